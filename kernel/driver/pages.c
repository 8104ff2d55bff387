// SPDX-License-Identifier: GPL-2.0
/*
 * Makes page faults fewer and cheaper. To learn whether a fault was a write
 * takes one more switch to the program's process and back, so this guesses.
 */
#include <linux/mm.h>
#include <linux/sched.h>
#include <kern_util.h>
#include <grplab.h>

#define MOST_PAGES_AHEAD 32

static pte_t *present(unsigned long address)
{
	pte_t *pte = virt_to_pte(current->mm, address);

	return pte && pte_present(*pte) ? pte : NULL;
}

static bool fault(unsigned long address, bool write)
{
	int code;

	return !handle_page_fault(address, 0, write, true, &code);
}

/* A program that has filled some pages in a row will likely fill as many again. */
static void map_ahead(unsigned long address, unsigned long start, unsigned long end)
{
	unsigned long step;

	for (step = PAGE_SIZE; step <= MOST_PAGES_AHEAD * PAGE_SIZE; step += PAGE_SIZE)
		if (address - start < step || address + step >= end || !present(address - step) ||
		    present(address + step) || !fault(address + step, true))
			return;
}

/* Returns whether the program can go on. If not, the fault takes the usual way. */
int grplab_map(unsigned long address)
{
	unsigned long start = 0, end = 0, flags = 0;
	struct vm_area_struct *area;
	bool anonymous = false;
	pte_t *pte;

	mmap_read_lock(current->mm);
	area = vma_lookup(current->mm, address);
	if (area) {
		start = area->vm_start;
		end = area->vm_end;
		flags = area->vm_flags;
		anonymous = vma_is_anonymous(area);
	}
	mmap_read_unlock(current->mm);
	if (!(flags & VM_READ) || flags & VM_SHARED)
		return false;

	pte = present(address);
	/* After a fork, any access faults. */
	if (pte && !pte_young(*pte))
		return fault(address, false);
	if (!(flags & VM_WRITE))
		return !pte && fault(address, false);
	if (pte && pte_write(*pte) && pte_dirty(*pte))
		return false;
	if (!fault(address, true))
		return false;
	if (!pte && anonymous)
		map_ahead(address, start, end);
	return true;
}
