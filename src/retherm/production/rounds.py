"""The rule for one segment of a round, which has nothing to do once an earlier round has passed."""

from retherm.campaign.accumulation import save_rows
from retherm.campaign.layout import Span
from retherm.production.production import Production


def run_segment(production: Production, number: int, first: int, last: int) -> None:
    target, span = production.target, Span(first, last)
    if target.stopped_by(target.round_before(first)):
        save_rows(production.files.rethermalized(number, span), {}, {})
        return
    # Most jobs end above, and need not wait for Numba.
    from retherm.production.evolution import rethermalize

    rethermalize(production, number, span)
