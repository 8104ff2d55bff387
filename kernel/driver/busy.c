// SPDX-License-Identifier: GPL-2.0
/*
 * Names the program that keeps the processor from idling. The question comes
 * in a signal of the host's, at any point, so the answer is kept ready.
 */
#include <linux/nsproxy.h>
#include <linux/sched.h>
#include <linux/time64.h>
#include <linux/utsname.h>
#include <grplab.h>
#include "records.h"

/* A program that has made no system call for this long is the one. */
#define STUCK_NS (50 * NSEC_PER_MSEC)

struct answer {
	struct record record;
	char names[__NEW_UTS_LEN + 1 + TASK_COMM_LEN];
};

/* The program that runs, if any, and since when by the host's clock. */
static struct task_struct *volatile running;
static u64 running_since;

/* The winner of a majority vote among the system calls since the last idling. */
static struct answer leader = { { KIND_BUSY, NO_NODE, 1 } };
static pid_t leader_id;
static u64 leader_execs, lead, vote_began;

static void describe(struct answer *answer, const struct task_struct *task)
{
	const char *host = task->nsproxy->uts_ns->name.nodename;
	const char *program = task->group_leader->comm;
	char *second = answer->names + strlen(host) + 1;

	strcpy(answer->names, host);
	strcpy(second, program);
	answer->record = (struct record){ KIND_BUSY, grplab_node_of(task->nsproxy->net_ns),
					  second - answer->names + strlen(program) };
}

static void vote(void)
{
	if (vote_began != grplab_busy_since()) {
		vote_began = grplab_busy_since();
		lead = 0;
	}
	if (lead && leader_id != current->tgid) {
		lead--;
		return;
	}
	if (!lead++ || leader_execs != current->self_exec_id) {
		leader_id = current->tgid;
		leader_execs = current->self_exec_id;
		describe(&leader, current);
	}
}

void grplab_enter_program(void)
{
	vote();
	running_since = grplab_wall_ns();
	barrier();
	running = current;
}

void grplab_leave_program(void)
{
	running = NULL;
}

void grplab_report_busy(void)
{
	struct answer answer = leader;

	if (running && grplab_wall_ns() - running_since > STUCK_NS)
		describe(&answer, running);
	grplab_write(&answer, sizeof(answer.record) + answer.record.length);
}
