"""What the options of `retherm convert` do to a field. They are checked before any file is read."""

from collections.abc import Callable
from typing import Any, NamedTuple

from retherm.base import transforms
from retherm.base.errors import InputError, non_negative, one_of


class Change(NamedTuple):
    name: str
    """With all its settings, as an HDF5 file keeps it."""
    in_place: Callable[[Any], object]
    fields: float
    """The memory that it takes, with the field itself."""


def _smearing(method: str, steps: int, text: str | None, spatial: bool) -> Change:
    from retherm.transforms.smearing import smear_in_place

    method = one_of("--smear", method.lower(), transforms.SMEARING_WEIGHTS)
    try:
        given = None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"--weight takes numbers with commas between, not {text!r}") from None
    weights, steps = (
        transforms.checked_weights(method, given, spatial),
        transforms.checked_steps(steps),
    )
    settings = (
        f"steps {steps}, weight {' '.join(map(str, weights))}{', spatial' if spatial else ''}"
    )
    return Change(
        f"smearing ({method}, {settings})",
        lambda field: smear_in_place(field, method, steps, weights, spatial),
        fields=2 if method == "hyp" else 1.3,
    )


def _flow(time: float) -> Change:
    from retherm.observables.flow import DEFAULT_TOLERANCE
    from retherm.observables.flow_integrator import AdaptiveFlow

    time = non_negative("--flow", time)
    return Change(
        f"flowing (t = {time})",
        lambda field: AdaptiveFlow(field, DEFAULT_TOLERANCE).advance(time),
        fields=2.4,
    )


def _gauge_fixing(gauge: str, tolerance: float) -> Change:
    from retherm.transforms.gauge_fixing import fix_gauge_in_place

    gauge = one_of("--gauge", gauge.lower(), transforms.GAUGE_AXES)
    tolerance = transforms.checked_tolerance(tolerance)
    return Change(
        f"gauge fixing ({gauge}, tolerance {tolerance})",
        lambda field: fix_gauge_in_place(field, gauge, tolerance),
        fields=1.1,
    )


def chosen_changes(
    smear: str | None,
    steps: int | None,
    weight: str | None,
    spatial: bool,
    flow: float | None,
    gauge: str | None,
    tolerance: float | None,
) -> list[Change]:
    """The changes that the options ask for, in the order in which they are made."""
    if smear is None and (steps, weight, spatial) != (None, None, False):
        raise InputError("--steps, --weight and --spatial belong to a smearing: pass --smear too")
    if gauge is None and tolerance is not None:
        raise InputError("--tolerance belongs to a gauge fixing: pass --gauge too")
    changes = []
    if smear is not None:
        changes.append(_smearing(smear, 1 if steps is None else steps, weight, spatial))
    if flow is not None:
        changes.append(_flow(flow))
    if gauge is not None:
        usual = transforms.GAUGE_TOLERANCE
        changes.append(_gauge_fixing(gauge, usual if tolerance is None else tolerance))
    return changes
