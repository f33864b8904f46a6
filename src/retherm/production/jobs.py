"""The jobs of a production, by the names of their rules."""

from collections.abc import Callable, Sized
from dataclasses import replace

from retherm.engine import costs
from retherm.engine.costs import Cost
from retherm.engine.jobs import Arguments, Job, JobTable, Progress, analysis, keys
from retherm.engine.layout import Span, Stream
from retherm.engine.shared_jobs import DELIVER, manifest_job
from retherm.engine.status import walked
from retherm.production.levels import LevelRun
from retherm.production.production import Production
from retherm.production.target import TargetLevel

# The keys that may change in a folder, and decide the stop or the delivered fields.
_JUDGED = (
    *("streams", "measure.per_window", "ensemble.rethermalize", "ensemble.cap"),
    *("ensemble.size", "ensemble.separation"),
)
_DOUBLE_FLOW_FIELDS = 3.4


def _walk(
    run: LevelRun,
    stream: Stream,
    updates: int,
    measured: Sized,
    saved: Sized,
    blocked: bool = False,
) -> Cost:
    storage = (len(saved) + 1) * run.speeds.save + run.speeds.load
    fields = costs.walking_fields(run)
    each = costs.measurement_ns(run, blocked, run.gives_scales(stream, updates))
    other_ns = len(measured) * each + storage
    return costs.evolution(run, stream, updates, other_ns, fields, measures=bool(measured))


def _whole_streams(
    runs: Callable[[Production], list[LevelRun]],
    arguments: Callable[..., Arguments],
    settings: Callable[..., object] | None = None,
) -> Job:
    """Each task is one stream below the target, from its start to its end."""
    return Job(
        "production.evolution.walk_whole",
        lambda work: [(run, stream) for run in runs(work) for stream in run.fine_streams()],
        arguments,
        cost=lambda run, stream: _walk(
            run, stream, run.length(stream), run.all_measured(stream), run.saved_updates(stream)
        ),
        result=lambda run, stream: run.whole_stream(stream),
        progress=lambda run, stream: walked(run, stream, Span(0, run.length(stream))),
        settings=settings,
    )


def _segments(target: TargetLevel, spans: list[Span]) -> list[Arguments]:
    return [(target, stream, span) for span in spans for stream in target.fine_streams()]


def _segment(work: Production, number: str, first: str, last: str) -> Arguments:
    return work.target, Stream("r-II", int(number)), Span(int(first), int(last))


def _decided(target: TargetLevel, update: int) -> object:
    """The rounds up to this update. While they stay the same, so do their decisions."""
    return [end for end in target.rounds if end <= update]


def _reported(*more: str) -> Callable[[Production], object]:
    return lambda work: (keys(*_JUDGED, *more)(work), list(work.extra_versions.values()))


def _extra_cost(target: TargetLevel) -> Cost:
    """We cannot know a user's function, so we allow it a flow in double precision."""
    each = target.speeds.load + 5 * costs.measurement_ns(target)
    ns = target.production.ensemble.size * each
    return costs.on_lattice(target.level.lattice, ns, _DOUBLE_FLOW_FIELDS, step_ns=each)


JOBS: JobTable = {
    "calibrate": Job(
        "production.evolution.calibrate",
        cost=lambda work: costs.calibration(work.target),
        result=lambda work: work.files.speeds,
    ),
    "pilot": _whole_streams(
        lambda work: [work.pilot], lambda work, number: (work.pilot, Stream("pilot", int(number)))
    ),
    "match": analysis(
        "production.piloting.match",
        1.5,
        tasks=lambda work: [(work,)] * bool(work.ladder.pilot_betas),
    ),
    "coarse_ensemble": _whole_streams(
        lambda work: work.levels[:-1][:1],
        lambda work, number: (work.coarsest, Stream("coarse", int(number))),
    ),
    "find_start": Job(
        "production.search.find_start",
        lambda work: (
            [(work.starts, each) for each in work.starts.fine_streams()]
            if work.assigns_sectors
            else []
        ),
        lambda work, number: (work.starts, Stream("start", int(number))),
        cost=lambda run, stream: run.cost(),
        result=lambda run, stream: run.whole_stream(stream),
        progress=lambda run, stream: Progress(run.label, 1),
    ),
    "refine": _whole_streams(
        lambda work: [*work.middle],
        lambda work, level, number: (work.level(int(level)), Stream("r-II", int(number))),
        settings=lambda run, stream: run.all_measured(stream),
    ),
    "rethermalize": Job(
        "production.rethermalization.rethermalize",
        lambda work: _segments(work.target, work.target.rethermalization_spans()),
        _segment,
        cost=lambda target, stream, span: _walk(
            target,
            stream,
            span.length,
            target.measured_updates(stream, span),
            [],
            target.estimates_rounds,
        ),
        result=lambda target, stream, span: target.top.rethermalized(stream.number, span),
        progress=lambda target, stream, span: walked(target, stream, span)._replace(
            part=f"round to update {target.round_of(span)}", seconds_each=None
        ),
        needed=lambda target, stream, span: target.is_needed(span),
        settings=lambda target, stream, span: (
            target.measured_updates(stream, span),
            _decided(target, span.first),
        ),
    ),
    "decide": analysis(
        "production.analysis.decide",
        1.5,
        tasks=lambda work: [(work, end) for end in work.target.rounds],
        settings=lambda work, end: _decided(work.target, end),
        follows_version=False,
    ),
    "generate": Job(
        "production.evolution.generate",
        lambda work: _segments(work.target, work.target.generation_spans()),
        _segment,
        cost=lambda target, stream, span: _walk(
            target, stream, span.length, target.offsets(span), target.offsets(span)
        ),
        result=lambda target, stream, span: target.top.generated(stream.number, span),
        progress=lambda target, stream, span: Progress("fields", len(target.offsets(span))),
        settings=lambda target, stream, span: (target.rounds, target.offsets(span)),
    ),
    "deliver": replace(
        DELIVER,
        settings=lambda work, _: (
            work.target.rounds,
            work.target.all_offsets,
            work.config.ensemble.format,
        ),
    ),
    "verdict": analysis("production.analysis.judge", 2, settings=keys(*_JUDGED)),
    "ensemble": manifest_job(*_JUDGED),
    "measure_extra": Job(
        "production.extra.measure_extra",
        lambda work: [
            (work, version, number)
            for version in work.extra_versions.values()
            for number in range(work.config.streams)
        ],
        lambda work, version, number: (work, version, int(number)),
        cost=lambda work, *_: _extra_cost(work.target),
        result=lambda work, version, number: work.files.extra(version, number),
        progress=lambda work, *_: Progress("your own measurements", work.config.ensemble.size),
        settings=lambda work, *_: (work.target.rounds, work.target.all_offsets),
        runs_users_code=True,
    ),
    "averages": analysis("production.tables.write_tables", 2, settings=_reported()),
    "figures": analysis(
        "production.figures.draw_figures", 3, settings=keys(*_JUDGED, "analysis.style")
    ),
    "summary": analysis(
        "production.summary.write_summary", 1.5, settings=_reported("ensemble.format", "folder")
    ),
}
