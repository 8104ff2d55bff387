/* SPDX-License-Identifier: GPL-2.0 */
/* The vDSO's half of clock.c. */
#ifndef GRPLAB_CLOCK_H
#define GRPLAB_CLOCK_H

#include <linux/time.h>

/* Each takes a step of at most 1 ns. Then comes a system call, so that time can pass. */
#define GRPLAB_MOST_READINGS 100
/* The end of the vDSO's page holds the address of the struct below. */
#define GRPLAB_CLOCK_POINTER (4096 - 8)

struct grplab_clock {
	u64 real, monotonic, step, readings;
};

/* Returns whether it could do without a system call. */
static __always_inline bool grplab_read_clock(clockid_t id, long *seconds, long *part, int unit_ns)
{
	volatile struct grplab_clock *clock;
	unsigned long here;
	u64 time;

	if (id != CLOCK_REALTIME && id != CLOCK_MONOTONIC && id != CLOCK_BOOTTIME)
		return false;
	asm("lea 0(%%rip), %0" : "=r"(here));
	clock = *(void **)((here & ~4095UL) + GRPLAB_CLOCK_POINTER);
	if (clock->readings >= GRPLAB_MOST_READINGS)
		return false;
	time = ++clock->readings * clock->step;
	time += id == CLOCK_REALTIME ? clock->real : clock->monotonic;
	*seconds = time / NSEC_PER_SEC;
	*part = time % NSEC_PER_SEC / unit_ns;
	return true;
}

#endif
