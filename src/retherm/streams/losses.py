"""Which delivered fields are lost or damaged, and how many updates it takes to make them again."""

from collections.abc import Iterable, Sequence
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
    """The file that a field is saved in, and then its export if that is another."""
    formats = dict.fromkeys((stream.saved_as, format) if stream.saved_as else ())
    return [stream.field_path(update, each) for each in formats]


def exact_copies(stream: Stream, update: int) -> list[Path]:
    """The files that could hold every bit of a field, and so spare a replay."""
    return [stream.field_path(update, each) for each in ("hdf5", *EXACT_EXPORTS)]


def manifest_rows(files: Results, number: int) -> list[dict[str, Any]]:
    """The rows of the manifest that one stream has delivered."""
    return read_versioned(files.manifest_part(number), 1, lambda part: list(part["rows"]))


def _delivered(files: Results, number: int) -> list[tuple[int, str, str]]:
    """Each delivered field's update, file name and checksum. The last two are "" if not kept."""
    try:
        return [(row["update"], row["file"], row["sha256"]) for row in manifest_rows(files, number)]
    except (InputError, KeyError, TypeError):  # it has not delivered yet, or its rows are damaged
        return []


def is_manifest_intact(files: Results, streams: int) -> bool:
    """Whether the manifest lists just what the streams have delivered."""
    rows = (row for number in range(streams) for row in _delivered(files, number))
    try:
        return listed_checksums(files.manifest) == {name: sha for _, name, sha in rows if name}
    except InputError:
        return False


def is_delivered(stream: Stream, format: str) -> bool:
    """Whether a stream's rows of the manifest list just its saved fields, and all are intact."""
    files = {update: files_of_field(stream, update, format) for update in stream.saved}
    expected = [(update, paths[-1].name if paths else "") for update, paths in files.items()]
    if [row[:2] for row in _delivered(stream.results, stream.number)] != expected:
        return False
    if spare_copies(stream):
        return False
    paths = (path for each in files.values() for path in each)
    return all(checksum_file(path).exists() and seems_intact(path) for path in paths)


def spare_copies(stream: Stream) -> list[Path]:
    """The HDF5 files that a stream still has, although it now keeps only the exports."""
    updates = () if stream.saved_as in ("hdf5", None) else stream.saved
    return [path for update in updates if (path := stream.field_path(update, "hdf5")).exists()]


def lost_files(stream: Stream, format: str) -> dict[int, list[Path]]:
    """By update, a stream's files that were written and are still wanted, but are not intact."""
    listed = set()
    for update, name, _ in _delivered(stream.results, stream.number):
        path = stream.results.manifest.with_name(name) if name else None
        if path and not checksum_file(path).exists():  # then it was delivered with its HDF5 file
            listed |= {name, stream.field_path(update, "hdf5").name}

    def is_lost(path: Path) -> bool:
        was_written = path.name in listed or checksum_file(path).exists()
        return was_written and not seems_intact(path) and not as_replaced(path).exists()

    lost = {u: list(filter(is_lost, files_of_field(stream, u, format))) for u in stream.saved}
    return {update: paths for update, paths in lost.items() if paths}


def _to_replay(stream: Stream, updates: Iterable[int]) -> int:
    """The number of updates to repeat for those of these fields that have no intact copy."""
    gone = [u for u in sorted(updates) if not any(map(seems_intact, exact_copies(stream, u)))]
    return updates_to_replay(stream, gone, damaged=[stream.field_path(each) for each in gone])


def _not_kept(stream: Stream) -> set[int]:
    """The updates of the fields that were delivered, but not in the file that is now asked for."""
    delivered = {update for update, _, _ in _delivered(stream.results, stream.number)}
    paths = {u: stream.field_path(u) for u in delivered if stream.saved_as and u in stream.saved}
    return {u for u, path in paths.items() if not _has_trace(path)}


def replay_length(stream: Stream, format: str) -> int:
    """The updates that one stream must repeat, for fields that are lost or were not kept."""
    lost = {u for u, paths in lost_files(stream, format).items() if stream.field_path(u) in paths}
    return _to_replay(stream, lost | _not_kept(stream))


def replay_for_new_files(stream: Stream, format: str) -> int:
    """The updates that a stream must repeat for fields that were not kept, but are now wanted.

    Lost fields do not count, as the message about losses gives their cost.
    """
    return _to_replay(stream, _not_kept(stream) - lost_files(stream, format).keys())


def _has_trace(path: Path) -> bool:
    return any(map(Path.exists, (path, checksum_file(path), as_replaced(path))))


def unsaved_updates(stream: Stream, segment: Segment) -> list[int]:
    """The updates of a segment whose fields have yet to be saved. A lost one is for `deliver`."""

    def was_saved(update: int) -> bool:
        if not stream.delivers:
            return stream.field_path(update).exists()
        return any(map(_has_trace, (stream.field_path(update), *exact_copies(stream, update))))

    updates = segment.part_of(stream.saved) if stream.saved_as else ()
    return [update for update in updates if not was_saved(update)]


def count_intact(fields: Sequence[Sequence[Path]]) -> int:
    """The number of these fields that have all their files, undamaged."""
    count = 0
    with progress() as report:
        for k, paths in enumerate(fields):
            report(k / len(fields), "checking the fields that were copied or touched")
            count += all(map(seems_intact, paths))
    return count
