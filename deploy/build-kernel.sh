#!/bin/sh
# Builds a release's kernel from Debian's packages linux-source-6.12 and glibc-source. The directory
# that is given gets grplab-kernel, grplab-kernel.LICENSE and grplab-kernel-source.tar.
set -eu
out=$(realpath "${1:?usage: build-kernel.sh DIRECTORY}")
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The kernel is built from what is packed, so the source that goes with it is complete.
source=$scratch/grplab-kernel-source
mkdir -p "$out" "$source" "$scratch/linux"
cp -R kernel /usr/src/linux-source-6.12.tar.xz /usr/src/glibc "$source"
dpkg-query --show linux-source-6.12 glibc-source libc6-dev gcc binutils >"$source/VERSIONS"
cat >"$source/README" <<'END'
This is the source of grplab-kernel: Linux, grplab's driver in kernel/, and the C library that is
linked into it, in glibc/. VERSIONS lists the Debian packages that it was built with. To build it:

    tar -xf linux-source-6.12.tar.xz
    sh kernel/build.sh linux-source-6.12
END
tar -xf "$source/linux-source-6.12.tar.xz" -C "$scratch/linux" --strip-components=1
sh "$source/kernel/build.sh" "$scratch/linux"

install -m 755 "$scratch/linux/linux" "$out/grplab-kernel"
tar -cf "$out/grplab-kernel-source.tar" -C "$scratch" grplab-kernel-source
cat - kernel/COPYING /usr/share/common-licenses/LGPL-2.1 >"$out/grplab-kernel.LICENSE" <<'END'
grplab-kernel is Linux with grplab's driver. It is a separate program from grplab, under the GNU
General Public License, version 2. It includes the GNU C Library, under the GNU Lesser General
Public License, version 2.1. Both licences follow. Its complete source is grplab-kernel-source.tar,
in the same release.

END
