# Names and functions that the rules share.
#
# Rules that make fields or measurements have no params, and kept inputs are ancient. The physics of
# a folder cannot change, since loading the config refuses that. So nothing else should rerun them.

import functools
import shlex
import sys

import retherm
from retherm.campaign.cost import Costs
from retherm.campaign.layout import Span, Stream

files = campaign.files
STREAM, SPAN = Stream("{start}", "{number}"), Span("{first}", "{last}")


wildcard_constraints:
    start="hot|cold|r-I|r-II|reference",
    number=r"\d+",
    first=r"\d+",
    last=r"\d+",


def job_command(package):
    return shlex.join([sys.executable, "-m", package, str(files.folder)])


def stream_of(wildcards):
    return Stream(wildcards.start, int(wildcards.number))


def span_of(wildcards):
    return Span(int(wildcards.first), int(wildcards.last))


def memory(job):
    return lambda wildcards, attempt: job(wildcards).memory_mb(attempt)


def minutes(job):
    return lambda wildcards, attempt: job(wildcards).minutes(attempt)


def threads_of(job):
    return lambda wildcards: job(wildcards).threads


def segment_files(run):
    return [str(path) for stream in run.fine_streams() for path in run.segment_files(stream)]


def tables(*names):
    return {name: str(files.table(name)) for name in names}


def drop_default_rate_limit():
    """Under a rate limit, Snakemake starts one more endless timer for every job that ends, and each
    prices all waiting jobs again. That soon takes a whole core. Its default limit is never reached.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limiter is not None and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
