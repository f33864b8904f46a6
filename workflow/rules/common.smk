# Names and functions that the rules share.
#
# Rules that make fields or measurements have no params, and kept inputs are ancient. The physics of
# a folder cannot change, since loading the config refuses that. So nothing else should rerun them.

import functools
import shlex
import sys

import retherm
from retherm.campaign.campaign import PARENT_KINDS
from retherm.campaign.cost import Costs
from retherm.campaign.layout import FIGURES, Span, Stream

files, costs = campaign.files, Costs(campaign)
JOB = shlex.join([sys.executable, "-m", "retherm.campaign", str(files.folder)])
STREAM, SPAN = Stream("{start}", "{number}"), Span("{first}", "{last}")


wildcard_constraints:
    start="hot|cold|r-I|r-II|reference",
    number=r"\d+",
    first=r"\d+",
    last=r"\d+",


def stream_of(wildcards):
    return Stream(wildcards.start, int(wildcards.number))


def span_of(wildcards):
    return Span(int(wildcards.first), int(wildcards.last))


def memory(job):
    return lambda wildcards, attempt: job(wildcards).memory_mb(attempt)


def minutes(job):
    return lambda wildcards, attempt: job(wildcards).minutes(attempt)


def segment_job(wildcards):
    return costs.segment(stream_of(wildcards), span_of(wildcards))


def measurement_job(wildcards):
    return costs.measurement(stream_of(wildcards), span_of(wildcards))


@functools.cache
def spans_by_end(stream):
    return {span.last: span for span in campaign.spans(stream)}


def segment_inputs(wildcards):
    """Waiting for the measurements of the segment before last bounds the snapshots on disk."""
    stream = stream_of(wildcards)
    previous = spans_by_end(stream).get(int(wildcards.first))
    needed = {"algorithm": files.algorithm}
    if previous:
        needed["previous"] = files.history(stream, previous)
        if earlier := spans_by_end(stream).get(previous.first):
            needed["measured"] = files.measurements(stream, earlier)
    inputs = {name: ancient(str(path)) for name, path in needed.items()}
    if not previous and stream.start in PARENT_KINDS:
        inputs["field"] = str(files.prolongated(stream))  # not ancient: see the rule collect
    return inputs


def segment_files(streams):
    """In ascending order, so that Snakemake meets each segment's parents first and never recurses."""
    return [
        str(kind(stream, span))
        for stream in streams
        for span in campaign.spans(stream)
        for kind in (files.history, files.measurements)
    ]


def tables(*names):
    return {name: str(files.table(name)) for name in names}


def drop_default_rate_limit():
    """Under a rate limit, Snakemake starts one more endless timer for every job that ends, and each
    prices all waiting jobs again. That soon takes a whole core. Its default limit is never reached.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limiter is not None and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
