# Snakemake applies the settings in here to every run in this folder, and lays them over any
# --profile. retherm needs none.
{}
