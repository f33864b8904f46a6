# snakemake --profile profiles/slurm
# Each rule works out its own threads, memory and run time.
executor: slurm
jobs: 200
local-cores: 1
retries: 3               # each continues from the checkpoint, with more memory
keep-going: true
latency-wait: 60
# resources:
#   runtime: 1440        # the queue's limit in minutes: longer jobs save, stop and are continued
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
