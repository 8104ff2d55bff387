#!/bin/sh
# Makes a small image from this host's BusyBox and any other programs, and pulls nothing.
# Usage: base-image.sh NAME [PROGRAM...]
set -eu
name=${1:?usage: base-image.sh NAME [PROGRAM...]}
shift
PATH=$PATH:/usr/sbin:/sbin
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
umask 022
chmod 755 "$root"
mkdir "$root/bin" "$root/etc" "$root/run" "$root/var"
mkdir -m 1777 "$root/tmp"
ln -s ../run "$root/var/run"
echo 'root:x:0:0::/:/bin/sh' >"$root/etc/passwd"
echo 'root:x:0:' >"$root/etc/group"

for program in busybox "$@"; do
    path=$(which "$program") || { echo "error: $program is not installed" >&2 && exit 2; }
    cp "$path" "$root/bin"
    ldd "$path" 2>/dev/null | grep -o '/[^ ]*' | xargs -r cp --dereference --parents --target-directory "$root"
done
for applet in $(busybox --list); do
    [ -e "$root/bin/$applet" ] || ln -s busybox "$root/bin/$applet"
done
tar --create --owner 0 --group 0 --directory "$root" . | docker import --change 'CMD ["sh"]' - "$name"
