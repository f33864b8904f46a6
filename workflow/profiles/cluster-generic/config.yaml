# For PBS or LSF: pip install snakemake-executor-plugin-cluster-generic, keep one of the two blocks,
# and run snakemake --profile profiles/cluster-generic
executor: retherm-generic  # extends the cluster-generic executor, and takes its options
jobs: 200
local-cores: 1
retries: 3
keep-going: true
latency-wait: 60
show-failed-logs: true
jobscript: jobscript.sh
rerun-incomplete: true   # never wait for a job that an earlier run submitted
scheduler: greedy        # follows the rules' priorities, and is quick on thousands of jobs
# All but source-cache, which Snakemake would keep in a home folder that may be unwritable.
shared-fs-usage:
  - persistence
  - input-output
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
default-resources:       # for a rule of your own that names none
  mem_mb: 2000
  runtime: 60
  gpu: 0
# resources:
#   runtime: 1440        # the queue's limit in minutes: longer jobs save, stop and are continued

# PBS Pro and OpenPBS
cluster-generic-submit-cmd: >-
  sh profiles/cluster-generic/submit.sh qsub -V -r n -N {rule} -j oe -o .snakemake/
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb$([ {resources.gpu} = 0 ] || echo :ngpus={resources.gpu})
  -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: sh profiles/cluster-generic/status.sh pbs
cluster-generic-cancel-cmd: qdel

# LSF
# cluster-generic-submit-cmd: >-
#   sh profiles/cluster-generic/submit.sh bsub -rn -J {rule} -o .snakemake/lsf-%J.log -n {threads}
#   -W {resources.runtime} -M {resources.mem_mb}MB $([ {resources.gpu} = 0 ] || echo -gpu num={resources.gpu})
#   -R "span[hosts=1] rusage[mem={resources.mem_mb}MB]"
# cluster-generic-status-cmd: sh profiles/cluster-generic/status.sh lsf
# cluster-generic-cancel-cmd: bkill
