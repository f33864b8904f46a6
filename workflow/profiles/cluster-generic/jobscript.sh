#!/bin/sh
# properties = {properties}
# Snakemake fills in the names in braces, so this file can have no other braces.

if [ "$RETHERM_RECEIPT" ]; then
    # A requeued job does not start twice, as its first start may still run on a node that is cut
    # off, or may have been replaced already.
    [ -e "$RETHERM_RECEIPT" ] && mkdir "$RETHERM_RECEIPT.alive" || exit 1
    # submit.sh has no number for this link if the submission timed out.
    number=$PBS_JOBID$LSB_JOBID
    [ -z "$number" ] || ln -s "$RETHERM_RECEIPT" "$(dirname "$RETHERM_RECEIPT")/$number" 2> /dev/null
    # This tells status.sh that the job is running, whatever the scheduler says.
    (
        trap 'kill $!; exit' TERM
        while kill -0 $$ && touch -c "$RETHERM_RECEIPT.alive"; do sleep 10 & wait; done
    ) > /dev/null 2>&1 &
    pulse=$!
fi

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

if [ "$RETHERM_RECEIPT" ]; then
    kill $pulse 2> /dev/null
    echo $status > "$RETHERM_RECEIPT"
fi
exit $status
