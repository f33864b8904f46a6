"""The result of one check on an ensemble, and the verdict that several add up to."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from retherm.analysis.status import FROZEN

PASS, FAIL, UNKNOWN = "pass", "fail", "unknown"
CONSISTENT = "consistent"
"""The result of a check that can only raise an alarm, and did not. It proves nothing."""
VETO = "veto"
"""The result of a check that contradicts the envelope. The streams may still pass without it."""
BY_ENVELOPE, BY_OWN_DATA = "envelope", "own data"

DRIFT, MEMORY, INDEPENDENCE, TOPOLOGY, BIAS = "drift", "memory", "independence", "topology", "chi"
SECTORS, SLABS, BULK, CENTRE = "sectors", "slabs", "bulk", "centre"
ACCEPTANCE, ENVELOPE = "acceptance", "envelope"
LEAST_STREAMS = 4
LEAST_ACCEPTANCE = 0.1  # an HMC stream that accepts less is stuck
TOO_FEW_STREAMS = f"there are fewer than {LEAST_STREAMS} streams"
FALSE_ALARMS, FALSE_DRIFT_ALARMS = 0.005, 0.02  # chances, for one check and for all drifts together


class Check(NamedTuple):
    kind: str
    name: str
    result: str = UNKNOWN
    value: float = math.nan
    error: float = math.nan
    limit: float = math.nan
    """What `bound` must stay under, or else the size of `value` that raises an alarm."""
    bound: float = math.nan
    """The upper limit at 95% confidence. For a drift, it bounds the bias left in the ensemble."""
    needed: float = math.nan
    """The updates of rethermalization that would probably settle it."""
    basis: str = ""
    """What a bound on a bias rests on: the known envelope, or the streams' own data."""
    reason: str = ""
    """Why it is `unknown` or a veto, as a clause that can follow "as"."""


def alarm(raised: bool) -> str:
    return FAIL if raised else CONSISTENT


def is_stuck(topology: Check) -> bool:
    """Whether Q clearly keeps its memory for over half the run, so more rounds cannot mend χ."""
    return topology.result == FROZEN or topology.value - 2 * topology.error > 1 / math.e


def has_veto(checks: Iterable[Check]) -> bool:
    """Whether the streams contradict the envelope, or drift more than any envelope would allow."""
    return any(c.result == VETO or (c.kind, c.result) == (DRIFT, FAIL) for c in checks)


def overall(checks: Iterable[Check]) -> str:
    """The verdict of these checks. Any can fail it, but only the bounds on biases can pass it.

    With open boundaries, the bulk must also have forgotten its first charge.
    """
    checks = list(checks)
    if any(check.result == FAIL for check in checks):
        return FAIL
    drifts = {check.result for check in checks if check.kind in (DRIFT, BULK)}
    return PASS if PASS in drifts and UNKNOWN not in drifts else UNKNOWN
