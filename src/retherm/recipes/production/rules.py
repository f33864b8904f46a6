"""The rules of a production, by name."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

from retherm.base.devices import CPU
from retherm.planning import costs
from retherm.planning.costs import Cost
from retherm.planning.jobs import Job, JobName, Key, Rule, analysis, config_keys, with_style
from retherm.recipes.ensemble import delivery_job, each_stream, manifest_rule
from retherm.recipes.production.production import Production
from retherm.streams.checkpoints import repeated_updates
from retherm.streams.losses import unsaved_updates
from retherm.streams.rows import holds_updates
from retherm.streams.segments import Segment
from retherm.streams.stream import FoundField, SavedField, Stream

_DOUBLE_FLOW_FIELDS = 3.4


def _repeats(stream: Stream, segment: Segment, reached: int) -> int:
    """The number of updates that the segment's job must repeat because their files are gone.

    `reached` is an update that the stream is known to have made.
    """
    missing = [u for u in stream.judged_in(segment) if not stream.held_evidence(u).exists()]
    missing += [u for u in stream.measured_in(segment) if not stream.held_measurement(u).exists()]
    return repeated_updates(stream, segment, missing + unsaved_updates(stream, segment), reached)


def _evolution(
    production: Production,
    stream: Stream,
    segment: Segment,
    output: Path | None,
    evidence: Path | None,
    needs: Sequence[JobName],
    part: str,
) -> Job:
    """A job that takes a stream through a segment, and measures it on the way.

    `output` gets the rows of its measured updates, and `evidence` those of its judged ones.
    """
    wanted = {output: stream.measured_in(segment), evidence: stream.judged_in(segment)}
    files = {path: updates for path, updates in wanted.items() if path}
    function = "streams.evolution.evolve_and_measure"
    arguments: tuple[object, ...] = stream, segment, output, evidence
    if production.extra_versions and not stream.saved_as:
        function, arguments = "recipes.production.extra.evolve_with_extra", (production, *arguments)
    return Job(
        function=function,
        arguments=arguments,
        cost=lambda: costs.evolution(stream, segment, production.speeds),
        needs=needs,
        is_done=lambda: all(holds_updates(*each) for each in files.items()),
        settings=list(files.values()),
        part=part,
        size=segment.length,
        evolves=(stream, segment),
        repeats=lambda: _repeats(stream, segment, segment.last * any(map(Path.exists, files))),
    )


def _whole_stream(
    production: Production, stream: Stream, needs: Sequence[JobName], part: str, priority: int
) -> Job:
    whole, output = Segment(0, stream.length), production.files.whole_stream(stream)
    job = _evolution(production, stream, whole, output, None, needs, part)
    if not stream.length:  # an imported file makes no update, but counts as one in the status
        job = dataclasses.replace(job, size=1, evolves=None)
    return dataclasses.replace(job, priority=priority)


def _couplings(production: Production) -> list[JobName]:
    """The jobs that every stream but a pilot waits for."""
    if production.has_couplings_to_settle:
        return [("calibrate",), ("match",)]
    return [("calibrate",)]


def _before_start(production: Production, stream: Stream) -> list[JobName]:
    start, needs = stream.start, _couplings(production)
    if isinstance(start, FoundField):
        return [*needs, ("find_start", stream.number)]
    if not isinstance(start, SavedField):
        return needs
    if start.stream.kind == "coarse":
        return [*needs, ("coarse_ensemble", start.stream.number)]
    return [*needs, ("refine", start.stream.physics["level"], stream.number)]


def _tuning(production: Production) -> list[JobName]:
    config = production.config
    return [("tune",)] if config.algorithm == "hmc" and config.hmc.steps == "auto" else []


def _calibrate(production: Production) -> Job:
    return Job(
        function="planning.calibration.calibrate",
        arguments=(production,),
        cost=lambda: costs.calibration(production.delivering(0), production.speeds),
        is_done=production.files.speeds.exists,
        priority=30,
    )


def _pilot(production: Production, number: int) -> Job:
    stream = production.levels.pilot(number)
    return _whole_stream(production, stream, [("calibrate",)], "pilot runs", 0)


def _pilots(production: Production) -> list[Key]:
    return [(number,) for number in range(len(production.ladder.pilot_runs))]


def _match(production: Production) -> Job:
    return Job(
        function="recipes.production.piloting.match",
        arguments=(production,),
        cost=lambda: Cost(1.5 + costs.bulk_check_seconds(production.nc, production.speeds)),
        needs=[("pilot", *key) for key in _pilots(production)] or [("calibrate",)],
        is_done=production.files.matching.exists,
    )


def _tune(production: Production) -> Job:
    stream = production.delivering(0)
    return Job(
        function="streams.tuning.tune",
        arguments=(stream, production.config.hmc.acceptance),
        cost=lambda: costs.tuning(stream, production.speeds),
        needs=_couplings(production),
        is_done=production.files.algorithm.exists,
        priority=30,
    )


def _coarse_ensemble(production: Production, number: int) -> Job:
    stream, part = production.levels.parent_chain(number), f"level {production.levels.coarsest}"
    return _whole_stream(production, stream, _couplings(production), part, 20)


def _chains(production: Production) -> list[Key]:
    return [(number,) for number in range(production.levels.chain_count)]


def _find_start(production: Production, number: int) -> Job:
    search = production.levels.search(number)
    return Job(
        function="recipes.production.search.find_start",
        arguments=(search,),
        cost=lambda: search.cost(production.speeds),
        needs=_before_start(production, search.chain) + _tuning(production),
        is_done=search.output.exists,
        priority=15,
        part="starts",
        size=1,
    )


def _refine(production: Production, level: int, number: int) -> Job:
    stream = production.levels.refined(level, number)
    return _whole_stream(
        production, stream, _before_start(production, stream), f"level {level}", 10
    )


def _middle_streams(production: Production) -> list[Key]:
    return [(level, *key) for level in production.levels.middle for key in each_stream(production)]


def _rethermalize(production: Production, number: int, segment: Segment) -> Job:
    stream, end = production.delivering(number), production.rounds.round_of(segment)
    earlier = [each for each in production.rounds.segments(end) if each.last == segment.first]
    needs = [("rethermalize", number, *earlier)] if earlier else _before_start(production, stream)
    evidence, part = production.files.rethermalized(number, segment), f"round to update {end}"
    return _evolution(
        production, stream, segment, None, evidence, needs + _tuning(production), part
    )


def _round_segments(production: Production, end: int, after: int = 0) -> list[Key]:
    segments = [each for each in production.rounds.segments(end) if each.last > after]
    return [(*key, segment) for segment in segments for key in each_stream(production)]


def _decide(production: Production, end: int) -> Job:
    needs = [("rethermalize", *key) for key in _round_segments(production, end)]
    if production.rounds.judges_fields:
        needs += [("generate", *key) for key in _generation(production, end)]
    return Job(
        function="recipes.production.stopping.decide",
        arguments=(production, end),
        cost=lambda: Cost(1.5),
        needs=needs,
        is_done=lambda: production.rounds.has_passed(end) is not None,
        settings=[each for each in production.rounds.ends if each <= end],
    )


def _decisions(production: Production, are_further: bool = False) -> list[Key]:
    rounds = production.rounds
    ends = rounds.ends if rounds.is_automatic else []
    if are_further:
        return [(end,) for end in ends if rounds.open_round and end > rounds.stop]
    return [(end,) for end in ends if end <= rounds.stop]


def _generate(production: Production, number: int, stop: int, segment: Segment) -> Job:
    """The job that makes a stream's fields in a segment, which counts from the stop.

    A field at the stop itself is made by the round.
    """
    stream, rounds, files = (
        production.levels.target(number, stop),
        production.rounds,
        production.files,
    )
    earlier = [each for each in rounds.generation_segments() if 0 < each.last == segment.first]
    needs: list[JobName] = [("generate", number, stop, *earlier)]
    if not earlier:
        needs = [("rethermalize", number, rounds.segments(stop)[-1])]
    evolved = Segment(stop + segment.first, stop + segment.last)
    gathered = evolved if earlier or rounds.offsets[0] else evolved._replace(first=stop - 1)
    evidence = files.between_fields(number, stop, segment) if rounds.judges_fields else None
    output, needs = files.generated(number, segment), needs + _tuning(production)
    job = _evolution(production, stream, gathered, output, evidence, needs, "fields")
    return dataclasses.replace(
        job,
        cost=lambda: job.cost()._replace(
            seconds=costs.evolution(stream, evolved, production.speeds).seconds
        ),
        size=len(gathered.part_of(stream.saved)),
        evolves=None,
        # The name of its output does not say where its fields were made.
        repeats=lambda: _repeats(stream, gathered, 0),
    )


def _generation(production: Production, stop: int | None = None, *numbers: int) -> list[Key]:
    stop, segments = stop or production.rounds.stop, production.rounds.generation_segments()
    streams = numbers or range(production.config.streams)
    return [(number, stop, segment) for segment in segments for number in streams]


def _deliver(production: Production, number: int) -> Job:
    keys = _generation(production, None, number)
    sector = production.sector(number) if production.assigns_sectors else None
    measurements = [production.files.generated(number, key[-1]) for key in keys]
    return delivery_job(production, number, measurements, [("generate", *k) for k in keys], sector)


def _remeasure(production: Production, number: int) -> Job:
    stream, how = production.delivering(number), production.measurement
    output = production.remeasured(number)
    return Job(
        function="streams.evolution.remeasure",
        arguments=(stream, how, output),
        cost=lambda: costs.saved_measurements(stream, how, production.speeds),
        needs=[("deliver", number)],
        is_done=lambda: holds_updates(output, stream.saved),
        settings=stream.saved,
        part="new measurements",
        size=len(stream.saved),
    )


def _remeasured_streams(production: Production) -> Sequence[Key]:
    return each_stream(production) if production.is_remeasured else []


def _extra_cost(production: Production, stream: Stream) -> Cost:
    """A guess at the cost of a user's function, with room for a flow in double precision."""
    how, speeds = dataclasses.replace(stream.measurement, device=CPU), production.speeds
    each = speeds.load + 5 * costs.measurement_ns(how, speeds)
    cost = costs.on_lattice(stream, len(stream.saved) * each, _DOUBLE_FLOW_FIELDS, step_ns=each)
    if stream.saved_as:
        return cost
    replay = costs.saved_measurements(stream, stream.measurement, speeds)
    return cost._replace(card_memory=replay.card_memory)


