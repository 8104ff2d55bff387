/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the hooks of apply.sh call. The files that are compiled against the
 * host's C library include this too, so it has only plain types.
 */
#ifndef GRPLAB_H
#define GRPLAB_H

struct time_travel_event;
struct uml_pt_regs;

/* host_user.c */
void grplab_start(char **argv);
void grplab_start_process(void);
void *grplab_heap_end(void);
void grplab_allow_cpuid(int allowed);
void grplab_exit(int status) __attribute__((noreturn));
int grplab_memory_file(void);
long grplab_random(void *bytes, unsigned long length);
void *grplab_reserve(unsigned long length);
unsigned long grplab_read(void *bytes, unsigned long most);
void grplab_write(const void *bytes, unsigned long length);
unsigned long long grplab_wall_ns(void);

/* lockstep.c */
struct time_travel_event *grplab_advance(unsigned long long *to, int idle);
void grplab_charge(void);
int grplab_is_free(void);

/* busy.c */
void grplab_enter_program(void);
void grplab_leave_program(void);
void grplab_report_busy(void);

/* clock.c */
void grplab_point_to_clock(void *vdso, unsigned long length);
void grplab_show_clock(void);
void grplab_charge_readings(void);

/* registers_user.c */
void grplab_clear_registers(unsigned long *registers);
void grplab_forget_registers(int pid);
void grplab_note_registers(int pid, const unsigned long *registers);
int grplab_registers_differ(int pid, const unsigned long *registers);
int grplab_put_registers(int pid, const unsigned long *registers);

/* pages.c */
int grplab_map(unsigned long address);

/* processor.c */
int grplab_emulate(struct uml_pt_regs *regs);

#endif
