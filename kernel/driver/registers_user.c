// SPDX-License-Identifier: GPL-2.0
/* Writes a program's floating-point registers only when they have changed. */
#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sysdep/ptrace_user.h>
#include <registers.h>
#include <grplab.h>

#define KEPT_BYTES (FP_SIZE * sizeof(long))
#define PROCESSES 256
/* Offsets in the layout of XSAVE. */
#define XMM_START 160
#define XMM_END 416
#define EXTENDED_START 576

/* What each process had when it last stopped. */
static struct {
	int pid;
	unsigned long words[FP_SIZE];
} known[PROCESSES];

/* A new program's are copied from a process of the host's, with its addresses in them. */
void grplab_clear_registers(unsigned long *registers)
{
	memset((char *)registers + XMM_START, 0, XMM_END - XMM_START);
	memset((char *)registers + EXTENDED_START, 0, KEPT_BYTES - EXTENDED_START);
}

void grplab_forget_registers(int pid)
{
	known[pid % PROCESSES].pid = 0;
}

void grplab_note_registers(int pid, const unsigned long *registers)
{
	known[pid % PROCESSES].pid = pid;
	memcpy(known[pid % PROCESSES].words, registers, KEPT_BYTES);
}

int grplab_registers_differ(int pid, const unsigned long *registers)
{
	unsigned long difference = known[pid % PROCESSES].pid ^ pid, i;

	/* The kernel's memcmp() goes byte by byte. */
	for (i = 0; i < FP_SIZE; i++)
		difference |= known[pid % PROCESSES].words[i] ^ registers[i];
	return difference != 0;
}

/* The host takes only its whole state, which with AMX is more than the kernel keeps. */
int grplab_put_registers(int pid, const unsigned long *registers)
{
	static char padded[32768];
	struct iovec whole = { padded, sizeof(padded) };

	memcpy(padded, registers, KEPT_BYTES);
	return ptrace(PTRACE_SETREGSET, pid, NT_X86_XSTATE, &whole) ? -errno : 0;
}
