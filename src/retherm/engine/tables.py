"""Joins measurement files into data frames, and reads and writes the CSV tables."""

import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from retherm.base.atomic import write_text
from retherm.engine.inputs import read_own
from retherm.engine.layout import Stream
from retherm.engine.run import Run
from retherm.engine.work import Work

KEYS = ["start", "stream", "update"]


def write_table(work: Work, name: str, table: pd.DataFrame | list[dict[str, Any]]) -> None:
    text = pd.DataFrame(table).to_csv(index=False, float_format="%.12g", lineterminator="\n")
    write_text(work.files.table(name), text)


def read_table(work: Work, name: str) -> pd.DataFrame:
    # A spacing may be named 1 or NA.
    path = work.files.table(name)
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"spacing": str})


def join_files(run: Run, files: Iterable[tuple[Stream, Path]]) -> dict[str, pd.DataFrame]:
    """Their tables, joined, with the columns start and stream in front."""
    pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
    physics = run.physics()
    for stream, path in files:
        for name, columns in read_own(path, physics)[0].items():
            rows = pd.DataFrame({"start": stream.start, "stream": stream.number, **columns})
            pieces[name].append(rows)
    return {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}


def gather(run: Run, streams: Sequence[Stream] = ()) -> dict[str, pd.DataFrame]:
    """The tables of these streams, or of all. A finished segment may reach beyond their length."""
    streams = streams or run.fine_streams()
    tables = join_files(run, ((each, path) for each in streams for path in run.segment_files(each)))
    lengths = {stream.start: run.length(stream) for stream in streams}
    return {
        name: rows[rows["update"] <= rows.start.map(lengths)].reset_index(drop=True)
        for name, rows in tables.items()
    }


def clear_leftovers(run: Run) -> None:
    """Once all segments are over for good. A killed Snakemake may have left temporary files."""
    for stream in run.fine_streams():
        run.files.prolongated(stream).unlink(missing_ok=True)
        for span in run.spans(stream):
            shutil.rmtree(run.files.snapshots(stream, span), ignore_errors=True)
            run.files.held_measurements(stream, span).unlink(missing_ok=True)
