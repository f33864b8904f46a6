"""The updates that a new production fixes for its target: its first field, rounds and windows."""

import math

import numpy as np

from retherm.analysis.envelope import charge_time, energy_envelope, offset_to_plan_for
from retherm.analysis.resampling import Array
from retherm.config.sections import Section
from retherm.config.values import unless_auto
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.lengths import FIRST_ROUND

LEAST_SLOW_STREAMS = 32
"""The fewest streams to choose where Q is slow, as each is then about one sample of Q."""
_EARLIEST_FM, _LONGEST_WAIT_FM = 4.0, 6.0  # divided by the spacing in fm, they give updates
_CHARGE_TIMES_TO_PASS = 1.5
_ROUNDS_TO_CAP = 6


class Schedule(Section):
    rounds: tuple[int, ...]
    """The updates at which the first rounds end."""
    round_unit: int
    """Further rounds end at 1, 1.5, 2, 3, 4, 6, ... times this."""
    cap: int
    separation: int
    first_length: int
    """The length of the folder's first round. It and its doublings set the measured updates."""
    per_window: int
    first_per_window: int
    early_updates: tuple[int, ...]
    """Early updates that are also measured, to show the approach to equilibrium."""
    trial_updates: int
    """The updates after which a start has filled in its short distances.

    By then the smallest lumps of charge have survived or died. So a search tests the charge there,
    and the verdict measures the start's offset there.
    """
    field_step: int | None
    """The spacing of the updates at which later rounds may end, so that they reuse fields.

    With None, the verdict does not use the fields, and the first one follows the stop by one
    separation.
    """

    def on_fields(self, update: int, parts: int = 1) -> int:
        """Round an update up to `first_length` plus a multiple of `field_step / parts`."""
        if not self.field_step or update <= self.first_length:
            return update
        count = math.ceil((update - self.first_length) * parts / self.field_step)
        return self.first_length + count * self.field_step // parts


def _first_field_by_envelope(
    config: ProductionConfig, spacing: float, start: int, distances: Array
) -> int:
    envelope, volume = energy_envelope(spacing, start), math.prod(config.lattice) * spacing**4
    offset = offset_to_plan_for(envelope, volume, config.streams, len(distances))
    least, tau = _EARLIEST_FM / spacing, charge_time(spacing)
    # A few streams are a few samples of Q. They wait until it has moved, if that costs little.
    if config.streams < LEAST_SLOW_STREAMS and tau * spacing < _LONGEST_WAIT_FM:
        least = max(least, tau)
    return envelope.first_field(offset, config.streams, distances, math.ceil(least))


def new_schedule(
    config: ProductionConfig, spacing: float, unit: int, is_known: bool, inherits: bool
) -> Schedule:
    """Choose the rounds and the measured updates of a new production.

    `unit` is the length after which the data of streams with one field each would bound the bias.
    `is_known` is whether the known relaxation holds, and `inherits` whether <Q²> must relax too.
    """
    ensemble, trial, separation = config.ensemble, max(1, unit // 32), unit // FIRST_ROUND
    step = unless_auto(ensemble.separation, separation) if ensemble.size > 1 else separation
    # Fields far apart are independent, so further ones do not move the first field.
    distances = step * np.arange(min(ensemble.size, 1000))
    # The updates between the fields are evidence too, which allows an earlier first one.
    first = unit = max(2, 2 * unit // 3, unit - int(distances[-1]) // 2)
    if is_known:
        first = _first_field_by_envelope(config, spacing, trial, distances)
        for_charge = math.ceil(_CHARGE_TIMES_TO_PASS * charge_time(spacing))
        if inherits and for_charge <= unit:  # a slower charge keeps its parents' χ anyway
            first = max(first, for_charge)
    length = unless_auto(ensemble.rethermalize, min(first, unless_auto(ensemble.cap, first)))
    is_short = is_known and ensemble.rethermalize == "auto"
    early = {trial, *(() if is_short else (length // 12, length // 6, length // 4))}
    has_start = config.levels != 1 or bool(config.fine.files)  # only these are worth measuring
    schedule = Schedule(
        rounds=(first,),
        round_unit=unit,
        cap=0,
        separation=separation,
        first_length=length,
        per_window=4,
        first_per_window=2 if is_short else 4,
        early_updates=tuple(sorted(early | {0} if has_start else early - {0, trial})),
        trial_updates=trial,
        field_step=step,
    )
    cap = schedule.on_fields(_ROUNDS_TO_CAP * max(first, unit))
    first = schedule.on_fields(first)  # this moves it only if the config began with a shorter round
    # If the offset is a little larger than was planned for, one more separation makes up for it.
    rounds = (first, schedule.on_fields(first + separation)) if is_known else (first,)
    return schedule.model_copy(update={"cap": cap, "rounds": rounds})
