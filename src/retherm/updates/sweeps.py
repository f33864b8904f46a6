"""Heat-bath and overrelaxation sweeps, for any action and precision.

Every order of visiting the links is exact, but each gives another chain for the same seed. So
double precision keeps the orders that programs and folders rely on, and single has faster ones.
A GPU needs many independent links at once.

            double          single      GPU
Wilson      checkerboard    planes      colours
rectangles  sites           lines       colours
"""

from retherm.base.action import Action
from retherm.base.devices import GPU
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import double_precision, is_single, single_precision_state
from retherm.lattice.proof import prove
from retherm.simd.random import Key
from retherm.updates import line_sweeps, plane_sweeps
from retherm.updates.checkerboard_sweeps import sweep_by_checkerboard
from retherm.updates.colour_sweeps import sweep_by_colours
from retherm.updates.site_sweeps import sweep_by_sites
from retherm.updates.su2_sampler import UNCAPPED
from retherm.updates.subgroups import OVERRELAX


def _sweep(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    shortest = min(field.shape)
    if field._device == GPU:
        kind = "overrelaxation" if cap == OVERRELAX else "the heat bath"
        kind += " with rectangles" if action.has_rectangles else ""
        prove(field, kind, lambda small: sweep_by_colours(small, action, key, cap))
        sweep_by_colours(field, action, key, cap)
    elif action.has_rectangles:
        by_lines = is_single(field) and shortest >= line_sweeps.LEAST_EXTENT
        (line_sweeps.sweep_by_lines if by_lines else sweep_by_sites)(field, action, key, cap)
    elif not is_single(field):
        sweep_by_checkerboard(field, action, key, cap)
    elif shortest >= plane_sweeps.LEAST_EXTENT:
        plane_sweeps.sweep_by_planes(field, float(action.beta), key, cap)
    else:  # an extent is 2, and a single-precision block may hold both checkerboard colours
        double = double_precision(field)
        _sweep(double, action, key, cap)
        field._links = single_precision_state(double)._links


def heat_bath_sweep(field: GaugeField, action: Action, key: Key, trials: int | None = None) -> None:
    """One heat-bath sweep, in place.

    A subgroup whose `trials` all fail is left as it is, which is exact too.
    """
    _sweep(field, action, key, trials or UNCAPPED)


def overrelaxation_sweep(field: GaugeField, action: Action) -> None:
    """One overrelaxation sweep, in place. It leaves the value of the action unchanged."""
    _sweep(field, action, (0, 0, 0, 0), OVERRELAX)
