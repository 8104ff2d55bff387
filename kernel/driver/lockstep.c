// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the kernel's clock in step with the simulator's.
 *
 * A stop that brings no input must change nothing that the guest can see, or
 * the log would depend on the simulator's strides. So a stop raises no
 * interrupt and uses only memory of the host's.
 */
#include <linux/init.h>
#include <linux/interrupt.h>
#include <linux/pid.h>
#include <linux/sched.h>
#include <linux/string.h>
#include <linux/time-internal.h>
#include <grplab.h>
#include "records.h"

/* Lets the clock move on under a program that polls or yields in a loop. */
#define SYSTEM_CALL_NS 1000

#define OUTPUT_BYTES (2 * MOST_LENGTH)

static u64 now, busy_since;
/* The boot runs until its first output. */
static u64 until = U64_MAX;

/* Offsets into `input`: delivered <= parsed <= filled. */
static char *input;
static size_t delivered, parsed, filled;

static char *output;
static size_t output_length;

u64 grplab_now(void)
{
	return now;
}

u64 grplab_busy_since(void)
{
	return busy_since;
}

void grplab_charge(void)
{
	time_travel_ndelay(SYSTEM_CALL_NS);
}

/*
 * The agent's work takes no time: how much there is depends on the host's
 * paths, which must not show in the log.
 */
int grplab_is_free(void)
{
	return is_global_init(current);
}

static void flush(void)
{
	grplab_write(output, output_length);
	output_length = 0;
}

/* Returns room for the record's bytes, to be filled before the clock is read. */
void *grplab_output(enum kind kind, u32 node, u32 length)
{
	struct record *record;

	if (output_length + sizeof(*record) + length > OUTPUT_BYTES)
		flush();
	record = (void *)output + output_length;
	*record = (struct record){ kind, node, length };
	output_length += sizeof(*record) + length;
	return record + 1;
}

static void deliver(struct tasklet_struct *unused)
{
	while (delivered < parsed) {
		const struct record *record = (void *)input + delivered;

		if (record->kind == KIND_FRAME)
			grplab_receive_frame(record);
		else if (record->kind == KIND_MESSAGE)
			grplab_receive_message(record);
		delivered += sizeof(*record) + record->length;
	}
}

static DECLARE_TASKLET(delivery, deliver);

static void interrupt(struct time_travel_event *unused)
{
	tasklet_schedule(&delivery);
}

static struct time_travel_event arrival = { .fn = interrupt };

static void fill(size_t length)
{
	if (parsed + length > MOST_WAITING)
		panic("grplab: too much input at one instant");
	while (filled < parsed + length)
		filled += grplab_read(input + filled, MOST_WAITING - filled);
}

/* Reads up to the next RUN, and returns whether input came before it. */
static bool read_until_run(void)
{
	bool came = false;

	if (delivered == parsed) {
		memmove(input, input + parsed, filled - parsed);
		filled -= parsed;
		delivered = parsed = 0;
	}
	for (;;) {
		const struct record *record = (void *)input + parsed;
		bool is_run, is_input;

		fill(sizeof(*record));
		is_run = record->kind == KIND_RUN && record->length == sizeof(until);
		is_input = record->kind == KIND_FRAME || record->kind == KIND_MESSAGE;
		if (!(is_run || is_input) || record->length > MOST_LENGTH)
			panic("grplab: bad record of kind %u and length %u",
			      record->kind, record->length);
		fill(sizeof(*record) + record->length);
		if (is_run && delivered == parsed)
			delivered += sizeof(*record) + record->length;
		parsed += sizeof(*record) + record->length;
		if (is_run) {
			memcpy(&until, record + 1, sizeof(until));
			return came;
		}
		came = true;
	}
}

/* Waits until the clock may move again, and returns whether input came. */
static bool stop(u64 to, bool idle)
{
	bool came = false;

	do {
		struct stop stop = {
			.now = now,
			.busy_since = idle ? now : busy_since,
			.wake = idle && !came ? to : now,
		};

		memcpy(grplab_output(KIND_STOP, 0, sizeof(stop)), &stop, sizeof(stop));
		flush();
		came |= read_until_run();
	} while (until <= now);
	return came;
}

/*
 * Called before each move of the clock. If input comes on the way, shortens
 * the move to that time and returns the event that is due then.
 */
struct time_travel_event *grplab_advance(unsigned long long *to, int idle)
{
	struct time_travel_event *due = NULL;

	while (*to > now && (output_length || *to >= until)) {
		if (!output_length)
			now = until;
		/* An interrupt that is still pending will take this input too. */
		if (stop(*to, idle) && !arrival.pending) {
			*to = now;
			due = &arrival;
		}
	}
	now = *to;
	if (idle)
		busy_since = now;
	return due;
}

static int __init reserve_buffers(void)
{
	input = grplab_reserve(MOST_WAITING);
	output = grplab_reserve(OUTPUT_BYTES);
	return 0;
}
early_initcall(reserve_buffers);
