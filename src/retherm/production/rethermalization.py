"""The job for one segment of a round, which has nothing to do once an earlier round has passed."""

from retherm.engine.accumulation import save_rows
from retherm.engine.layout import Span, Stream
from retherm.production.target import TargetLevel


def rethermalize(target: TargetLevel, stream: Stream, span: Span) -> None:
    if target.stopped_by(target.round_before(span.first)):
        save_rows(target.top.rethermalized(stream.number, span), {}, {})
        return
    # Most jobs end above, and need not wait for Numba.
    from retherm.production.evolution import walk_round

    walk_round(target, stream, span)
