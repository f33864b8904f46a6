"""Which delivered fields are lost or damaged, and how many updates it takes to make them again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError
from retherm.base.gauge_formats import EXACT_EXPORTS
from retherm.base.progress import progress
from retherm.folder.checksums import checksum_file, seems_intact
from retherm.folder.layout import Results
from retherm.folder.manifest import listed_checksums
from retherm.folder.shelves import as_replaced
from retherm.folder.versioned import read_versioned
from retherm.streams.checkpoints import updates_to_replay
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream


def files_of_field(stream: Stream, update: int, format: str) -> list[Path]:
    """A saved field's HDF5 file, and then its export if there is one."""
    return [stream.field_path(update, each) for each in dict.fromkeys(("hdf5", format))]


def _delivered_checksums(files: Results, number: int) -> dict[str, str]:
    """The checksum of each file in one stream's rows of the manifest, by the file's name."""

    def parse(part: dict[str, Any]) -> dict[str, str]:
        return {row["file"]: row["sha256"] for row in part["rows"]}

    try:
        return read_versioned(files.manifest_part(number), 1, parse)
    except InputError:  # the stream has not delivered yet, or its rows are damaged
        return {}


def is_manifest_intact(files: Results, streams: int) -> bool:
    """Whether the manifest lists just what the streams have delivered."""
    parts = (_delivered_checksums(files, number) for number in range(streams))
    try:
        return listed_checksums(files.manifest) == {k: v for p in parts for k, v in p.items()}
    except InputError:
        return False


def is_delivered(stream: Stream, format: str) -> bool:
    """Whether a stream has delivered just its saved fields, and all have their checksums still."""
    listed = _delivered_checksums(stream.results, stream.number)
    if not listed or list(listed) != [stream.field_path(u, format).name for u in stream.saved]:
        return False
    paths = (path for update in stream.saved for path in files_of_field(stream, update, format))
    return all(checksum_file(path).exists() and seems_intact(path) for path in paths)


def lost_files(stream: Stream, format: str) -> dict[int, list[Path]]:
    """By update, the files of one stream that the config asks for and that the folder once had."""
    names = _delivered_checksums(stream.results, stream.number)
    listed = {*names, *(Path(name).with_suffix(".h5").name for name in names)}

    def is_lost(path: Path) -> bool:
        was_written = path.name in listed or checksum_file(path).exists()
        return was_written and not seems_intact(path) and not as_replaced(path).exists()

    lost = {u: list(filter(is_lost, files_of_field(stream, u, format))) for u in stream.saved}
    return {update: paths for update, paths in lost.items() if paths}


def replay_length(stream: Stream, format: str) -> int:
    """The updates that one stream must repeat, for the fields that have no whole copy left."""
    lost = [
        update
        for update, paths in lost_files(stream, format).items()
        if stream.field_path(update) in paths
        and not (format in EXACT_EXPORTS and seems_intact(stream.field_path(update, format)))
    ]
    return updates_to_replay(stream, lost, damaged=[stream.field_path(each) for each in lost])


def unsaved_updates(stream: Stream, segment: Segment) -> list[int]:
    """The updates of a segment whose fields have yet to be saved. A lost one is for `deliver`."""

    def was_saved(path: Path) -> bool:
        traces = (checksum_file(path), as_replaced(path)) if stream.delivers else ()
        return any(map(Path.exists, (path, *traces)))

    return [u for u in segment.part_of(stream.saved) if not was_saved(stream.field_path(u))]


def count_intact(fields: Sequence[Sequence[Path]]) -> int:
    """The number of these fields that have all their files, undamaged."""
    count = 0
    with progress() as report:
        for k, paths in enumerate(fields):
            report(k / len(fields), "checking the fields that were copied or touched")
            count += all(map(seems_intact, paths))
    return count
