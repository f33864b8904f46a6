# Snakemake applies this profile to every run, under any other.
# A file appears whole or not at all, so a killed job's are either good or missing. Redoing such a
# job regardless would end the run early, as Snakemake follows no ancient input downstream.
ignore-incomplete: true
rerun-incomplete: true   # never wait for a cluster job that an earlier run submitted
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
