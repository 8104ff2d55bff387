// SPDX-License-Identifier: GPL-2.0
/*
 * Lets programs read the clock without a system call. The clock stands still
 * while a program runs, so it is written down before, in a corner of the page
 * that the kernel shares with each of its processes on the host.
 */
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/time-internal.h>
#include <linux/timekeeping.h>
#include <as-layout.h>
#include <grplab.h>
#include <grplab_clock.h>

#define CORNER (PAGE_SIZE - sizeof(struct grplab_clock))

static_assert(GRPLAB_MOST_READINGS < TIMER_MULTIPLIER);

static struct grplab_clock *shown(void)
{
	return (void *)current->mm->context.id.stack + CORNER;
}

void grplab_point_to_clock(void *vdso, unsigned long length)
{
	BUG_ON(length > GRPLAB_CLOCK_POINTER);
	*(unsigned long *)(vdso + GRPLAB_CLOCK_POINTER) = STUB_DATA + CORNER;
}

void grplab_show_clock(void)
{
	unsigned long flags;
	ktime_t now;

	/* With interrupts on, reading the clock would move it. */
	local_irq_save(flags);
	now = ktime_get();
	*shown() = (struct grplab_clock){ ktime_mono_to_real(now), now, !grplab_is_free() };
	local_irq_restore(flags);
}

/* Moves the clock past every time that the program has read. */
void grplab_charge_readings(void)
{
	if (shown()->readings)
		time_travel_ndelay(TIMER_MULTIPLIER);
}
