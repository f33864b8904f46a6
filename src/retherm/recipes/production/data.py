"""Reads a production's measurements, for the rules that judge and report them."""

from collections.abc import Sequence

import pandas as pd

from retherm.recipes.production.production import Production
from retherm.streams.checks import field_rows
from retherm.streams.measurement import Measurement
from retherm.streams.observables import IN_SECTOR
from retherm.streams.stream import Stream
from retherm.streams.tables import KEYS, Tables, join_files


def whole_streams(production: Production, streams: Sequence[Stream]) -> pd.DataFrame:
    """A row for each measured field of the pilots, or of one level below the target."""
    tables = join_files((stream, production.files.whole_stream(stream)) for stream in streams)
    return field_rows(streams[0].measurement, tables)


def rethermalization_tables(production: Production, end: int) -> Tables:
    return join_files(
        (stream, production.files.rethermalized(stream.number, segment))
        for stream in production.delivering_streams()
        for segment in production.rounds.segments(end)
    )


def evidence_tables(production: Production, stop: int) -> Tables:
    """The measurements for the verdict, up to the last field if rethermalization ends here."""
    rounds, before = production.rounds, rethermalization_tables(production, stop)
    between = join_files(
        (stream, production.files.between_fields(stream.number, stop, segment))
        for stream in production.delivering_streams()
        for segment in (rounds.generation_segments() if rounds.judges_fields else ())
    )
    # Both sets of files hold the field at the stop, so take it only once.
    later = {name: rows[rows["update"] > stop] for name, rows in between.items()}
    return {name: pd.concat([rows, later.get(name)]) for name, rows in before.items()}


def first_charges(evidence: Tables) -> pd.DataFrame | None:
    """Each stream's row with its charge at update 0, or None if the folder did not measure it."""
    if IN_SECTOR not in evidence:
        return None
    return evidence[IN_SECTOR].query("update == 0").drop_duplicates("stream")


def ensemble_tables(production: Production) -> Tables:
    """The measurements that were made on the delivered fields as they came."""
    return join_files(
        (stream, production.files.generated(stream.number, segment))
        for stream in production.delivering_streams()
        for segment in production.rounds.generation_segments()
    )


def measured_rows(production: Production, how: Measurement, tables: Tables) -> pd.DataFrame:
    """A row for each of the target's measured fields."""
    rows = field_rows(how, tables)
    if production.assigns_sectors:
        rows["sector"] = rows.stream.map(production.sector)
    if IN_SECTOR in tables:
        rows = rows.merge(tables[IN_SECTOR], "left", KEYS)
        rows["charge"] = rows.q_3loop.round() + 0.0  # which turns -0 into 0
    return rows


def acceptances(production: Production, ensemble: Tables) -> pd.Series:
    """The share of each stream's trajectories after the warm-up that it has accepted."""
    last = ensemble["acceptance"].groupby("stream").last()
    return last.accepted / (last["update"] - production.config.hmc.warmup)
