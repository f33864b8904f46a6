"""Private. What runs inside Snakemake's own process: the rules' helpers, and the display."""
