"""Reads a production's measurements, for the rules that judge and report them."""

import pandas as pd

from retherm.engine.checks import judged_rows
from retherm.engine.tables import KEYS, join_files
from retherm.production.levels import LevelRun
from retherm.production.production import Production
from retherm.production.target import TargetLevel

Tables = dict[str, pd.DataFrame]


def whole_streams(run: LevelRun) -> pd.DataFrame:
    """Of a level below the target, or of the pilot runs."""
    files = ((stream, run.whole_stream(stream)) for stream in run.fine_streams())
    return judged_rows(run.config, join_files(run, files))


def rethermalization_tables(target: TargetLevel, end: int) -> Tables:
    files = (
        (stream, path)
        for stream in target.fine_streams()
        for each in target.rounds
        for path in target.round_files(stream.number, each)
        if each <= end
    )
    return join_files(target, files)


def ensemble_tables(target: TargetLevel) -> Tables:
    files = (
        (stream, path)
        for stream in target.fine_streams()
        for path in target.generation_files(stream.number)
    )
    return join_files(target, files)


def measured_rows(production: Production, tables: Tables) -> pd.DataFrame:
    """A row for each of the target's measured fields."""
    rows = judged_rows(production.target.config, tables)
    if production.assigns_sectors:
        rows["sector"] = rows.stream.map(production.sector)
    if production.target.measures_slabs:
        rows = rows.merge(tables["charge"], "left", KEYS)
        rows["charge"] = rows.q_3loop.round() + 0.0  # which turns -0 into 0
    return rows
