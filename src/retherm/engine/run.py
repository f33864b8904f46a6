"""A run: streams on one lattice, with one folder of files.

The rules that evolve and measure know no more than this. A campaign is one run, a production has
one for each level, and a suite has several at each spacing.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from retherm.base.action import Action
from retherm.base.boundaries import PERIODIC
from retherm.base.shapes import Shape
from retherm.config.sections import RunConfig
from retherm.config.values import STARTS
from retherm.engine.layout import Layout, Span, Stream
from retherm.engine.spans import cut_into_spans, finished_spans
from retherm.engine.speeds import Speeds, read_speeds

REFERENCE = Stream("reference", 0)
PROLONGATED = ("r-I", "r-II")
# A stream's place in this list is part of its random numbers, so only append to it.
_KINDS = (*STARTS, "reference", "coarse", "target", "tuning")

Loops = Mapping[str, tuple[int, int]]


class Sweeps(NamedTuple):
    """What a heat-bath update is made of."""

    overrelax: int
    trials: int | None = None
    precision: str = "double"


class SavedField(NamedTuple):
    """A field that a stream keeps, and could make again."""

    run: "Run"
    stream: Stream
    update: int

    @property
    def path(self) -> Path:
        return self.run.files.saved_field(self.stream, self.update)

    @property
    def history(self) -> Path:
        """No rule declares the field, so rules wait for its segment's history."""
        span = next(s for s in self.run.spans(self.stream) if s.last >= self.update)
        return self.run.files.history(self.stream, span)


class Run(ABC):
    label = ""
    """Its name in the plan and the status, if there are several runs."""
    keeps_history = True
    """Whether it stores a row for every update."""
    delivers_fields = False
    """Whether its saved fields are results, so that a lost one must come out the same again."""
    measures_polyakov = False
    boundary = PERIODIC

    def __init__(self, config: RunConfig, folder: Path, random_key: int) -> None:
        self.config, self.files, self.random_key = config, Layout(folder), random_key
        self.spans = functools.cache(self._spans)
        self.spans_by_end = functools.cache(lambda stream: {s.last: s for s in self.spans(stream)})
        self.speeds_file = self.files.speeds
        self.timed: Speeds | None = None

    @property
    def speeds(self) -> Speeds:
        """Those that were timed for it, as soon as there are any."""
        self.timed = self.timed or read_speeds(self.speeds_file)
        return self.timed or Speeds()

    @property
    def action(self) -> Action:
        assert self.config.beta is not None
        return Action(self.config.beta)

    @property
    def measures_slabs(self) -> bool:
        """Whether its full flows also give the integer charge, and the charges of slabs."""
        return False

    @abstractmethod
    def fine_streams(self) -> list[Stream]: ...

    @abstractmethod
    def length(self, stream: Stream) -> int: ...

    @abstractmethod
    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        """They depend on no length or count, so that an extended run equals a longer one."""

    @abstractmethod
    def physics(self) -> dict[str, Any]:
        """The dotted config keys that decide its fields and measurements."""

    def saved_updates(self, stream: Stream) -> range:
        return range(0)

    def parent(self, stream: Stream) -> Path | SavedField | None:
        """The field that a stream begins with, or is prolongated from."""
        return None

    def starts_cold(self, stream: Stream) -> bool:
        """Or else hot, if it has no parent."""
        return stream.start == "cold"

    def parent_physics(self, stream: Stream) -> dict[str, Any] | None:
        """That of a parent which is given as a path. None if another code may have made it."""
        return None

    def require_same_parent(self, stream: Stream) -> None:
        """Refuse a parent from another code if its file has changed since the run began."""
        return

    def gives_scales(self, stream: Stream, update: int) -> bool:
        """Whether this field enters a t0 or a w0, for which E is needed at more flow times."""
        return False

    def parent_name(self, stream: Stream) -> str | None:
        """For the record: the same wherever the results are kept."""
        return None

    def remake(self, stream: Stream, update: int) -> None:
        """Writes a saved field again."""
        from retherm.engine.walker import Walker, saved_field

        Walker(self, stream).remake(saved_field(self, stream, update))

    def times_to_sector(self) -> list[float]:
        """The flow times up to the one that defines the integer charge."""
        return [t for t in self.config.flow_times if t <= self.config.nominal_t0]

    def lattice(self, stream: Stream) -> Shape:
        return self.config.lattice

    def action_of(self, stream: Stream) -> Action:
        return self.action

    def has_rectangles(self, stream: Stream) -> bool:
        """Enough of its action to price a stream, which may be before its coupling is known."""
        return self.action_of(stream).has_rectangles

    def sweeps(self, stream: Stream) -> Sweeps | None:
        """None if the stream evolves by HMC."""
        config = self.config
        heat_bath = Sweeps(**config.heatbath.model_dump())
        return heat_bath if config.algorithm == "heatbath" else None

    def is_single(self, stream: Stream) -> bool:
        """Whether the stream evolves in single precision."""
        sweeps = self.sweeps(stream)
        return sweeps is not None and sweeps.precision == "single"

    def hmc_steps(self) -> int | None:
        """None until they are tuned."""
        return None if self.config.hmc.steps == "auto" else self.config.hmc.steps

    def prerequisites(self) -> list[Path]:
        """The files that every segment waits for."""
        return []

    def loops(self) -> Loops:
        """The large loops, by column. With none, the small ones are not measured either."""
        return {}

    def random_stream(self, stream: Stream) -> int:
        return _KINDS.index(stream.start) << 24 | stream.number

    def spans_on_disk(self, stream: Stream, measured_only: bool = False) -> dict[int, int]:
        kinds = [self.files.measurements] + [self.files.history] * (not measured_only)
        return finished_spans(kind(stream, Span(0, 0)).parent for kind in kinds)

    def _spans(self, stream: Stream) -> list[Span]:
        size = self.config.jobs.segment
        return cut_into_spans(self.length(stream), size, self.spans_on_disk(stream))

    def is_measured(self) -> bool:
        """Whether its streams leave snapshots for the flow rule."""
        return True

    def segments(self) -> list[tuple[Stream, Span]]:
        return [(stream, span) for stream in self.fine_streams() for span in self.spans(stream)]

    def segment_files(self, stream: Stream) -> list[Path]:
        """Ascending, so that Snakemake meets each segment's parents first and never recurses."""
        kinds = [self.files.history] + [self.files.measurements] * self.is_measured()
        return [kind(stream, span) for span in self.spans(stream) for kind in kinds]
