# SPDX-License-Identifier: GPL-2.0
obj-y := agent.o busy.o host_user.o link.o lockstep.o processor.o

include $(srctree)/arch/um/scripts/Makefile.rules
