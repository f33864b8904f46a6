"""The gauge action S = β Σ [c0 (1 - W^{1x1}) + c1 (1 - W^{1x2})], with c0 = 1 - 8 c1."""

from dataclasses import dataclass

from retherm.base.errors import InputError
from retherm.base.shapes import Shape, shape_name

C1_BY_NAME = {"wilson": 0.0, "symanzik": -1 / 12, "iwasaki": -0.331, "dbw2": -1.4067}
LEAST_RECTANGLE_EXTENT = 4  # a rectangle that wraps round the lattice holds a link twice


@dataclass(frozen=True)
class Action:
    """The couplings β and c1 of a gauge action. The Wilson action has c1 = 0."""

    beta: float
    c1: float = 0.0

    @property
    def has_rectangles(self) -> bool:
        return self.c1 != 0


def require_room(shape: Shape) -> None:
    """Refuse a lattice that is too short for an action with rectangles."""
    if min(shape) < LEAST_RECTANGLE_EXTENT:
        raise InputError(
            f"an action with rectangles needs extents of at least {LEAST_RECTANGLE_EXTENT}, "
            f"not {shape_name(shape)}"
        )


def action_name(c1: float) -> str:
    return next((name for name, known in C1_BY_NAME.items() if known == c1), f"c1 = {c1:g}")
