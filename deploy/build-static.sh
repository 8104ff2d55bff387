#!/bin/sh
# Builds grplab as a static executable, at the path given.
set -eu
out=$(realpath "${1:?usage: build-static.sh FILE}")
cd "$(dirname "$0")/.."

# The flags reach only the last crate, so the rest of a release build is reused.
built=$(cargo rustc --release --locked --bin grplab --message-format=json-render-diagnostics \
    -- -C target-feature=+crt-static -C strip=symbols)
built=$(printf '%s\n' "$built" | sed -n 's/.*"executable":"\([^"]*\)".*/\1/p')
install -m 755 "$built" "$out"
