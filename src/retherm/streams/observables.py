"""Every observable that a run measures, each as one entry of OBSERVABLES.

The measurements, their price, the verdict, the averages and the summary all follow from the
entries. Each function imports its own kernels, since the analysis must not wait for Numba.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from retherm.analysis.plateau import charge_correlations, plateau
from retherm.analysis.potential import APE_WEIGHT, LINE_WEIGHTS
from retherm.analysis.slabs import slab_numbers
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC, centre_sectors
from retherm.streams.measurement import Measurement

if TYPE_CHECKING:
    from retherm.lattice.field import GaugeField

# The stages of the flow at which an observable is measured. Each names a table of the data files.
UNFLOWED = "loops"
FLOWED = "flow"  # at every flow time
IN_SECTOR = "charge"  # at the flow time that defines the integer charge
BY_SLICE = "slices"  # at the nominal t0, with an array over the time slices for each column
SMEARED = "wilson_loops"  # on the unflowed field, with an array over the loops for each column

Row = dict[str, Any]


class Average(NamedTuple):
    """A row of observables.csv. By default it is the mean of the column of the same name."""

    label: str
    """Its name in the summary, which leaves it out if this is empty."""
    samples: Callable[[Any], Any] | None = None
    """Takes the table that has a row for each field, and gives the values to average."""
    statistic: Callable[[Any, Measurement], float] = lambda mean, _: float(mean)


@dataclass(frozen=True)
class Observable:
    name: str
    """A folder records this name, to tell which observables are new to it. Never change it."""
    stage: str
    function: Callable[[GaugeField, Measurement], Row]
    """Gives a number for each of its columns. The field may be in single precision."""
    ns_per_link: float
    """Its typical cost, which prices jobs until the machine has been timed."""
    applies: Callable[[Measurement], bool] = lambda _: True
    flow_steps: Callable[[Measurement], float] = lambda _: 0
    """Its cost in steps of the flow, for an observable that is too slow to be timed."""
    judged: Mapping[str, str] = field(default_factory=dict)
    """The columns whose bias the verdict bounds, with their labels. They must be unflowed."""
    averages: Mapping[str, Average] = field(default_factory=dict)
    """Its rows of observables.csv, by name. A flowed column is averaged at the nominal t0."""

    def __post_init__(self) -> None:
        if self.judged and self.stage != UNFLOWED:  # the rounds may only estimate the flow
            raise ValueError(f"the observable {self.name} is flowed, and so cannot be judged")


def plaquettes(field: GaugeField, _: Measurement) -> Row:
    from retherm.lattice.plaquette import plaquette
    from retherm.lattice.precision import double_precision, is_single
    from retherm.observables.loops import partial_plaquettes

    partial = partial_plaquettes(field)
    whole = float(partial @ [0.25, 0.5, 0.25])
    if is_single(field):  # use the field as it is saved, since users check their readers by this
        whole = plaquette(double_precision(field))
    return {"plaquette": whole, **{f"partial_{d}": value for d, value in enumerate(partial)}}


def _large_loops(field: GaugeField, how: Measurement) -> Row:
    from retherm.observables.loops import space_time_loop

    return {name: space_time_loop(field, *sides) for name, sides in how.loops.items()}


def _displaced_loops(field: GaugeField, _: Measurement) -> Row:
    from retherm.observables.loops import displaced_loops

    return {f"displaced_{d}": value for d, value in enumerate(displaced_loops(field))}


def _polyakov_loop(field: GaugeField, _: Measurement) -> Row:
    from retherm.observables.polyakov import polyakov_loop

    loop = polyakov_loop(field)
    parts = {"polyakov": abs(loop), "polyakov_re": loop.real, "polyakov_im": loop.imag}
    first = centre_sectors(field.nc)[0]
    centre = round(field.nc * cmath.phase(loop) / math.tau - first) % field.nc + first
    return parts | {"centre": centre}


def _slices(field: GaugeField, how: Measurement) -> Row:
    """E, the charges and `chi` of each time slice.

    E is a mean over the slice, and a charge is a sum. `chi` is the first charge's correlation with
    the nearby slices, whose mean is χ.
    """
    from retherm.observables.topology import site_observables, slice_sums

    space, densities = math.prod(field.shape[:3]), site_observables(field, how.flow.charges)
    sums = {name: slice_sums(each, 3) for name, each in densities.items()}
    chi = charge_correlations(sums[how.charge], how.t0) / space
    return sums | {"energy": sums["energy"] / space, "chi": chi}


def energy_and_charges(field: GaugeField, how: Measurement) -> Row:
    """E and the charges of the whole lattice, or of its plateau if it has open boundaries.

    The field may be a blocked one, on which the plateau's margin has half as many slices.
    """
    from retherm.lattice.plaquette import plaquette
    from retherm.observables.topology import clover_observables

    if field.boundary != OPEN:
        return clover_observables(field, how.flow.charges)
    slices = field.shape[3]
    bulk = plateau(slices, how.t0 * (slices / how.lattice[3]) ** 2)
    return {"plaquette": plaquette(field)} | {
        name: float(values[bulk].sum() if name in how.flow.charges else values[bulk].mean())
        for name, values in _slices(field, how).items()
    }


def _smoothness(field: GaugeField, _: Measurement) -> Row:
    from retherm.observables.loops import smoothness

    return {"h": smoothness(field)}


def integer_charge(field: GaugeField, _: Measurement) -> Row:
    """The three-loop charge, which lies close to the integer, and how it is spread over the box."""
    from retherm.observables.topology import site_observables, slice_sums

    density = site_observables(field, ["q_3loop"])["q_3loop"]
    slices = [slice_sums(density, axis) for axis in range(4)]
    return {"q_3loop": float(density.sum()), **slab_numbers(slices)}


def _static_loops(field: GaugeField, how: Measurement) -> Row:
    """Wilson loops for the potential, with HYP-smeared time lines and APE-smeared spatial ones."""
    from retherm.lattice.precision import double_precision, single_precision
    from retherm.observables.static_loops import static_loops
    from retherm.transforms.smearing import smear_in_place

    setup = how.potential_setup
    field = (single_precision if how.flow.precision == "single" else double_precision)(field)
    smear_in_place(field, "hyp", 1, LINE_WEIGHTS, spatial=False)
    smear_in_place(field, "ape", setup.ape_steps, [APE_WEIGHT], spatial=True)
    bulk = plateau(field.shape[3], how.t0) if field.boundary == OPEN else None
    values = static_loops(field, setup.longest_r, setup.longest_t, bulk)
    r, t = 1 + np.indices(values.shape)
    return {"r": r.ravel(), "t": t.ravel(), "value": values.ravel()}


def _smearing_cost(how: Measurement) -> float:
    """The cost of the static loops, in steps of the flow.

    It is less for SU(3), as only that has a projection in closed form.
    """
    return (3 + 0.35 * how.potential_setup.r0**2) * (1 if how.nc == USUAL_NC else 3)


# The order of the entries is that of the tables' columns.
OBSERVABLES = (
    Observable(
        "plaquettes", UNFLOWED, plaquettes, 50, averages={"plaquette": Average("plaquette")}
    ),
    Observable(
        "large_loops", UNFLOWED, _large_loops, 120, judged={"wilson_loop": "the large loop"}
    ),
    Observable("displaced_loops", UNFLOWED, _displaced_loops, 80),
    Observable(
        "polyakov_loop",
        UNFLOWED,
        _polyakov_loop,
        10,
        applies=lambda how: how.is_hot,
        judged={"polyakov": "|P|"},
        averages={
            "polyakov": Average("|P|"),
            "polyakov_chi": Average(
                "susceptibility of |P|",
                lambda rows: np.c_[rows.polyakov, rows.polyakov**2],
                lambda mean, how: math.prod(how.lattice[:3]) * (mean[1] - mean[0] ** 2),
            ),
        },
    ),
    Observable(
        "energy_and_charges",
        FLOWED,
        energy_and_charges,
        250,
        averages={
            "q": Average("<Q>, {charge}"),
            "q2": Average("<Q²>, {charge}", lambda rows: rows.q**2),
        },
    ),
    Observable("smoothness", FLOWED, _smoothness, 50),
    Observable(
        "integer_charge",
        IN_SECTOR,
        integer_charge,
        1400,
        applies=lambda how: bool(how.true_t0) and how.boundary != OPEN,
        averages={
            "charge2": Average("<Q²>, integer", lambda rows: rows.charge**2),
            "slab_variance": Average(""),
            "slab_q2": Average("χV from slabs"),
        },
    ),
    Observable("slices", BY_SLICE, _slices, 250, applies=lambda how: how.boundary == OPEN),
    Observable(
        "static_loops",
        SMEARED,
        _static_loops,
        0,
        applies=lambda how: how.has_potential,
        flow_steps=_smearing_cost,
    ),
)


def observables_of(how: Measurement, *stages: str) -> list[Observable]:
    """The entries that are measured with these settings, at any of these stages in turn."""
    chosen = [each for each in OBSERVABLES if each.applies(how) and each.name not in how.skipped]
    return [each for stage in stages for each in chosen if each.stage == stage]


def measured_row(field: GaugeField, how: Measurement, stage: str) -> Row:
    """The columns of all observables of one stage."""
    row: Row = {}
    for each in observables_of(how, stage):
        columns = each.function(field, how)
        if taken := row.keys() & columns.keys():
            raise ValueError(f"the observable {each.name} repeats the column {min(taken)}")
        row |= columns
    return row


def averages_of(how: Measurement) -> dict[str, Average]:
    """The averages of all observables that are measured with these settings, by name."""
    entries = observables_of(how, FLOWED, UNFLOWED, IN_SECTOR)
    return {name: average for each in entries for name, average in each.averages.items()}
