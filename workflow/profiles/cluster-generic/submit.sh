# Usage: submit.sh qsub|bsub ARGUMENTS. Prints the job's name in the queue, which is all that
# Snakemake wants, or fails with the scheduler's message.
#
# A scheduler may forget a job as soon as it ends. So each job gets a receipt, in which jobscript.sh
# writes how it ended, and which status.sh finds by the job's name.
folder=$PWD/.snakemake/queue
mkdir -p "$folder" && RETHERM_RECEIPT=$(mktemp "$folder/receipt.XXXXXXXX") || exit
export RETHERM_RECEIPT

if said=$("$@" 2>&1); then
    # LSF says "Job <12> is submitted to queue <normal>.", and PBS "12.server".
    job=$(printf '%s\n' "$said" | sed -n -e 's/^Job <\([0-9][0-9]*\)> is submitted.*/\1/p' \
        -e '/^[0-9][0-9]*\(\.[^ /]*\)\{0,1\}$/p' | tail -n 1)
else
    job=
fi
if [ -z "$job" ]; then
    # The job may be queued all the same. Unless it has started, it now ends at once when it does.
    mkdir "$RETHERM_RECEIPT.alive" 2> /dev/null && rm -r "$RETHERM_RECEIPT" "$RETHERM_RECEIPT.alive"
    printf '%s\n' "${said:-$1 failed without a message}"  # Snakemake reports standard output only
    exit 1
fi
rm -f "$folder/$job.unknown"
ln -sf "$RETHERM_RECEIPT" "$folder/$job"
echo "$job"
