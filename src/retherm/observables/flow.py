"""Observables along the Wilson flow."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from retherm.base.charges import CHARGES
from retherm.base.devices import CPU
from retherm.base.errors import InputError, non_negative, one_of, positive
from retherm.lattice.field import GaugeField, checked_field
from retherm.lattice.precision import double_precision, on_device, single_precision
from retherm.observables.flow_integrator import (
    LARGEST_STEP,
    AdaptiveFlow,
    FixedStepFlow,
    StabilizedFlow,
)
from retherm.observables.topology import clover_observables, site_observables
from retherm.simd.arrays import checked_device

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TOLERANCE = 1e-4  # E is then good to about 1e-5
# Rounding alone makes the adaptive step's two orders differ by a tenth of this.
_LEAST_TOLERANCE = {"double": 1e-14, "single": 1e-6}


def _checked_times(times: Iterable[float]) -> list[float]:
    if not isinstance(times, Iterable) or isinstance(times, str):
        raise InputError(f"times must be a list of flow times, not {times!r}")
    checked = [non_negative("a flow time", time) for time in times]
    if not checked:
        raise InputError("times must hold at least one flow time")
    for earlier, later in itertools.pairwise(checked):
        if later < earlier:
            raise InputError(f"flow times must ascend, but {later} follows {earlier}")
    return checked


def _checked_charges(charges: Iterable[str]) -> list[str]:
    names = [charges] if isinstance(charges, str) or not isinstance(charges, Iterable) else charges
    return [one_of("a charge", name, CHARGES) for name in names]


def _placed(field: GaugeField, device: str) -> GaugeField:
    return on_device(checked_field(field), checked_device(device))


def flowed_fields(
    field: GaugeField,
    times: Iterable[float],
    step: float | None,
    tolerance: float,
    precision: str,
    integrator: str = "adaptive",
) -> Iterator[tuple[float, GaugeField]]:
    """Yield each flow time with the field at that time.

    That field is one working copy, which changes when the next time is asked for.
    """
    times = _checked_times(times)
    least = _LEAST_TOLERANCE[one_of("precision", precision, _LEAST_TOLERANCE)]
    if step is not None and positive("step", step) > LARGEST_STEP:
        raise InputError(f"step must be at most {LARGEST_STEP}: the flow is unstable at {step}")
    if positive("tolerance", tolerance) < least:
        raise InputError(f"tolerance must be at least {least} in {precision} precision")

    field = (double_precision if precision == "double" else single_precision)(field)
    flow: FixedStepFlow | StabilizedFlow | AdaptiveFlow
    if step is not None:
        flow = FixedStepFlow(field, step)
    else:
        flow = (
            StabilizedFlow(field) if integrator == "stabilized" else AdaptiveFlow(field, tolerance)
        )
    for now, then in itertools.pairwise([0.0, *times]):
        if then > now:
            flow.advance(then - now)
        yield then, field


def flow(
    field: GaugeField,
    times: Iterable[float],
    step: float | None = None,
    charges: Iterable[str] = ("q_clover", "q_3loop"),
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    precision: str = "double",
    device: str = CPU,
) -> pd.DataFrame:
    """Apply the Wilson flow to a copy of a field, and measure it along the way.

    This is the flow of Sec. IV B of arXiv:1510.04675, with Lüscher's third-order integrator.

    Parameters
    ----------
    field : GaugeField
        The field at flow time 0. It is left as it is.
    times : iterable of float
        The flow times t/a² at which to measure, in ascending order.
    step : float, optional
        A fixed step of at most 0.15, which is shortened to land on each time. By default the step
        is adaptive.
    charges : iterable of str, default ("q_clover", "q_3loop")
        The topological charges to measure: any of "q_clover", "q_3loop" and "q_5li".
    tolerance : float, default 1e-4
        The adaptive step's bound on the local error of a link.
    precision : {"double", "single"}, default "double"
        The precision of the flow. Sums over the lattice are in double either way.
    device : {"cpu", "gpu"}, default "cpu"
        Where the copy flows and is measured. "gpu" is the first visible card.

    Returns
    -------
    pandas.DataFrame
        A row for each time, with the columns `t`, `plaquette`, `energy` and the charges. The energy
        is the clover action density E in lattice units.
    """
    import pandas as pd

    names = _checked_charges(charges)
    along = flowed_fields(_placed(field, device), times, step, tolerance, precision)
    return pd.DataFrame([{"t": t, **clover_observables(each, names)} for t, each in along])


def flowed(
    field: GaugeField,
    time: float,
    step: float | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    device: str = CPU,
) -> GaugeField:
    """Apply the Wilson flow to a copy of a field, in double precision, and return that copy.

    Parameters
    ----------
    field : GaugeField
        The field at flow time 0. It is left as it is.
    time : float
        The flow time t/a².
    step : float, optional
        A fixed step, as for `flow`. By default the step is adaptive.
    tolerance : float, default 1e-4
        The adaptive step's bound on the local error of a link.
    device : {"cpu", "gpu"}, default "cpu"
        Where the copy flows. "gpu" is the first visible card.

    Returns
    -------
    GaugeField
        The field at that flow time.
    """
    [(_, found)] = flowed_fields(_placed(field, device), [time], step, tolerance, "double")
    return on_device(found, CPU)


def flow_slices(
    field: GaugeField,
    times: Iterable[float],
    step: float | None = None,
    charges: Iterable[str] = ("q_clover",),
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    precision: str = "double",
    device: str = CPU,
) -> pd.DataFrame:
    """Apply the Wilson flow to a copy of a field, and measure each time slice along the way.

    Parameters
    ----------
    field : GaugeField
        The field at flow time 0. It is left as it is.
    times : iterable of float
        The flow times t/a² at which to measure, in ascending order.
    step : float, optional
        A fixed step, as for `flow`. By default the step is adaptive.
    charges : iterable of str, default ("q_clover",)
        The topological charges to measure: any of "q_clover", "q_3loop" and "q_5li".
    tolerance : float, default 1e-4
        The adaptive step's bound on the local error of a link.
    precision : {"double", "single"}, default "double"
        The precision of the flow. Sums over a slice are in double either way.
    device : {"cpu", "gpu"}, default "cpu"
        Where the copy flows and is measured. "gpu" is the first visible card.

    Returns
    -------
    pandas.DataFrame
        A row for each flow time `t` and each `slice`, which is the last coordinate. `energy` is the
        mean of E over the slice, and a charge is its sum. So over the slices they average and add
        up to the values of `flow`.
    """
    import pandas as pd

    names, space, parts = _checked_charges(charges), (0, 1, 2), []
    for t, each in flowed_fields(_placed(field, device), times, step, tolerance, precision):
        found = site_observables(each, names)
        place = {"t": t, "slice": range(field.shape[3]), "energy": found["energy"].mean(space)}
        parts.append(pd.DataFrame(place | {name: found[name].sum(space) for name in names}))
    return pd.concat(parts, ignore_index=True)
