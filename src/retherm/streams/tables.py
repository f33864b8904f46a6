"""Joins the measurement files of streams into data frames."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from retherm.folder.inputs import read_own
from retherm.streams.stream import Stream

KEYS = ["start", "stream", "update"]
Tables = dict[str, pd.DataFrame]


def join_files(files: Iterable[tuple[Stream, Path]]) -> Tables:
    """The tables of these streams' files, joined, with the columns start and stream in front."""
    pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for stream, path in files:
        for name, columns in read_own(path, stream.physics)[0].items():
            rows = pd.DataFrame({"start": stream.kind, "stream": stream.number, **columns})
            pieces[name].append(rows)
    return {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}


def gather(streams: Sequence[Stream]) -> Tables:
    """The tables of streams that keep a history, cut at each stream's length.

    A finished segment reaches beyond that if the length has since been lowered.
    """
    tables = join_files((stream, path) for stream in streams for path in stream.segment_files())
    lengths = {stream.kind: stream.length for stream in streams}
    return {
        name: rows[rows["update"] <= rows.start.map(lengths)].reset_index(drop=True)
        for name, rows in tables.items()
    }
