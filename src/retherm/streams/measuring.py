"""Takes one field along the flow, and measures each observable at its stage."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from retherm.base.boundaries import OPEN
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import is_single, on_device, single_precision
from retherm.observables.flow import flowed_fields
from retherm.observables.topology import clover_observables
from retherm.streams.measurement import Measurement
from retherm.streams.observables import (
    BY_SLICE,
    FLOWED,
    IN_SECTOR,
    SMEARED,
    UNFLOWED,
    energy_and_charges,
    integer_charge,
    measured_row,
    observables_of,
)
from retherm.streams.rows import Row, Rows
from retherm.transfer.restriction import restrict

ESTIMATE = "estimate"


def _flowing(
    field: GaugeField, how: Measurement, times: Iterable[float], step: float | None = None
) -> Iterator[tuple[float, GaugeField]]:
    flow, field = how.flow, on_device(field, how.device)
    return flowed_fields(field, times, step, flow.tolerance, flow.precision, flow.integrator)


def _energy(field: GaugeField, how: Measurement) -> float:
    is_open = field.boundary == OPEN
    row = energy_and_charges(field, how) if is_open else clover_observables(field, [])
    return float(row["energy"])


def along_flow(
    field: GaugeField, how: Measurement, times: Iterable[float], step: float | None = None
) -> Iterator[Row]:
    """The flowed observables at each time. It is lazy, so the caller can let go of the field."""
    flowing = _flowing(field, how, times, step)
    return ({"t": t, **measured_row(flowed, how, FLOWED)} for t, flowed in flowing)


def _estimates(flowed: GaugeField, how: Measurement, early: Sequence[Row]) -> list[Row]:
    """A cheap stand-in for the flow after t_b: the restricted field flows, on 1/16 of the links.

    `flowed` is the field at t_b, and `early` are the rows up to there. The restricted field's E
    falls short by a cutoff effect, whose logarithm is known at t_b and goes as 1/t. The charges
    stay those of t_b, as the coarse lattice would lose small instantons.

    That is good enough for the verdict, whose drifts need t²E only up to a constant factor.
    """
    row, later = early[-1], how.times[len(early) :]
    coarse = _flowing(restrict(flowed), how, [0, *((t - row["t"]) / 4 for t in later)])
    first, *energies = (energy_and_charges(each, how)["energy"] / 16 for _, each in coarse)
    kept = {name: row[name] if name in (*how.flow.charges, "chi") else math.nan for name in row}
    rows = [each | {"estimated": False} for each in early]
    shortfall = row["energy"] / first if first > 0 else 1  # a cold start has no E at all
    for t, energy in zip(later, energies, strict=True):
        corrected = energy * shortfall ** (row["t"] / t)
        rows.append(kept | {"t": t, "energy": corrected, "estimated": True})
    return rows


def along_blocked_flow(field: GaugeField, how: Measurement) -> list[Row]:
    early, flowed = [], field
    for t, flowed in _flowing(field, how, how.unblocked_times):
        early.append({"t": t, **measured_row(flowed, how, FLOWED)})
    return _estimates(flowed, how, early)


def flowed_charge(field: GaugeField, how: Measurement) -> Row:
    """Flow a field to the time of the integer charge, and measure that charge and its slabs.

    With open boundaries the charge is no integer, and the row has only the plateau's `q`.
    """
    *_, (_, flowed) = _flowing(field, how, how.times_to_sector)
    if field.boundary == OPEN:
        return {"q": energy_and_charges(flowed, how)[how.charge]}
    return integer_charge(flowed, how)


def _as_rows(columns: Mapping[str, Any]) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def measure_field(
    field: GaugeField, how: Measurement, for_scales: bool = False, with_estimate: bool = False
) -> Rows:
    """Measure all observables, and with `for_scales` also E at the times that t0 and w0 need.

    `with_estimate` adds the table ESTIMATE, with the flow's rows as a blocked measurement has them.
    Pass the only reference to a large field, and it is freed before the flow.
    """
    field = on_device(field, how.device)
    rows = {UNFLOWED: [measured_row(field, how, UNFLOWED)]} if how.loops else {}
    if how.is_blocked:
        return rows | {FLOWED: along_blocked_flow(field, how)}
    if observables_of(how, SMEARED):
        if how.flow.precision == "single" and not is_single(field):  # which frees the double one
            field = single_precision(field)
        rows[SMEARED] = _as_rows(measured_row(field, how, SMEARED))
    sector_times = how.times_to_sector[-1:] if observables_of(how, IN_SECTOR) else []
    scale_times = how.scale_times if for_scales else []
    flowing = _flowing(field, how, sorted({*how.times, *sector_times, *scale_times}))
    del field
    for t, flowed in flowing:
        if t in how.times:
            rows.setdefault(FLOWED, []).append({"t": t, **measured_row(flowed, how, FLOWED)})
        elif t in scale_times:
            rows.setdefault("energy", []).append({"t": t, "energy": _energy(flowed, how)})
        if with_estimate and t == how.unblocked_times[-1]:
            rows[ESTIMATE] = _estimates(flowed, how, rows[FLOWED])
        if t in sector_times:
            rows[IN_SECTOR] = [measured_row(flowed, how, IN_SECTOR)]
        if how.loops and math.isclose(t, how.t0) and observables_of(how, BY_SLICE):
            slices = {"slice": range(flowed.shape[3])}
            rows[BY_SLICE] = _as_rows(slices | measured_row(flowed, how, BY_SLICE))
    return rows
