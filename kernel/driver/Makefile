# SPDX-License-Identifier: GPL-2.0
obj-y := agent.o busy.o clock.o host_user.o link.o lockstep.o pages.o processor.o \
	registers_user.o

include $(srctree)/arch/um/scripts/Makefile.rules
