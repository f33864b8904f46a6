"""The update algorithms: the heat bath with overrelaxation, and HMC.

`_move` updates a field in place. `_apply` does so too, and returns the update's row of history.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace

from retherm.base.action import Action
from retherm.base.boundaries import PERIODIC
from retherm.base.errors import finite, non_negative, one_of, whole_number
from retherm.base.integrators import INTEGRATORS
from retherm.lattice.action_value import action_value
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import single_precision_state
from retherm.lattice.proof import prove
from retherm.simd.random import Source
from retherm.updates.molecular_dynamics import (
    draw_momenta,
    draw_threshold,
    kinetic_energy,
    run_trajectory,
)
from retherm.updates.su2_sampler import MOST_TRIALS
from retherm.updates.sweeps import heat_bath_sweep, overrelaxation_sweep


@dataclass(frozen=True)
class HeatBath:
    """An update of one Cabibbo-Marinari heat-bath sweep, followed by overrelaxation sweeps.

    By default it samples the Wilson action, Eq. (15) of arXiv:1510.04675.

    Parameters
    ----------
    beta : float
        The coupling β = 2N/g², which is 6/g² for SU(3). For Symanzik's action, the β of MILC and
        Chroma is 5/3 of this one.
    overrelax : int, default 0
        The number of overrelaxation sweeps, which the paper calls N_ov.
    trials : int, optional
        The paper's N_hb, a cap on the Creutz trials for each SU(2) subgroup. A cap keeps the update
        exact, but lengthens autocorrelations. By default, trials are drawn until one passes.
    c1 : float, default 0
        The weight of the 1x2 rectangles in the action, whose plaquettes then have c0 = 1 - 8 c1.
        Symanzik's is -1/12, Iwasaki's -0.331 and DBW2's -1.4067. Rectangles need extents of at
        least 4.
    precision : {"double", "single"}, default "double"
        The precision of the sweeps. Single is about twice as fast. Sums over the lattice are in
        double either way, and so is the chain's `field`, whose links are put back into SU(N).
    """

    beta: float
    overrelax: int = 0
    _: KW_ONLY
    trials: int | None = None
    c1: float = 0.0
    precision: str = "double"

    _columns = ("update", "plaquette")

    def __post_init__(self) -> None:
        non_negative("beta", self.beta)
        whole_number("overrelax", self.overrelax)
        if self.trials is not None:
            whole_number("trials", self.trials, 1, MOST_TRIALS)
        finite("c1", self.c1)
        one_of("precision", self.precision, ("double", "single"))

    def _state(self, field: GaugeField) -> GaugeField:
        """What the updates change in place: the field itself, or a copy in single precision."""
        return single_precision_state(field) if self.precision == "single" else field

    def _move(self, field: GaugeField, source: Source, update: int) -> None:
        action = Action(self.beta, self.c1)
        heat_bath_sweep(field, action, source.key(update), self.trials)
        for _ in range(self.overrelax):
            overrelaxation_sweep(field, action)

    def _apply(self, field: GaugeField, source: Source, update: int) -> tuple[float, ...]:
        self._move(field, source, update)
        return update, plaquette(field)


@dataclass(frozen=True)
class HMC:
    """An update of one hybrid Monte Carlo trajectory of unit length, followed by the accept step.

    By default it samples the Wilson action, Eq. (15) of arXiv:1510.04675. With the leapfrog, the
    acceptance depends on the step size as in Eq. (A1).

    Parameters
    ----------
    beta : float
        The coupling β = 2N/g², as for `HeatBath`.
    steps : int
        The number of steps in a trajectory. On V sites, about 2.67 V^(1/4) leapfrog steps give 70%
        acceptance for SU(3).
    warmup : int, default 0
        The number of trajectories at the start of a chain that skip the accept step, which a field
        far from equilibrium would never pass. These updates are not exact.
    integrator : {"leapfrog", "omf2", "omf4"}, default "leapfrog"
        "omf2" and "omf4" are the minimum-norm integrators of second and fourth order, whose steps
        cost 2 and 5 forces.
    c1 : float, default 0
        The weight of the 1x2 rectangles in the action, as for `HeatBath`.
    """

    beta: float
    steps: int
    warmup: int = 0
    _: KW_ONLY
    integrator: str = "leapfrog"
    c1: float = 0.0

    _columns = ("update", "plaquette", "delta_h", "accepted")

    def __post_init__(self) -> None:
        non_negative("beta", self.beta)
        whole_number("steps", self.steps, 1)
        whole_number("warmup", self.warmup)
        one_of("integrator", self.integrator, INTEGRATORS)
        finite("c1", self.c1)

    def _state(self, field: GaugeField) -> GaugeField:
        return field

    def _move(self, field: GaugeField, source: Source, update: int) -> None:
        self._apply(field, source, update)

    def _trial(self, field: GaugeField) -> tuple[float, ...]:
        """A trajectory to check a card with: its plaquette, and its ΔH per site.

        β is so small that a single step is stable.
        """
        short = replace(self, beta=0.1, steps=1, warmup=1, integrator="leapfrog")
        _, new_plaquette, delta_h, _ = short._apply(field, Source(0), 1)
        return new_plaquette, delta_h / field._geometry.volume

    def _apply(self, field: GaugeField, source: Source, update: int) -> tuple[float, ...]:
        action = Action(float(self.beta), float(self.c1))
        kind = "HMC with rectangles" if action.has_rectangles else "HMC"
        prove(field, kind, self._trial)
        key, proposal = source.key(update), field.copy()
        momenta = draw_momenta(field, key)
        old_kinetic, old_plaquette = kinetic_energy(field, momenta), plaquette(field)
        run_trajectory(proposal, momenta, action, int(self.steps), self.integrator)
        new_kinetic, new_plaquette = kinetic_energy(field, momenta), plaquette(proposal)

        if action.has_rectangles or field.boundary != PERIODIC:
            action_change = action_value(proposal, action) - action_value(field, action)
        else:
            action_change = (
                6 * action.beta * field._geometry.volume * (old_plaquette - new_plaquette)
            )
        delta_h = new_kinetic - old_kinetic + action_change
        accepted = update <= self.warmup or math.log(draw_threshold(key)) < -delta_h
        if accepted:
            field._links = proposal._links
        return update, new_plaquette if accepted else old_plaquette, delta_h, accepted
