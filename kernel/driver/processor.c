// SPDX-License-Identifier: GPL-2.0
/*
 * Answers the instructions that would tell a program about the host's time or
 * chance. grplab_start() makes them fault.
 */
#include <linux/bits.h>
#include <linux/string.h>
#include <linux/uaccess.h>
#include <sysdep/ptrace.h>
#include <grplab.h>
#include "records.h"

struct leaf {
	u32 number, part;
	u32 a, b, c, d;
};

/*
 * Hides the sources of chance, which of the host's cores this is, and the
 * registers that User Mode Linux does not save around a signal handler.
 */
static void censor(struct leaf *leaf)
{
	switch (leaf->number) {
	case 1:
		leaf->b &= ~GENMASK(31, 24);	/* APIC id */
		leaf->c &= ~BIT(30);		/* RDRAND */
		break;
	case 7:
		if (leaf->part) {
			leaf->a &= ~BIT(5);			/* AVX-512 */
			leaf->d &= ~(BIT(19) | BIT(21));	/* AVX10, APX */
			break;
		}
		leaf->b &= ~0xdc230000;				/* AVX-512 */
		leaf->c &= ~0x00005842;				/* AVX-512 */
		leaf->d &= ~0x03c0010c;				/* AVX-512, AMX */
		leaf->b &= ~(BIT(4) | BIT(11) | BIT(18));	/* HLE, RTM, RDSEED */
		leaf->c &= ~(BIT(5) | BIT(22));			/* WAITPKG, RDPID */
		break;
	case 0xb:
	case 0x1f:
	case 0x80000026:
		leaf->d = 0;			/* x2APIC id */
		break;
	case 0x80000008:
		leaf->b &= ~BIT(4);		/* RDPRU */
		break;
	case 0x8000001e:
		leaf->a = leaf->c = 0;		/* APIC and node id */
		leaf->b &= ~GENMASK(7, 0);	/* core id */
		break;
	}
}

/* Remembers its answers, since CPUID is slow in a virtual machine. */
static struct leaf identify(u32 number, u32 part)
{
	static struct leaf known[128];
	static int count;
	struct leaf leaf = { number, part };
	int i;

	for (i = 0; i < count; i++)
		if (known[i].number == number && known[i].part == part)
			return known[i];
	grplab_allow_cpuid(true);
	asm volatile("cpuid"
		     : "=a"(leaf.a), "=b"(leaf.b), "=c"(leaf.c), "=d"(leaf.d)
		     : "0"(number), "2"(part));
	grplab_allow_cpuid(false);
	censor(&leaf);
	if (count < ARRAY_SIZE(known))
		known[count++] = leaf;
	return leaf;
}

/* The counter runs at 1 GHz, and a loop that waits on it must end. */
static void read_counter(struct uml_pt_regs *regs)
{
	grplab_charge();
	UPT_AX(regs) = lower_32_bits(grplab_now());
	UPT_DX(regs) = upper_32_bits(grplab_now());
}

static bool skip(struct uml_pt_regs *regs, const char *instruction)
{
	size_t length = strlen(instruction);
	char found[3];

	if (copy_from_user(found, (void __user *)UPT_IP(regs), length) ||
	    memcmp(found, instruction, length))
		return false;
	UPT_IP(regs) += length;
	return true;
}

/* Called on a protection fault. Returns whether the program can go on. */
int grplab_emulate(struct uml_pt_regs *regs)
{
	if (skip(regs, "\x0f\xa2")) {			/* CPUID */
		struct leaf leaf = identify(UPT_AX(regs), UPT_CX(regs));

		UPT_AX(regs) = leaf.a;
		UPT_BX(regs) = leaf.b;
		UPT_CX(regs) = leaf.c;
		UPT_DX(regs) = leaf.d;
	} else if (skip(regs, "\x0f\x31")) {		/* RDTSC */
		read_counter(regs);
	} else if (skip(regs, "\x0f\x01\xf9")) {	/* RDTSCP */
		read_counter(regs);
		UPT_CX(regs) = 0;
	} else {
		return false;
	}
	return true;
}
