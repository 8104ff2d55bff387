#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Adds the driver and its hooks to a fresh tree of Linux: sh apply.sh TREE
#
# A hook is placed by one line of the source, where a patch would need the
# lines around it to be the same in every version.
set -eu

driver=$(cd "$(dirname "$0")" && pwd)/driver
cd "$1"

# edit FILE PATTERN SCRIPT: runs sed, if exactly one line matches.
edit() {
	if [ "$(grep -c -e "$2" "$1")" != 1 ]; then
		echo "the driver does not fit this version of Linux: $1 needs one line like $2" >&2
		exit 1
	fi
	sed -i -e "$3" "$1"
	grep -q '<grplab.h>' "$1" || sed -i '0,/^#include/s//#include <grplab.h>\n&/' "$1"
}

# before, after and instead FILE PATTERN CODE: place code by a line.
before() { edit "$1" "$2" "/$2/i $3"; }
after() { edit "$1" "$2" "/$2/a $3"; }
instead() { edit "$1" "$2" "/$2/c $3"; }

# first FILE FUNCTION CODE: places code at the start of a function.
first() {
	definition="^[a-z].*[ *]$2([^;]*\$"
	edit "$1" "$definition" "/$definition/,/^{/{/^{/a $3
}"
}

mkdir -p arch/um/kernel/grplab
cp "$driver"/* arch/um/kernel/grplab/
mv arch/um/kernel/grplab/grplab*.h arch/um/include/shared/
mv arch/um/kernel/grplab/names.h fs/hostfs/grplab_names.h
# shellcheck disable=SC2016
sed -i '$a obj-y += grplab/' arch/um/kernel/Makefile

kernel=arch/um/kernel
host=arch/um/os-Linux
programs=$host/skas/process.c

# The clock.
first $kernel/time.c __time_travel_update_time \
	'struct time_travel_event *due = grplab_advance(&ns, idle); if (due) time_travel_add_event_rel(due, ns - time_travel_time);'
before $programs '^\s*handle_syscall(regs);' 'grplab_charge();'
edit $kernel/time.c 'time_travel_update_time(time_travel_time + offs' \
	's/time_travel_update_time(time_travel_time + offs/if (!grplab_is_free()) &/'
# Programs run only between system calls, so a tick has nothing to interrupt.
instead $kernel/time.c 'os_alarm_process(' ';'

# Reading the clock.
vdso=arch/x86/um/vdso
before $programs 'if (ptrace(op, pid, 0, 0))' 'grplab_show_clock();'
after $programs 'UPT_SYSCALL_NR(regs) = -1;' 'grplab_charge_readings();'
after $vdso/vma.c 'copy_page(' 'grplab_point_to_clock(page_address(um_vdso), vdso_end - vdso_start);'
after $vdso/um_vdso.c '<asm.unistd.h>' '#include <grplab_clock.h>'
first $vdso/um_vdso.c __vdso_clock_gettime \
	'if (ts && grplab_read_clock(clock, &ts->tv_sec, &ts->tv_nsec, 1)) return 0;'
first $vdso/um_vdso.c __vdso_gettimeofday \
	'if (tv && !tz && grplab_read_clock(CLOCK_REALTIME, &tv->tv_sec, &tv->tv_usec, 1000)) return 0;'

# Floating-point registers.
before $programs 'if (munmap(stack, ' 'grplab_forget_registers(pid);'
instead $programs 'if (put_fp_registers(pid, regs->fp))' \
	'if (grplab_registers_differ(pid, regs->fp) && put_fp_registers(pid, regs->fp)) {'
before $programs 'UPT_SYSCALL_NR(regs) = -1;' 'grplab_note_registers(pid, regs->fp);'
first arch/x86/um/os-Linux/registers.c restore_fp_registers \
	'if (have_xstate_support) return grplab_put_registers(pid, fp_regs);'

# Chance.
edit $kernel/um_arch.c 'sbrk(0)' 's/sbrk(0)/grplab_heap_end()/'
edit $kernel/mem.c 'sbrk(0)' 's/sbrk(0)/grplab_heap_end()/'
after $host/registers.c 'get_fp_registers(pid, exec_fp_regs);' 'grplab_clear_registers(exec_fp_regs);'
instead $host/util.c 'return getrandom(' 'return grplab_random(buf, len);'
before $programs 'kill(os_getpid(), SIGSTOP);' 'grplab_start_process();'
before $programs 'if (PTRACE_FULL_FAULTINFO)' 'if (si.si_code == SI_KERNEL && grplab_emulate(regs)) break;'

# Page faults.
before $programs 'if (PTRACE_FULL_FAULTINFO)' 'if (si.si_code != SI_KERNEL && grplab_map((unsigned long)si.si_addr)) break;'

# Programs that spin.
before $programs 'if (ptrace(op, pid, 0, 0))' 'grplab_enter_program();'
before $programs 'regs->is_user = 1;' 'grplab_leave_program();'

# The start and the end, with no files, terminals or core dumps.
before $host/main.c '^\s*set_stklim();' 'grplab_start(argv);'
first $host/mem.c make_tempfile 'return grplab_memory_file();'
first $host/umid.c make_umid_init 'return 0;'
instead $kernel/um_arch.c 'os_check_bugs();' ';'
first $host/util.c os_dump_core 'grplab_exit(1);'
first $host/main.c last_ditch_exit 'grplab_exit(1);'
first $kernel/reboot.c uml_cleanup 'grplab_exit(0);'

# The host's files are refused below the mount, whose flags the guest's root can change.
files=fs/hostfs/hostfs_user.c
for call in file_create set_attr make_symlink unlink_file do_mkdir hostfs_do_rmdir do_mknod \
	link_file rename_file rename2_file; do
	first $files $call 'return -EROFS;'
done
first $files open_file 'if (w) return -EROFS;'
first $files access_file 'if (w) return -EROFS;'
# Looking a name up takes several calls to the host, so directories and /usr are remembered.
instead fs/hostfs/hostfs_kern.c 'sb->s_d_op = ' 'sb->s_d_op = &grplab_names;'
first fs/hostfs/hostfs_kern.c hostfs_permission \
	'if (S_ISDIR(ino->i_mode) && !(desired & (MAY_READ | MAY_WRITE))) return 0;'
after fs/hostfs/hostfs_kern.c '^#define FILE_HOSTFS_I' '#include "grplab_names.h"'
# One run's reading must not show in the next.
edit $files 'p->atime.tv_sec = ' '/p->atime.tv_n\?sec = /s/_atim/_mtim/'

# The kernel's messages always go to the standard error, to say why it stopped.
console=arch/um/drivers/stderr_console.c
first $console stderr_console_init 'use_stderr_console = 1; stderr_console.flags |= CON_ENABLED;'
first $console unregister_stderr 'return 0;'
