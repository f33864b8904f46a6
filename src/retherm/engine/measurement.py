"""The job that measures loops and the flow on the snapshots of one segment."""

import cmath
import logging
import math
from collections.abc import Iterable, Iterator

from retherm.analysis.plateau import charge_correlations, plateau
from retherm.analysis.resampling import Array
from retherm.analysis.slabs import slab_numbers
from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.config.sections import RunConfig
from retherm.engine.accumulation import Row, Rows, measure_each
from retherm.engine.evolution import snapshot
from retherm.engine.inputs import load_own
from retherm.engine.layout import Span, Stream
from retherm.engine.run import Loops, Run
from retherm.engine.walker import Walker, provenance
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import double_precision, is_single
from retherm.observables.flow import flowed_fields
from retherm.observables.loops import (
    displaced_loops,
    partial_plaquettes,
    smoothness,
    space_time_loop,
)
from retherm.observables.polyakov import polyakov_loop
from retherm.observables.topology import clover_observables, site_observables, slice_sums
from retherm.transfer.restriction import restrict

_log = logging.getLogger("retherm")


def measure_plaquettes(field: GaugeField) -> Row:
    partial = partial_plaquettes(field)
    whole = float(partial @ [0.25, 0.5, 0.25])
    if is_single(field):  # users check their readers by it, so it is that of the saved field
        whole = plaquette(double_precision(field))
    return {"plaquette": whole, **{f"partial_{d}": value for d, value in enumerate(partial)}}


def measure_loops(field: GaugeField, large: Loops) -> Row:
    return {
        **measure_plaquettes(field),
        **{name: space_time_loop(field, *sides) for name, sides in large.items()},
        **{f"displaced_{d}": value for d, value in enumerate(displaced_loops(field))},
    }


def _polyakov_row(field: GaugeField) -> Row:
    loop = polyakov_loop(field)
    parts = {"polyakov": abs(loop), "polyakov_re": loop.real, "polyakov_im": loop.imag}
    return parts | {"centre": round(3 * cmath.phase(loop) / math.tau + 1) % 3 - 1}


def _slice_observables(config: RunConfig, field: GaugeField) -> dict[str, Array]:
    """E is a mean over the slice, and a charge is a sum. `chi` is that of the first charge."""
    space, charges = math.prod(field.shape[:3]), config.measure.charges
    sums = {name: slice_sums(each, 3) for name, each in site_observables(field, charges).items()}
    chi = charge_correlations(sums[charges[0]], config.nominal_t0) / space
    return sums | {"energy": sums["energy"] / space, "chi": chi}


def _bulk_observables(config: RunConfig, field: GaugeField) -> Row:
    """Of the whole lattice, or of its plateau if it has open ends. It may be a blocked one."""
    if field.boundary != OPEN:
        return clover_observables(field, config.measure.charges)
    slices = field.shape[3]
    bulk = plateau(slices, config.nominal_t0 * (slices / config.lattice[3]) ** 2)
    return {"plaquette": plaquette(field)} | {
        name: float(values[bulk].sum() if name in config.measure.charges else values[bulk].mean())
        for name, values in _slice_observables(config, field).items()
    }


def _bulk_energy(config: RunConfig, field: GaugeField) -> float:
    if field.boundary == OPEN:
        return _bulk_observables(config, field)["energy"]
    return clover_observables(field, [])["energy"]


def measure_flowed(config: RunConfig, field: GaugeField) -> Row:
    return {**_bulk_observables(config, field), "h": smoothness(field)}


def _slice_rows(config: RunConfig, field: GaugeField) -> list[Row]:
    columns = _slice_observables(config, field).items()
    return [{"slice": x, **{name: v[x] for name, v in columns}} for x in range(field.shape[3])]


def _flowing(
    config: RunConfig, field: GaugeField, times: Iterable[float], step: float | None = None
) -> Iterator[tuple[float, GaugeField]]:
    how = config.measure
    return flowed_fields(field, times, step, how.tolerance, how.precision, how.integrator)


def along_flow(
    config: RunConfig, field: GaugeField, times: Iterable[float], step: float | None = None
) -> Iterator[Row]:
    """Lazy, so that the caller can let go of the field: the flow has its own copy."""
    flowing = _flowing(config, field, times, step)
    return ({"t": t, **measure_flowed(config, flowed)} for t, flowed in flowing)


