#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-only
# Adds the driver to an unpacked Linux source tree, and builds the kernel there as TREE/linux.
set -eu
here=$(dirname "$(realpath "$0")")
cd "${1:?usage: build.sh TREE}"

# Programs can read these through uname, so they must not depend on who built the kernel, or when.
export KBUILD_BUILD_USER=grplab KBUILD_BUILD_HOST=grplab KBUILD_BUILD_VERSION=1
export KBUILD_BUILD_TIMESTAMP='Thu Jan  1 00:00:00 UTC 1970'
export ARCH=um LC_ALL=C

[ ! -e .config ] || make mrproper
sh "$here/apply.sh" .
make KCONFIG_ALLCONFIG="$here/config" allnoconfig
make -j"$(nproc)" linux
