"""The rules that campaigns and suites share, for streams that keep a history.

Such a stream is evolved in segments. It leaves snapshots, which other jobs measure meanwhile.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

from retherm.planning import costs
from retherm.planning.jobs import Job, JobName, Key, Rule
from retherm.planning.recipe import Recipe
from retherm.streams.checkpoints import repeated_updates, updates_to_replay
from retherm.streams.segments import Segment
from retherm.streams.stream import REFERENCE, Stream


class SegmentedRecipe(Recipe):
    """A recipe whose streams keep a history: a campaign or a suite."""

    prerequisites: Sequence[JobName] = ()
    """The jobs that every segment waits for."""

    @abstractmethod
    def stream(self, subfolder: str, kind: str, number: int) -> Stream:
        """The stream that has this key."""

    @abstractmethod
    def fine_streams(self) -> list[Stream]:
        """All streams that keep a history."""

    @abstractmethod
    def before_start(self, stream: Stream) -> list[JobName]:
        """The jobs that make what a stream starts from."""

    def part_of(self, stream: Stream) -> str:
        """The row of the plan and the status in which a stream counts."""
        return ""


def jobs_of_streams(streams: Iterable[Stream]) -> list[JobName]:
    """The jobs that write the histories and the measurements of these streams."""
    return [
        (rule, *stream.key, segment)
        for stream in streams
        for segment in stream.segments.values()
        for rule in (["fine_stream", "flow"] if stream.measured else ["fine_stream"])
    ]


def _prolong(recipe: SegmentedRecipe, subfolder: str, kind: str, number: int) -> Job:
    stream = recipe.stream(subfolder, kind, number)
    return Job(
        function="streams.snapshots.prolong",
        arguments=(stream,),
        cost=lambda: costs.prolongation(stream, recipe.speeds),
        needs=recipe.before_start(stream),
        # The first segment deletes the prolongated field.
        is_done=lambda: (
            stream.prolongated.exists() or stream.history(stream.segment_of(0)).exists()
        ),
        part=recipe.part_of(stream),
    )


def _before_segment(recipe: SegmentedRecipe, stream: Stream, segment: Segment) -> list[JobName]:
    """The jobs that a segment waits for.

    They include the measurements of the segment before last, which bounds the snapshots on disk.
    """
    previous = stream.segments.get(segment.first)
    if previous is None:
        return [("prolong", *stream.key)] if stream.prolongation else recipe.before_start(stream)
    needs: list[JobName] = [("fine_stream", *stream.key, previous)]
    if stream.measured and (earlier := stream.segments.get(previous.first)):
        needs.append(("flow", *stream.key, earlier))
    return needs


def _lost_snapshots(stream: Stream, segment: Segment) -> list[int]:
    return [u for u in stream.measured_in(segment) if not stream.snapshot(u).exists()]


def _fine_stream(
    recipe: SegmentedRecipe, subfolder: str, kind: str, number: int, segment: Segment
) -> Job:
    stream = recipe.stream(subfolder, kind, number)

    def missing() -> list[int]:
        fields = [u for u in segment.part_of(stream.saved) if not stream.field_path(u).exists()]
        is_measured = stream.measurements(segment).exists()
        return fields if is_measured else fields + _lost_snapshots(stream, segment)

    return Job(
        function="streams.snapshots.fine_stream",
        arguments=(stream, segment),
        cost=lambda: costs.evolution(stream, segment, recipe.speeds),
        needs=[*recipe.prerequisites, *_before_segment(recipe, stream, segment)],
        is_done=stream.history(segment).exists,
        # Start lone streams first: they are long, and no other core can help them at the end.
        priority=15 if kind == REFERENCE or not stream.measured else 10,
        part=recipe.part_of(stream),
        size=min(segment.last, stream.length) - segment.first,
        evolves=(stream, segment),
        repeats=lambda: repeated_updates(stream, segment, missing()),
    )


def _flow(recipe: SegmentedRecipe, subfolder: str, kind: str, number: int, segment: Segment) -> Job:
    stream = recipe.stream(subfolder, kind, number)
    return Job(
        function="streams.snapshots.flow",
        arguments=(stream, segment),
        cost=lambda: costs.stored_measurements(
            stream, stream.measurement, stream.measured_in(segment), recipe.speeds
        ),
        needs=[("fine_stream", *stream.key, segment)],
        is_done=stream.measurements(segment).exists,
        priority=20,  # ahead of the streams, so that snapshots do not pile up
        part=recipe.part_of(stream),
        repeats=lambda: updates_to_replay(stream, _lost_snapshots(stream, segment)),
    )


def _keys(recipe: SegmentedRecipe, rule: str) -> list[Key]:
    return [name[1:] for name in jobs_of_streams(recipe.fine_streams()) if name[0] == rule]


STREAM_RULES = {
    "prolong": Rule(
        _prolong, lambda recipe: [s.key for s in recipe.fine_streams() if s.prolongation]
    ),
    "fine_stream": Rule(
        _fine_stream, lambda recipe: _keys(recipe, "fine_stream"), has_segments=True
    ),
    "flow": Rule(_flow, lambda recipe: _keys(recipe, "flow")),
}
