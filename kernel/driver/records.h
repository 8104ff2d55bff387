/* SPDX-License-Identifier: GPL-2.0 */
/* The records that pass between the simulator, the kernel and the agent. */
#ifndef GRPLAB_RECORDS_H
#define GRPLAB_RECORDS_H

#include <linux/sizes.h>
#include <linux/types.h>

enum kind {
	/* Either way: an Ethernet frame of the node. */
	KIND_FRAME = 1,
	/* Either way: bytes for the agent, or from it. */
	KIND_MESSAGE = 2,
	/*
	 * To the kernel: u64 until. Takes in what came before, at the time of
	 * the last stop, and runs up to but not including that time.
	 */
	KIND_RUN = 3,
	/* From the kernel: struct stop. What came before it happened at `now`. */
	KIND_STOP = 4,
	/* From the kernel, on SIGUSR2: a host name, a NUL and a program's name. */
	KIND_BUSY = 6,
};

/* Little-endian, and followed by `length` bytes. */
struct record {
	u32 kind;
	u32 node;
	u32 length;
} __packed;

/* Nanoseconds since boot. */
struct stop {
	u64 now;
	/* When the processor was last idle. */
	u64 busy_since;
	/* Without input, nothing happens before this. */
	u64 wake;
};

#define MOST_LENGTH SZ_1M
/* The most bytes that can wait for the kernel, and for the agent. */
#define MOST_WAITING SZ_256M
#define NO_NODE (~0U)

struct net;

/* lockstep.c */
void *grplab_output(enum kind kind, u32 node, u32 length);
u64 grplab_now(void);
u64 grplab_busy_since(void);

/* link.c */
void grplab_receive_frame(const struct record *record);
u32 grplab_node_of(const struct net *net);

/* agent.c */
void grplab_receive_message(const struct record *record);

#endif
