"""Which delivered fields are lost or damaged, and what it costs to make them again."""

from pathlib import Path
from typing import Any

from retherm.analysis.quoting import duration
from retherm.base.errors import InputError
from retherm.base.gauge_formats import EXACT_EXPORTS
from retherm.base.progress import progress
from retherm.engine import costs
from retherm.engine.checkpoints import updates_to_replay
from retherm.engine.checksums import checksum_file, seems_intact
from retherm.engine.layout import Stream
from retherm.engine.manifest import listed_checksums
from retherm.engine.record import read_versioned
from retherm.engine.shelves import as_replaced
from retherm.engine.work import EnsembleWork, Work

_MOST_NAMED = 3


def _delivered_checksums(work: EnsembleWork, number: int) -> dict[str, str]:
    """The checksum of each file in one stream's rows of the manifest, by the file's name."""

    def parse(part: dict[str, Any]) -> dict[str, str]:
        return {row["file"]: row["sha256"] for row in part["rows"]}

    try:
        return read_versioned(work.files.manifest_part(number), 1, parse)
    except InputError:  # the stream has not delivered yet, or its rows are damaged
        return {}


def _listed_files(work: EnsembleWork, number: int) -> list[Path]:
    """The files that one stream has delivered, with the HDF5 file beside each export."""
    paths = [work.files.manifest.parent / name for name in _delivered_checksums(work, number)]
    return [*paths, *(path.with_suffix(".h5") for path in paths)]


def is_manifest_intact(work: EnsembleWork) -> bool:
    """Whether the manifest lists just what the streams have delivered."""
    parts = (_delivered_checksums(work, number) for number in range(work.config.streams))
    try:
        return listed_checksums(work.files.manifest) == {k: v for p in parts for k, v in p.items()}
    except InputError:
        return False


def is_delivery_intact(work: EnsembleWork, number: int) -> bool:
    """Whether all files that one stream has delivered are still in ensemble/, and undamaged."""
    listed = set(_listed_files(work, number))
    return bool(listed) and all(map(seems_intact, listed))


def _lost_files(work: EnsembleWork, number: int) -> dict[int, list[Path]]:
    """By update, the files of one stream that the config asks for and that the folder once had."""
    run, stream, listed = work.target, Stream("r-II", number), set(_listed_files(work, number))

    def is_lost(path: Path) -> bool:
        was_written = path in listed or checksum_file(path).exists()
        return was_written and not seems_intact(path) and not as_replaced(path).exists()

    return {
        update: list(filter(is_lost, work.files_of_field(stream, update)))
        for update in run.saved_updates(stream)
    }


def replay_length(work: EnsembleWork, number: int) -> int:
    """The updates that one stream must repeat, for the fields that have no whole copy left."""
    stream, format = Stream("r-II", number), work.config.ensemble.format
    lost = [
        update
        for update, paths in _lost_files(work, number).items()
        if work.files.saved_field(stream, update) in paths
        and not (
            format in EXACT_EXPORTS and seems_intact(work.files.saved_field(stream, update, format))
        )
    ]
    return updates_to_replay(work.target, stream, lost)


def fields_on_disk(work: Work) -> int:
    """The number of saved fields that have all their files, undamaged."""
    fields, count = work.field_files(), 0
    with progress() as report:
        for k, paths in enumerate(fields):
            report(k / len(fields), "checking the fields that were copied or touched")
            count += all(map(seems_intact, paths))
    return count


def describe_losses(work: Work) -> str:
    """A sentence on the lost files and their price, or "" if there are none."""
    if not isinstance(work, EnsembleWork) or fields_on_disk(work) == len(work.field_files()):
        return ""
    numbers = range(work.config.streams)
    by_field = (paths for number in numbers for paths in _lost_files(work, number).values())
    if not (names := [path.name for paths in by_field for path in paths]):
        return ""
    named = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        named += f" and {len(names) - _MOST_NAMED} more"
    updates = [replay_length(work, number) for number in numbers]
    ensemble = work.config.ensemble
    seconds = sum(
        costs.delivery(work.target, ensemble.size, ensemble.format, updates[number]).seconds
        for number in numbers
        if any(_lost_files(work, number).values())
    )
    return (
        f"Lost or damaged in {work.files.manifest.parent}: {named}. Making that good repeats "
        f"{sum(updates)} updates, and takes about {duration(seconds)} of core time."
    )
