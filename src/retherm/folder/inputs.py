"""How jobs read the files of other jobs: only if those carry the physics that they expect."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from retherm.folder.physics import ConflictError, Physics, changes
from retherm.formats.container import FIELD, MEASUREMENTS, Table, read_tables

if TYPE_CHECKING:
    from retherm.lattice.field import GaugeField


def read_own(
    path: Path, physics: Physics, kind: str = MEASUREMENTS
) -> tuple[dict[str, Table], dict[str, Any]]:
    """A file's tables and provenance. It raises ConflictError if the file has other physics."""
    tables, about = read_tables(path, kind)
    if changed := changes(about.get("parameters", {}), physics):
        raise ConflictError(
            f"{path} is from another run: {changed}. Move it away, and it will be made again."
        )
    return tables, about


def load_own(path: Path, physics: Physics) -> "GaugeField":
    from retherm.formats.files import load  # the analysis reads no field, and needs no Numba

    read_own(path, physics, FIELD)
    return load(path)
