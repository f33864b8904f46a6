# A campaign is a single run.

from retherm.campaign.layout import FIGURES
from retherm.campaign.record import write_record

JOB = job_command("retherm.campaign")
RUN_FILES, RUN_WORDS, costs = files, "", Costs(campaign)


def run_of(wildcards):
    return campaign


def delivered_measurements(number):
    return campaign.segment_files(Stream("r-II", number))


include: "parents.smk"
include: "streams.smk"
include: "ensemble.smk"
include: "analysis.smk"


TARGETS = [rules.ensemble.output, rules.tables.input, rules.figures.output, rules.summary.output]
