#!/bin/sh
# properties = {properties}
# Snakemake fills in the names in braces, so this file can have no other braces.

# This shell passes signals on and waits, since the scheduler kills the rest when it ends.
({exec_job}) &
job=$!
trap 'interrupted=yes; kill $job 2> /dev/null' HUP INT TERM USR1 USR2 XCPU
interrupted=yes
while [ "$interrupted" ]; do
    interrupted=
    wait $job
    status=$?
done

if [ "$RETHERM_RECEIPT" ]; then echo $status > "$RETHERM_RECEIPT"; fi
exit $status
