"""Private. All that knows Snakemake, and the process that does a job."""
