"""Refuses couplings on the strong side of the bulk transition, which has no continuum limit."""

from retherm.analysis.group_guesses import LEAST_FIRST_ORDER_NC
from retherm.base.action import Action
from retherm.base.errors import InputError
from retherm.base.groups import group_name
from retherm.base.shapes import Shape, checked_shape
from retherm.lattice.field import cold_field, hot_field
from retherm.lattice.precision import single_precision_state
from retherm.simd.random import Source
from retherm.streams.stream import RANDOM_KINDS
from retherm.updates.algorithms import HeatBath
from retherm.updates.chain import evolve

_UPDATES, _LONGEST_EXTENT = 200, 6
LEAST_WEAK_PLAQUETTE = 0.5  # with Wilson's action, it jumps from under 0.47 to over 0.52
_LARGEST_GAP = 0.02


def _plaquettes(action: Action, nc: int, lattice: Shape, random_key: int) -> dict[str, float]:
    """The mean plaquettes of a hot and a cold start over their last 50 updates, in a small box."""
    box = checked_shape([max(4, min(extent, _LONGEST_EXTENT)) for extent in lattice])
    algorithm = HeatBath(action.beta, 1, c1=action.c1, precision="single")
    source = Source(random_key, RANDOM_KINDS["bulk"] << 24)
    found = {}
    for start, field in {"hot": hot_field(box, nc, source), "cold": cold_field(box, nc)}.items():
        history = evolve(single_precision_state(field), algorithm, source, 0, _UPDATES)
        found[start] = float(history["plaquette"][-50:].mean())
    return found


def checked_plaquettes(
    key: str, action: Action, nc: int, lattice: Shape, random_key: int, remedy: str = "raise it"
) -> dict[str, float]:
    """The plaquettes of a hot and a cold start, once they show that β is at weak coupling.

    Only a group with a first-order bulk transition is checked, and any other gives {}. At strong
    coupling both plaquettes are low, and near the transition each start stays in its own phase.
    Either case is refused, with a message that names the config's `key`.
    """
    if nc < LEAST_FIRST_ORDER_NC:
        return {}
    found = _plaquettes(action, nc, lattice, random_key)
    hot, cold = found["hot"], found["cold"]
    if cold < LEAST_WEAK_PLAQUETTE or abs(cold - hot) > _LARGEST_GAP:
        where = "beyond" if cold < LEAST_WEAK_PLAQUETTE else "at"
        raise InputError(
            f"{key}: β = {action.beta:g} lies {where} the bulk transition of {group_name(nc)}, as "
            f"a hot start has the plaquette {hot:.3f} and a cold one {cold:.3f}, and both must be "
            f"equal and over {LEAST_WEAK_PLAQUETTE}: {remedy}"
        )
    return found