def _measure_extra(production: Production, version: str, number: int) -> Job:
    """The job that runs a user's function on one stream's fields.

    It waits for the whole ensemble, so that a fault in that function costs nothing.
    """
    stream = production.delivering(number)
    return Job(
        function="recipes.production.extra.measure_extra",
        arguments=(production, version, number),
        cost=lambda: _extra_cost(production, stream),
        needs=[("ensemble",)],
        is_done=lambda: holds_updates(
            production.files.extra(version, number), stream.saved, "extra"
        ),
        settings=stream.saved,
        part="your own measurements",
        size=len(stream.saved),
    )


def _extras(production: Production) -> list[Key]:
    versions = production.extra_versions.values()
    return [(version, *key) for version in versions for key in each_stream(production)]


def _measurements(production: Production) -> list[Key]:
    return _round_segments(production, production.rounds.stop)


def _after_stop(*rules: str) -> Callable[[Production], list[JobName]]:
    """The `needs` of an analysis of all jobs of these rules.

    Those jobs are known only once the rounds have stopped. Until then it needs the next decision.
    """

    def needs(production: Production) -> list[JobName]:
        if end := production.rounds.open_round:
            return [("decide", end)]
        return [(rule, *key) for rule in rules for key in RULES[rule].keys(production)]

    return needs


