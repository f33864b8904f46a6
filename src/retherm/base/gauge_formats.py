"""The gauge formats that can be written, with their usual file endings."""

from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, group_name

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
_ONLY_SU3 = ("milc", "openqcd")


def in_gauge(format: str, gauge: str | None) -> str:
    """The name of a format in a fixed gauge, such as "landau.nersc". It counts as a format."""
    return f"{gauge}.{format}" if gauge else format


def gauge_and_format(format: str) -> tuple[str, str]:
    """Split "landau.nersc" into its gauge and its format. A plain format has the gauge ""."""
    gauge, _, plain = format.rpartition(".")
    return gauge, plain


def ending_of(format: str) -> str:
    """A format's file ending, such as ".nersc" or ".landau.nersc".

    The gauge is in the ending, so that a fixed copy is never taken for the stream's own field.
    """
    gauge, plain = gauge_and_format(format)
    return f".{gauge}{SUFFIXES[plain]}" if gauge else SUFFIXES[plain]


def require_format_for(boundary: str, nc: int, format: str) -> None:
    if nc != USUAL_NC and format in _ONLY_SU3:
        others = "hdf5" if boundary == OPEN else "hdf5, nersc, ildg or scidac"
        raise InputError(
            f"the format {format} cannot hold {group_name(nc)}, as its header does not name the "
            f"group and its readers take it to be SU(3): use {others}"
        )
    if boundary == OPEN and format not in ("hdf5", "openqcd"):
        others = "openqcd or hdf5" if nc == USUAL_NC else "hdf5"
        raise InputError(
            f"the format {format} cannot hold open boundaries, as its readers take every link to "
            f"be in {group_name(nc)}: use {others}"
        )
