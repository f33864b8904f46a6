"""How much one config may ask for. Snakemake needs a few milliseconds to list each job."""

from collections.abc import Iterable
from typing import NamedTuple

from retherm.base.errors import InputError

MOST_JOBS = 200_000
MOST_FIELDS = 2_000_000


class Extent(NamedTuple):
    """The size of a config in jobs and fields, to within a few for each stream."""

    jobs: int
    fields: int
    """The number of fields that are measured or saved."""


def total(parts: Iterable[Extent]) -> Extent:
    return Extent(*map(sum, zip(Extent(0, 0), *parts, strict=True)))


def streams_extent(streams: int, length: int, segment: int, fields: int, rules: int = 2) -> Extent:
    """The size of equal streams, each with `fields` fields and `rules` jobs per segment."""
    return Extent(streams * (1 + rules * -(-length // segment)), streams * fields)


def require_within_limits(extent: Extent) -> None:
    if extent.jobs > MOST_JOBS:
        raise InputError(
            f"this config needs about {extent.jobs:,} jobs, and the limit is {MOST_JOBS:,}: "
            "ask for fewer streams or updates, or raise jobs.segment"
        )
    if extent.fields > MOST_FIELDS:
        raise InputError(
            f"this config measures or saves about {extent.fields:,} fields, and the limit is "
            f"{MOST_FIELDS:,}: ask for fewer streams, updates or fields, or measure less often"
        )
