"""Reads a production's measurements, for the rules that judge and report them."""

import pandas as pd

from retherm.engine.checks import judged_rows
from retherm.engine.tables import join_files
from retherm.production.levels import LevelRun
from retherm.production.target import TargetLevel


def whole_streams(run: LevelRun) -> pd.DataFrame:
    """Of a level below the target, or of the pilot runs."""
    files = ((stream, run.whole_stream(stream)) for stream in run.fine_streams())
    return judged_rows(run.config, join_files(run, files))


def rethermalization_tables(target: TargetLevel, end: int) -> dict[str, pd.DataFrame]:
    files = (
        (stream, path)
        for stream in target.fine_streams()
        for each in target.rounds
        for path in target.round_files(stream.number, each)
        if each <= end
    )
    return join_files(target, files)


def ensemble_tables(target: TargetLevel) -> dict[str, pd.DataFrame]:
    files = (
        (stream, path)
        for stream in target.fine_streams()
        for path in target.generation_files(stream.number)
    )
    return join_files(target, files)
