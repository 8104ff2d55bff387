// SPDX-License-Identifier: GPL-2.0
/* /dev/grplab: each read or write is one whole MESSAGE record, with its header. */
#include <linux/miscdevice.h>
#include <linux/mutex.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <grplab.h>
#include "records.h"

/* The first of the minor numbers that are kept for local use. */
#define DEVICE_MINOR 240

/* The unread records lie between these offsets. */
static char *waiting;
static size_t first, end;
static DECLARE_WAIT_QUEUE_HEAD(readers);
static DEFINE_MUTEX(reading);

void grplab_receive_message(const struct record *record)
{
	size_t size = sizeof(*record) + record->length;

	if (end + size > MOST_WAITING)
		panic("grplab: the agent does not read its messages");
	memcpy(waiting + end, record, size);
	end += size;
	wake_up_interruptible(&readers);
}

static ssize_t take(char __user *to, size_t room)
{
	const struct record *record = (void *)waiting + first;
	size_t size;

	if (first == end)
		return -EAGAIN;
	size = sizeof(*record) + record->length;
	if (size > room)
		return -EMSGSIZE;
	if (copy_to_user(to, record, size))
		return -EFAULT;
	local_bh_disable();
	first += size;
	if (first == end)
		first = end = 0;
	local_bh_enable();
	return size;
}

static ssize_t agent_read(struct file *file, char __user *to, size_t room, loff_t *unused)
{
	for (;;) {
		ssize_t result;

		mutex_lock(&reading);
		result = take(to, room);
		mutex_unlock(&reading);
		if (result != -EAGAIN || file->f_flags & O_NONBLOCK)
			return result;
		if (wait_event_interruptible(readers, first != end))
			return -ERESTARTSYS;
	}
}

static ssize_t agent_write(struct file *file, const char __user *from, size_t size,
			   loff_t *unused)
{
	struct record *record;
	ssize_t result = -EINVAL;

	if (size < sizeof(*record) || size > sizeof(*record) + MOST_LENGTH)
		return -EMSGSIZE;
	/* Copying may sleep, and the output must not wait half filled. */
	record = vmemdup_user(from, size);
	if (IS_ERR(record))
		return PTR_ERR(record);
	if (record->kind == KIND_MESSAGE && record->length == size - sizeof(*record)) {
		local_bh_disable();
		memcpy(grplab_output(KIND_MESSAGE, record->node, record->length), record + 1,
		       record->length);
		local_bh_enable();
		result = size;
	}
	kvfree(record);
	return result;
}

static __poll_t agent_poll(struct file *file, poll_table *table)
{
	poll_wait(file, &readers, table);
	return EPOLLOUT | EPOLLWRNORM | (first != end ? EPOLLIN | EPOLLRDNORM : 0);
}

static const struct file_operations operations = {
	.open = stream_open,
	.read = agent_read,
	.write = agent_write,
	.poll = agent_poll,
};

static struct miscdevice device = {
	.minor = DEVICE_MINOR,
	.name = "grplab",
	.fops = &operations,
};

static int __init register_device(void)
{
	waiting = grplab_reserve(MOST_WAITING);
	return misc_register(&device);
}
device_initcall(register_device);
