# Usage: status.sh pbs|lsf JOB. Prints running, success or failed.
# Without it, Snakemake would wait for ever on a job that the scheduler has killed.
case $1 in
pbs) state=$(qstat -xf "$2" | sed -n 's/^ *Exit_status = //p') ;;
lsf) state=$(bjobs -noheader -o stat "$2" | grep -E 'DONE|EXIT') ;;
esac
case $state in
"") echo running ;;
0 | DONE) echo success ;;
*) echo failed ;;
esac
