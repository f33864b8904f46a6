# For PBS or LSF: pip install snakemake-executor-plugin-cluster-generic, keep one of the two blocks,
# and run snakemake --profile profiles/cluster-generic
executor: cluster-generic
jobs: 200
local-cores: 1
retries: 3
keep-going: true
latency-wait: 60
jobscript: jobscript.sh
# resources:
#   runtime: 1440        # the queue's limit in minutes: longer jobs save, stop and are continued

# PBS Pro and OpenPBS
cluster-generic-submit-cmd: >-
  sh profiles/cluster-generic/submit.sh qsub -V -N {rule} -j oe -o .snakemake/
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: sh profiles/cluster-generic/status.sh pbs
cluster-generic-cancel-cmd: qdel

# LSF
# cluster-generic-submit-cmd: >-
#   sh profiles/cluster-generic/submit.sh bsub -J {rule} -o .snakemake/lsf-%J.log -n {threads}
#   -W {resources.runtime} -M {resources.mem_mb}MB -R "span[hosts=1]"
# cluster-generic-status-cmd: sh profiles/cluster-generic/status.sh lsf
# cluster-generic-cancel-cmd: bkill