def along_blocked_flow(config: RunConfig, field: GaugeField) -> Iterator[Row]:
    """A cheap stand-in: from the time t_b on, the restricted field flows, on 1/16 of the links.

    Its E falls short by a cutoff effect, whose logarithm is known at t_b and goes as 1/t. The
    charges stay those of t_b, as the coarse lattice would lose small instantons.
    """
    early, flowed, row = config.unblocked_times, field, {}
    for t, flowed in _flowing(config, field, early):
        yield (row := {"t": t, **measure_flowed(config, flowed), "estimated": False})
    later = config.flow_times[len(early) :]
    coarse = _flowing(config, restrict(flowed), [0, *((t - early[-1]) / 4 for t in later)])
    first, *energies = (_bulk_observables(config, each)["energy"] / 16 for _, each in coarse)
    for t, energy in zip(later, energies, strict=True):
        corrected = energy * (row["energy"] / first) ** (early[-1] / t)
        unknown = dict.fromkeys(("plaquette", "h"), math.nan)
        yield row | unknown | {"t": t, "energy": corrected, "estimated": True}


def _charge_row(flowed: GaugeField) -> Row:
    density = site_observables(flowed, ["q_3loop"])["q_3loop"]
    slices = [slice_sums(density, axis) for axis in range(4)]
    return {"q_3loop": float(density.sum()), **slab_numbers(slices)}


def flowed_charge(run: Run, field: GaugeField) -> Row:
    """The three-loop charge, which lies close to the integer, and how it is spread over the box.

    With open ends there is no integer, and it is the plateau's charge `q`.
    """
    *_, (_, flowed) = _flowing(run.config, field, run.times_to_sector())
    if field.boundary == OPEN:
        return {"q": _bulk_observables(run.config, flowed)[run.config.measure.charges[0]]}
    return _charge_row(flowed)


def measure_field(
    run: Run, field: GaugeField, blocked: bool = False, for_scales: bool = False
) -> Rows:
    """Measure loops and the flow, and with `for_scales` also E at the times that t0 and w0 need.

    Pass the only reference to a large field, and it is freed before the flow.
    """
    rows = {"loops": [measure_loops(field, run.loops())]} if run.loops() else {}
    config = run.config
    if run.measures_polyakov:
        rows["loops"][0] |= _polyakov_row(field)
    if blocked:
        return rows | {"flow": list(along_blocked_flow(config, field))}
    sector_times = run.times_to_sector()[-1:] if run.measures_slabs else []
    scale_times = config.scale_times if for_scales else []
    flowing = _flowing(config, field, sorted({*config.flow_times, *sector_times, *scale_times}))
    del field
    for t, flowed in flowing:
        if t in config.flow_times:
            rows.setdefault("flow", []).append({"t": t, **measure_flowed(config, flowed)})
        elif t in scale_times:
            rows.setdefault("energy", []).append({"t": t, "energy": _bulk_energy(config, flowed)})
        if t in sector_times:
            rows["charge"] = [_charge_row(flowed)]
        if flowed.boundary == OPEN and run.loops() and math.isclose(t, config.nominal_t0):
            rows["slices"] = _slice_rows(config, flowed)
    return rows


def _load_snapshot(run: Run, stream: Stream, span: Span, update: int) -> GaugeField:
    product = snapshot(run, stream, update)
    try:
        return load_own(run.files.snapshots(stream, span) / product.path.name, run.physics())
    except InputError as error:
        _log.warning("%s", error)
        Walker(run, stream).remake(product)
        return load_own(product.path, run.physics())


def run_measurements(run: Run, stream: Stream, span: Span) -> None:
    updates = run.measured_updates(stream, span)
    measure_each(
        updates,
        lambda update: measure_field(
            run,
            _load_snapshot(run, stream, span, update),
            for_scales=run.gives_scales(stream, update),
        ),
        run.files.held_measurements(stream, span),
        run.files.measurements(stream, span),
        provenance(run, stream, **span._asdict()),
        run.config.jobs.checkpoint_minutes,
    )
    for update in updates:
        run.files.held_snapshot(stream, update).unlink(missing_ok=True)
