# snakemake --profile profiles/slurm
# Each rule works out its own threads, memory and run time, and asks for a GPU if it needs one.
executor: retherm-slurm  # extends the slurm executor, and takes its --slurm-* options
jobs: 200
local-cores: 1
retries: 3               # each continues from the checkpoint, with more memory
keep-going: true
latency-wait: 60
show-failed-logs: true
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
# resources:
#   runtime: 1440        # the queue's limit in minutes: longer jobs save, stop and are continued
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
