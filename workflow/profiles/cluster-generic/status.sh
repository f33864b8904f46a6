# Usage: status.sh pbs|lsf JOB. Prints running, success or failed.
# Without it, Snakemake would wait for ever on a job that the scheduler has killed.
scheduler=$1 job=$2
folder=.snakemake/queue
receipt=$folder/$job unknown=$folder/$job.unknown

# So many answers in a row may say nothing, before the job counts as failed. Snakemake asks every
# 10 seconds. A job that is not found gets a few too, as the scheduler may not list it at once.
most_unknown=30 most_not_found=3

running() {
    rm -f "$unknown"
    echo running
    exit
}

unless_alive() { # a job that runs touches this folder every 10 seconds, until it has a status
    [ -e "$receipt" ] && [ ! -s "$receipt" ] || return 0
    [ -z "$(find "$(readlink "$receipt").alive" -mmin -2 2> /dev/null)" ] || running
}

ended() { # with this exit status, which is empty if the job never got to one
    [ "$1" = 0 ] || unless_alive
    if file=$(readlink "$receipt"); then rm -rf "$file" "$file.alive"; fi
    rm -f "$receipt" "$unknown"
    if [ "$1" = 0 ]; then echo success; else echo failed; fi
    exit
}

in_doubt() { # for at most so many answers
    status=$(cat "$receipt" 2> /dev/null)
    [ -z "$status" ] || ended "$status"
    unless_alive
    count=$(($(cat "$unknown" 2> /dev/null) + 1))
    if [ $count -lt "$1" ] && mkdir -p $folder && echo $count > "$unknown"; then
        echo running
        exit
    fi
    printf 'Giving up on job %s, of which the scheduler says: %s\n' "$job" "$said" >&2
    $cancel "$job" > /dev/null 2>&1 # so that it does not run beside its retry
    ended ""
}

not_found() {
    if [ -e "$receipt" ]; then in_doubt $most_not_found; else ended ""; fi
}

attribute() { printf '%s\n' "$said" | sed -n "s/^ *$1 = \([^ ]*\).*/\1/p" | head -n 1; }

case $scheduler in
pbs)
    cancel=qdel
    # -x shows finished jobs, but is refused by a server that keeps no history.
    said=$(qstat -f "$job" 2>&1) || said="$said
$(qstat -xf "$job" 2>&1)"
    case $(attribute job_state) in
    B | E | H | Q | R | S | T | U | W) running ;;
    F | X) ended "$(attribute Exit_status)" ;;
    M) in_doubt $most_unknown ;; # qstat -f follows a moved job for as long as it can be found
    esac
    case $said in *"Unknown Job Id"*) not_found ;; esac
    ;;
lsf)
    cancel=bkill
    said=$(bjobs -noheader -o stat "$job" 2>&1)
    # bjobs may print warnings before the state.
    case $(printf '%s\n' "$said" | sed -n 's/^ *\([A-Z_][A-Z_]*\) *$/\1/p' | tail -n 1) in
    PEND | PROV | PSUSP | RUN | USUSP | SSUSP | WAIT) running ;;
    DONE | POST_DONE) ended 0 ;;
    EXIT | POST_ERR | ZOMBI) ended "" ;;
    UNKWN) in_doubt $most_unknown ;; # its node does not answer, and may come back
    esac
    case $said in *"is not found"*) not_found ;; esac
    ;;
*)
    echo "Usage: status.sh pbs|lsf JOB" >&2
    exit 2
    ;;
esac
in_doubt $most_unknown
