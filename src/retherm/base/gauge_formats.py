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


def require_format_for(boundary: str, format: str) -> None:
    if boundary == OPEN and format not in ("hdf5", "openqcd"):
        raise InputError(
            f"the format {format} cannot hold open boundaries, as its readers take every link to "
            "be in SU(3): use openqcd or hdf5"
        )