# The keys that may change in a folder, and decide the stop or the delivered fields.
_JUDGED = config_keys(
    *("streams", "measure.per_window", "ensemble.rethermalize", "ensemble.cap"),
    *("ensemble.size", "ensemble.separation"),
)


def _judged(production: Production) -> object:
    return _JUDGED(production), production.rounds.stop


def _reported(production: Production) -> object:
    measured = production.is_remeasured and production.remeasured(0).parent.name
    return _judged(production), measured, list(production.extra_versions.values())


RULES: dict[str, Rule] = {
    "calibrate": Rule(_calibrate, has_keys=False),
    "pilot": Rule(_pilot, _pilots),
    "match": Rule(
        _match, lambda p: [()] if p.has_couplings_to_settle else [], has_keys=False, is_local=True
    ),
    "tune": Rule(_tune, lambda p: [()] if _tuning(p) else [], has_keys=False),
    "coarse_ensemble": Rule(_coarse_ensemble, _chains),
    "find_start": Rule(_find_start, lambda p: each_stream(p) if p.assigns_sectors else []),
    "refine": Rule(_refine, _middle_streams),
    "rethermalize": Rule(
        _rethermalize,
        _measurements,
        lambda p: (
            _round_segments(p, p.rounds.ends[-1], p.rounds.stop) if p.rounds.open_round else []
        ),
        has_segments=True,
    ),
    "decide": Rule(
        _decide,
        _decisions,
        lambda p: _decisions(p, are_further=True),
        is_local=True,
        is_decision=True,
    ),
    "generate": Rule(_generate, _generation, has_segments=True),
    "deliver": Rule(_deliver, each_stream),
    "verdict": analysis(
        "recipes.production.analysis.judge",
        2,
        _after_stop("coarse_ensemble", "refine", "rethermalize", "generate"),
        _judged,
    ),
    "ensemble": manifest_rule(_after_stop("deliver"), _judged),
    "remeasure": Rule(_remeasure, _remeasured_streams),
    "measure_extra": Rule(_measure_extra, _extras),
    "averages": analysis(
        "recipes.production.tables.write_tables",
        2,
        _after_stop("rethermalize", "generate", "remeasure", "measure_extra"),
        _reported,
    ),
    "figures": analysis(
        "recipes.production.figures.draw_figures",
        3,
        lambda _: [("averages",)],
        with_style(_reported),
    ),
    "summary": analysis(
        "recipes.production.summary.write_summary",
        1.5,
        lambda _: [("ensemble",), ("averages",)],
        lambda p: (_reported(p), p.export_format, p.config.ensemble.keep, p.config.folder),
    ),
}
