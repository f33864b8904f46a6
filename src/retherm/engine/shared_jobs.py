"""The jobs that several modes have: those of the fine streams, and the delivery of the fields."""

from collections.abc import Callable, Iterable
from typing import Any

from retherm.engine import costs
from retherm.engine.jobs import Arguments, Job, JobTable, Progress, analysis, keys
from retherm.engine.layout import Span, Stream
from retherm.engine.losses import is_delivery_intact, is_manifest_intact, replay_length
from retherm.engine.run import PROLONGATED, Run
from retherm.engine.status import walked


def _unwalked(run: Run, *_: object) -> Progress:
    return Progress(run.label)


def stream_jobs(runs: Callable[[Any], Iterable[Run]], find_run: Callable[..., Run]) -> JobTable:
    """`find_run` also takes the wildcards in the run's folder."""

    def arguments(
        work: Any, start: str, number: str, first: str = "", last: str = "", **in_folder: str
    ) -> Arguments:
        span = [Span(int(first), int(last))] if last else []
        return find_run(work, **in_folder), Stream(start, int(number)), *span

    def segments(work: Any) -> list[Arguments]:
        return [(run, *segment) for run in runs(work) for segment in run.segments()]

    return {
        "prolong": Job(
            "engine.evolution.run_prolongation",
            lambda work: [
                (run, stream)
                for run in runs(work)
                for stream in run.fine_streams()
                if stream.start in PROLONGATED
            ],
            arguments,
            cost=costs.prolongation,
            # Its own output is temporary.
            result=lambda run, stream: run.files.history(stream, run.spans(stream)[0]),
            progress=_unwalked,
        ),
        "fine_stream": Job(
            "engine.evolution.run_segment",
            segments,
            arguments,
            cost=costs.segment,
            result=lambda run, stream, span: run.files.history(stream, span),
            progress=lambda run, stream, span: walked(
                run, stream, Span(span.first, min(span.last, run.length(stream)))
            ),
        ),
        "flow": Job(
            "engine.measurement.run_measurements",
            lambda work: [segment for segment in segments(work) if segment[0].is_measured()],
            arguments,
            cost=costs.segment_flow,
            result=lambda run, stream, span: run.files.measurements(stream, span),
            progress=_unwalked,
        ),
    }


DELIVER = Job(
    "engine.delivery.deliver",
    lambda work: [(work, number) for number in range(work.config.streams)],
    cost=lambda work, number: costs.delivery(
        work.target,
        work.config.ensemble.size,
        work.config.ensemble.format,
        replay_length(work, number),
    ),
    result=lambda work, number: work.files.manifest_part(number),
    settings=keys("ensemble.size", "ensemble.format"),
    is_intact=is_delivery_intact,
    follows_version=True,
)


def manifest_job(*judged: str) -> Job:
    """It repeats the verdict, which depends on these keys."""
    return analysis(
        "engine.delivery.write_manifest",
        1,
        settings=keys(*judged, "ensemble.format"),
        is_intact=is_manifest_intact,
    )
