# For PBS or LSF: pip install snakemake-executor-plugin-cluster-generic, keep one of the two blocks,
# and run snakemake --profile profiles/cluster-generic
executor: cluster-generic
jobs: 200
local-cores: 1
retries: 3
keep-going: true
latency-wait: 60

# PBS Pro and OpenPBS
cluster-generic-submit-cmd: >-
  qsub -V -N {rule} -j oe -o .snakemake/
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: sh profiles/cluster-generic/status.sh pbs
cluster-generic-cancel-cmd: qdel

# LSF. Snakemake wants the job's number alone.
# cluster-generic-submit-cmd: >-
#   sh -c 'bsub -J {rule} -o .snakemake/lsf-%J.log -n {threads} -W {resources.runtime}
#   -M {resources.mem_mb}MB -R "span[hosts=1]" "$0" | sed -n "s/^Job <\([0-9]*\)>.*/\1/p"'
# cluster-generic-status-cmd: sh profiles/cluster-generic/status.sh lsf
# cluster-generic-cancel-cmd: bkill
