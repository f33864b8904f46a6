# Snakemake applies this profile to every run, under any other.
rerun-incomplete: true   # a killed job continues from its checkpoint
rerun-triggers: [mtime, params, input]   # not code: an upgrade never discards an ensemble
scheduler: greedy        # follows the rules' priorities, and is quick on thousands of jobs
show-failed-logs: true
# All but source-cache, which Snakemake would keep in a home folder that may be unwritable.
shared-fs-usage:
  - persistence
  - input-output
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
