"""What each job of a production takes."""

import contextlib
from collections.abc import Sized

from retherm.base.errors import InputError
from retherm.campaign.cost import Costs, Job, Speeds
from retherm.campaign.layout import Span, Stream
from retherm.production.levels import LevelRun
from retherm.production.production import Production

_STREAM = Stream("r-II", 0)  # all streams of a level cost the same


class ProductionCosts:
    def __init__(self, production: Production, speeds: Speeds | None = None) -> None:
        self._target = production.target
        self.of_target = Costs(production.target, speeds)

    def _walk(self, run: LevelRun, updates: int, measured: Sized, saved: Sized) -> Job:
        speeds = self.of_target.speeds
        costs = Costs(run, speeds)
        measurement = costs.one_measurement() - speeds.load
        files = (len(saved) + 1) * speeds.save + speeds.load
        # The stream's own field stays while a copy flows.
        fields = costs.flowing_fields() + (2 / 3 if run.config.measure.precision == "single" else 1)
        job = costs.job(
            updates * costs.update(_STREAM) + len(measured) * measurement + files, fields
        )
        return costs.threaded_for(_STREAM, job)

    def whole_stream(self, run: LevelRun) -> Job:
        measured, saved = run.all_measured(_STREAM), run.saved_updates(_STREAM)
        return self._walk(run, run.length(_STREAM), measured, saved)

    def skipped(self) -> Job:
        return self.of_target.job(0, 0, links=1)

    def rethermalization(self, span: Span) -> Job:
        updates = int(span.last) - int(span.first)
        return self._walk(self._target, updates, self._target.measured_updates(_STREAM, span), [])

    def is_skipped(self, span: Span) -> bool:
        """Whether an earlier round is known to have passed."""
        with contextlib.suppress(InputError):
            return bool(self._target.stopped_by(self._target.round_before(int(span.first))))
        return False

    def generation(self, span: Span) -> Job:
        fields = self._target.offsets(span)
        return self._walk(self._target, int(span.last) - int(span.first), fields, fields)
