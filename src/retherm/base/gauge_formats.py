"""The gauge formats that can be written, with their usual file endings."""

from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError

SUFFIXES = {
    "hdf5": ".h5",
    "nersc": ".nersc",
    "ildg": ".ildg",
    "scidac": ".scidac",
    "milc": ".milc",
    "openqcd": ".cnfg",
}
EXACT_EXPORTS = ("nersc", "ildg", "scidac", "openqcd")
"""The formats beside HDF5 in which retherm keeps every bit of a field."""


def in_gauge(format: str, gauge: str | None) -> str:
    """A copy in a fixed gauge counts as a format of its own, such as "landau.nersc"."""
    return f"{gauge}.{format}" if gauge else format


def gauge_and_format(format: str) -> tuple[str, str]:
    """The parts of such a format. The gauge is "" for a plain one."""
    gauge, _, plain = format.rpartition(".")
    return gauge, plain


def ending_of(format: str) -> str:
    """It names any gauge, so that such a copy is never taken for the stream's own field."""
    gauge, plain = gauge_and_format(format)
    return f".{gauge}{SUFFIXES[plain]}" if gauge else SUFFIXES[plain]


def require_format_for(boundary: str, format: str) -> None:
    if boundary == OPEN and format not in ("hdf5", "openqcd"):
        raise InputError(
            f"the format {format} cannot hold open boundaries, as its readers take every link to "
            "be in SU(3): use openqcd or hdf5"
        )
