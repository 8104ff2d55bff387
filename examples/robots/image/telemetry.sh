#!/bin/sh
# Takes readings, and keeps each in the outbox until the ground station has it. A reading is just its time.
set -eu
trap exit TERM
cd /outbox
name=${GRPLAB_NAME:-$(hostname)}

while :; do
    now=$(date +%s)
    : >"$now"
    echo "took $name/$now"
    sleep "$READING_SECONDS"
done &

while sleep 1; do
    set -- *
    [ -e "$1" ] || continue
    if timeout 4 wget -q -O /dev/null "http://base:8080/cgi-bin/readings?$(printf "$name/%s," "$@")" 2>/dev/null; then
        rm "$@"
        echo "age $(($(date +%s) - $1))" >"${GRPLAB_METRICS:-/dev/null}"
    fi
done
