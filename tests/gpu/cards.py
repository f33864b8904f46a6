"""Each kind of work that a card does, for the tests that run them all."""

import functools
import os

import numpy as np

import retherm as rt
from retherm.base.action import Action
from retherm.base.charges import CHARGES
from retherm.lattice.field import set_boundary
from retherm.lattice.precision import (
    double_precision,
    for_user,
    on_device,
    single_precision_state,
)
from retherm.observables.flow import flowed_fields
from retherm.observables.loops import smoothness
from retherm.observables.static_loops import static_loops
from retherm.observables.topology import clover_observables, site_observables
from retherm.simd.random import Source
from retherm.transforms.gauge_fixing import fix_gauge_in_place
from retherm.transforms.smearing import smear_in_place
from retherm.updates.chain import evolve
from retherm.updates.colour_sweeps import sweep_by_colours
from retherm.updates.subgroups import OVERRELAX

IS_REAL = bool(os.environ.get("RETHERM_REAL_CARD"))
WILSON, IWASAKI = Action(5.9), Action(2.5, -0.331)
COUPLINGS = {2: 2.4, 3: 5.9, 4: 11, 5: 17.5}
ODD_HALVES, HALVABLE = (6, 8, 10, 6), (4, 8, 4, 12)


@functools.cache
def thermalized(shape, boundary, nc=3):
    start = rt.GaugeField.hot(shape, 1) if nc == 3 else rt.GaugeField.cold(shape, nc=nc)
    chain = rt.Chain(start, rt.HeatBath(COUPLINGS[nc], 1), seed=2)
    chain.advance(15)
    return set_boundary(chain.field, boundary)


def _sweep(action, cap):
    return lambda field: sweep_by_colours(field, action, Source(3).key(1), cap)


def _hmc(action):
    hmc = rt.HMC(action.beta, 3, warmup=1, c1=action.c1, integrator="omf2")
    return lambda field: evolve(field, hmc, Source(3), 0, 1)["delta_h"] / 1e3


def _flow(step, tolerance, integrator="adaptive"):
    def flow(field):
        precision = "single" if field._links.dtype == np.float32 else "double"
        return next(flowed_fields(field, [0.3], step, tolerance, precision, integrator))[1]

    return flow


def _smear(method, weights, spatial=False):
    return lambda field: smear_in_place(field, method, 2, weights, spatial)


def _fix_gauge(gauge):
    return lambda field: fix_gauge_in_place(field, gauge, 1e-2)


def _loops(field):
    loops = [rt.plaquette(field), rt.wilson_loop(field, 2, 3), smoothness(field)]
    loops += [rt.polyakov_loop(field)] if field.boundary == "periodic" else []
    return np.r_[loops, rt.partial_plaquettes(field), rt.displaced_loops(field)]


# By name: the work, its lattice, and whether it also exists in single precision.
WORK = {
    "heat bath": (_sweep(WILSON, 0), ODD_HALVES, True),
    "heat bath of capped trials": (_sweep(WILSON, 2), HALVABLE, True),
    "overrelaxation": (_sweep(WILSON, OVERRELAX), ODD_HALVES, True),
    "heat bath with rectangles": (_sweep(IWASAKI, 0), ODD_HALVES, True),
    "overrelaxation with rectangles": (_sweep(IWASAKI, OVERRELAX), ODD_HALVES, True),
    "HMC": (_hmc(WILSON), ODD_HALVES, False),
    "HMC with rectangles": (_hmc(IWASAKI), HALVABLE, False),
    "fixed flow": (_flow(0.1, 1), (2, 4, 6, 8), True),
    "adaptive flow": (_flow(None, 1e-3), HALVABLE, True),
    "stabilized flow": (_flow(None, 1, "stabilized"), HALVABLE, True),
    "charges": (lambda f: [*clover_observables(f, CHARGES).values()], ODD_HALVES, True),
    "densities": (lambda f: [*site_observables(f, ["q_3loop"]).values()], HALVABLE, True),
    "loops": (_loops, ODD_HALVES, True),
    "static loops": (lambda field: static_loops(field, 3, 2, slice(1, 4)), ODD_HALVES, True),
    "APE smearing": (_smear("ape", [0.5], spatial=True), HALVABLE, True),
    "stout smearing": (_smear("stout", [0.1]), (2, 4, 6, 8), False),
    "HYP smearing": (_smear("hyp", [0.75, 0.6, 0.3]), (4, 4, 4, 14), True),
    "Landau gauge": (_fix_gauge("landau"), (4, 6, 4, 4), False),
    "Coulomb gauge": (_fix_gauge("coulomb"), (4, 4, 4, 8), False),
    "restriction": (rt.restrict, HALVABLE, True),
    "prolongation": (rt.prolong, (2, 4, 2, 6), False),
    "APE prolongation": (lambda field: rt.prolong(field, "ape"), (2, 2, 2, 4), False),
    "double precision": (double_precision, ODD_HALVES, True),
}
CASES = [
    (name, precision, boundary, 3)
    for name, (_, _, has_single) in WORK.items()
    for precision in (["double", "single"] if has_single else ["double"])
    for boundary in ("periodic", "open")
]
# Up to N = 3 a matrix is held in registers, and beyond that in memory. These cases have each piece
# of code that is not SU(3)'s. A real card compiles faster than the stand-in, and takes all work.
_OTHER_CODE = {
    2: ["overrelaxation", "fixed flow"],
    4: ["heat bath", "overrelaxation", "HMC", "APE smearing", "prolongation"],
}
CASES += [
    (name, "single" if WORK[name][2] else "double", "periodic", nc)
    for nc, names in ({2: WORK, 5: WORK} if IS_REAL else _OTHER_CODE).items()
    for name in names
]


def numbers_from(name, precision, boundary, nc, device):
    """What the work returns, and the links that it leaves."""
    work, shape, _ = WORK[name]
    field = on_device(thermalized(shape, boundary, nc), device)
    field = single_precision_state(field) if precision == "single" else field.copy()
    parts = [part for part in (work(field), field) if part is not None]
    arrays = [for_user(x).to_numpy() if isinstance(x, rt.GaugeField) else x for x in parts]
    return np.concatenate([np.ravel(each) for each in arrays])
