"""Flows one field for `retherm measure`: a table at the times asked for, and E(t) in between."""

from collections.abc import Callable
from typing import NamedTuple

from retherm.analysis.ensemble_scales import on_dense_times
from retherm.analysis.plateau import middle_quarter
from retherm.analysis.resampling import Array
from retherm.base.boundaries import OPEN
from retherm.base.groups import flow_reference
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import double_precision, single_precision
from retherm.observables.flow import DEFAULT_TOLERANCE, flowed_fields
from retherm.observables.flow_integrator import AdaptiveFlow
from retherm.observables.topology import clover_observables, site_observables

Row = dict[str, float]
_WELL_PAST_T0 = 1.5  # t²E over its value at t0


class FlowOptions(NamedTuple):
    """How the user wants the fields to be flowed."""

    step: float | None
    precision: str
    charges: list[str]


class Flowed(NamedTuple):
    """What the flow of one field gives."""

    table: list[Row]
    energy: Array
    """E away from open boundaries, at the `dense_times` up to the table's last."""


def _bulk_energy(field: GaugeField) -> float:
    if field.boundary != OPEN:
        return clover_observables(field, [])["energy"]
    energy = site_observables(field, [])["energy"]
    return float(energy[..., middle_quarter(field.shape[3])].mean())


def _row(t: float, field: GaugeField, charges: list[str]) -> Row:
    row = {"t": t, **clover_observables(field, charges)}
    if field.boundary == OPEN:
        row["middle_energy"] = _bulk_energy(field)
    return row


class _RecordingFlow(AdaptiveFlow):
    """The adaptive flow of a copy of a field, which notes E after every step.

    It takes no step that `retherm.flow` would not take, so the two give equal tables.
    """

    def __init__(self, field: GaugeField, precision: str) -> None:
        self.field = single_precision(field) if precision == "single" else double_precision(field)
        super().__init__(self.field, DEFAULT_TOLERANCE)
        self.times, self.energies = [0.0], [_bulk_energy(self.field)]

    def try_step(self, step: float, z: list[Array]) -> bool:
        accepted = super().try_step(step, z)
        if accepted:
            self.times.append(self.times[-1] + step)
            self.energies.append(_bulk_energy(self.field))
        return accepted


def _flow_adaptively(
    field: GaugeField,
    times: list[float],
    options: FlowOptions,
    may_stop: bool,
    report: Callable[[float], None],
) -> Flowed:
    flow, table, now = _RecordingFlow(field, options.precision), [], 0.0
    for t in times:
        flow.advance(t - now)
        flow.times[-1] = now = t  # without the rounding of a sum of steps
        table.append({"t": t} if options.step else _row(t, flow.field, options.charges))
        report(t)
        if may_stop and t**2 * flow.energies[-1] > _WELL_PAST_T0 * flow_reference(field.nc):
            break
    return Flowed(table, on_dense_times(flow.times, flow.energies))


def flow_field(
    field: GaugeField,
    times: list[float],
    options: FlowOptions,
    may_stop: bool = False,
    report: Callable[[float], None] = lambda t: None,
) -> Flowed:
    """Flow to the last of the times or, if it `may_stop`, only until the field is well past t0."""
    flowed = _flow_adaptively(field, times, options, may_stop, report)
    if options.step is None:
        return flowed
    # A long fixed step would shift the scales, so it serves only for the table.
    reached = times[: len(flowed.table)]
    along = flowed_fields(field, reached, options.step, DEFAULT_TOLERANCE, options.precision)
    return flowed._replace(table=[_row(t, each, options.charges) for t, each in along])
