"""What a config needs of a GPU: the memory of a job, and which lattices go there."""

from collections.abc import Iterable

from retherm.base.devices import CPU, DeviceError, device_for
from retherm.base.shapes import Shape, shape_name

LARGEST_CARD = "largest card that we know of", 288e9
_CONTEXT_BYTES = 1e9  # for the driver, and for the workspaces of prolongation
_TABLES = 0.2  # in gauge fields: index tables, and the per-site values of sums


def card_bytes(field_bytes: int, fields: float) -> float:
    """The GPU memory, in bytes, of a job that holds `fields` gauge fields.

    One more field is needed to reorder the links on their way to the host.
    """
    return _CONTEXT_BYTES + (max(fields, 1.5) + 1 + _TABLES) * field_bytes


def require_room_on_card(size: float, name: str, memory: float) -> None:
    if size > memory:
        raise DeviceError(
            f"device: the lattice does not fit: a job needs {size / 1e9:.3g} GB on its card, and "
            f"the {name} has {memory / 1e9:.3g} GB. Use a larger card, or the device cpu."
        )


def device_notes(lattices: Iterable[Shape], device: str) -> list[str]:
    """A note that names the lattices which stay on the CPU although a GPU was asked for."""
    small = dict.fromkeys(shape_name(each) for each in lattices if device_for(each, device) == CPU)
    if device == CPU or not small:
        return []
    return [f"The work on {' and '.join(small)} stays on the CPU, as it is too small for a GPU."]
