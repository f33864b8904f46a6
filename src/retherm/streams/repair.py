"""Checks that one stream's delivered files hold the measured fields, and remakes those lost."""

from collections.abc import Mapping
from pathlib import Path

from retherm.base.atomic import remove_partial_files
from retherm.base.errors import InputError
from retherm.base.interruption import defer_stop_signals, safe_point
from retherm.folder.checksums import (
    SAME_PLAQUETTE,
    Checksum,
    another_field,
    checksum_file,
    fault_of,
    recorded_checksum,
    take_checksum,
)
from retherm.folder.inputs import read_own
from retherm.folder.shelves import bring_back, set_aside
from retherm.formats.container import FIELD
from retherm.streams.losses import exact_copies, spare_copies
from retherm.streams.stream import Stream

# Most jobs find nothing to mend. So the functions here import what needs Numba only when they act.

_SINGLE_PRECISION = 1e-6


def require_measured_fields(
    plaquettes: Mapping[Path, tuple[float, float]], tolerance: float = SAME_PLAQUETTE
) -> None:
    """Set aside all fields whose plaquette is not the one that was measured, and raise if any is.

    `plaquettes` has each file's own plaquette and the measured one. This catches a field that came
    out differently when it was made again, even if the original's checksum is gone.
    """
    others = {path: pair for path, pair in plaquettes.items() if abs(pair[0] - pair[1]) > tolerance}
    for path in others:
        set_aside(path, "it is not the field that was measured")
        checksum_file(path).unlink(missing_ok=True)
    for path, pair in others.items():
        raise another_field(path, *pair)


def _check(path: Path, listed: Mapping[str, str]) -> None:
    """Set a file aside if it is damaged, and give it a checksum if it is whole and has none."""
    bring_back(path)
    if not path.exists():
        return
    if fault := fault_of(path, listed.get(path.name)):
        set_aside(path, fault)
    elif not recorded_checksum(path):
        from retherm.formats.files import load
        from retherm.lattice.plaquette import plaquette

        take_checksum(path, plaquette(load(path)))
        safe_point()


def _make_again(stream: Stream, lost: list[int], listed: Mapping[str, str]) -> None:
    """Write the fields of the updates `lost` again, from an exact copy or else by a replay."""
    from retherm.formats.files import load
    from retherm.streams.advance import advance
    from retherm.streams.fields import saved_field
    from retherm.streams.state import write_output

    defer_stop_signals()
    to_replay = []
    for update in lost:
        for copy in exact_copies(stream, update):
            _check(copy, listed)
            if copy.exists():
                write_output(stream, saved_field(stream, update), load(copy))
                safe_point()
                break
        else:
            to_replay.append(saved_field(stream, update))
    if to_replay:
        advance(stream, to_replay)


def _export(stream: Stream, update: int, format: str) -> None:
    from retherm.formats.files import load
    from retherm.streams.fields import export_field

    native, path = stream.field_path(update), stream.field_path(update, format)
    remove_partial_files(path.parent, path.name)
    export_field(stream, load(native), update, format)
    take_checksum(path, _checksum(native).plaquette)
    safe_point()


def _checksum(path: Path) -> Checksum:
    if not (checksum := recorded_checksum(path)):
        raise InputError(f"{path}: its checksum has gone while it was being delivered: run again")
    return checksum


def repair(
    stream: Stream, format: str, measured: Mapping[int, float], listed: Mapping[str, str]
) -> dict[int, Checksum]:
    """Check, replace and export the stream's fields, and return their checksums by update.

    `measured` has the plaquette that was measured at each update, and `listed` has the checksum
    of each file in the manifest so far.
    """
    natives = {u: stream.field_path(u) for u in stream.saved}
    delivered = {u: stream.field_path(u, format) for u in natives}
    for path in dict.fromkeys([*natives.values(), *delivered.values()]):
        _check(path, listed)
    # A field is also missing if it was asked for after the stream had passed it.
    if lost := [update for update, path in natives.items() if not path.exists()]:
        _make_again(stream, lost, listed)
    for native in natives.values() if stream.saved_as == "hdf5" else ():
        read_own(native, stream.physics, FIELD)
    # A history has the plaquette of the stream's state, which saving puts back into SU(N).
    is_rounded = stream.keeps_history and stream.is_single
    require_measured_fields(
        {path: (_checksum(path).plaquette, measured[u]) for u, path in natives.items()},
        _SINGLE_PRECISION if is_rounded else SAME_PLAQUETTE,
    )
    for update, path in delivered.items():
        if not path.exists():
            _export(stream, update, format)
    for path in spare_copies(stream):
        checksum_file(path).unlink(missing_ok=True)
        path.unlink()
    # An export in single precision has another plaquette than the field that was saved.
    return {
        update: _checksum(path)._replace(plaquette=_checksum(natives[update]).plaquette)
        for update, path in delivered.items()
    }
