"""Private. What stands between Snakemake and the jobs: the rules' helpers, and the display."""
