"""A stream's field in memory at one update: how it makes the next update, and how it is saved."""

from typing import Any

import numpy as np

from retherm.base.atomic import remove_partial_files
from retherm.base.errors import InputError
from retherm.formats.container import Table
from retherm.formats.files import save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import is_single, on_device, single_precision_state
from retherm.simd.arrays import wait_for
from retherm.simd.random import Source
from retherm.streams.checkpoints import checkpoints
from retherm.streams.fields import Output
from retherm.streams.stream import Stream, Sweeps
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.chain import evolve


def random_source(stream: Stream) -> Source:
    return Source(stream.random_key, stream.random_kind << 24 | stream.number)


def _algorithm(stream: Stream) -> HeatBath | HMC:
    beta, how = stream.beta, stream.algorithm
    if beta is None:
        raise InputError(f"{stream.results.folder}: the coupling that the pilots found is missing")
    if isinstance(how, Sweeps):
        return HeatBath(beta, c1=stream.c1, **how._asdict())
    if how.steps is None:
        raise InputError(f"{stream.results.algorithm}: it is missing, with the tuned steps")
    return HMC(beta, how.steps, how.warmup, integrator=how.integrator, c1=stream.c1)


def provenance(stream: Stream, update: int, accepted: int | None = None) -> dict[str, Any]:
    about: dict[str, Any] = {}
    if stream.beta:  # the coupling of a user's own parents may be unknown
        about["algorithm"] = repr(_algorithm(stream))
    if accepted is not None:
        about["accepted"] = accepted
    return stream.provenance(**about, update=update)


def write_output(
    stream: Stream, output: Output, field: GaugeField, accepted: int | None = None
) -> None:
    output.path.parent.mkdir(parents=True, exist_ok=True)
    remove_partial_files(output.path.parent, output.path.name)
    output.write(field, output.path, provenance(stream, output.update, accepted))


class State:
    """A stream's field at one update. It takes the field as its own, and changes it in place."""

    def __init__(
        self,
        stream: Stream,
        field: GaugeField,
        update: int = 0,
        history: list[Table] | None = None,
        accepted: int = 0,
    ) -> None:
        self.stream, self.update, self._history = stream, update, history or []
        field = on_device(field, stream.device)
        must_convert = stream.is_single and not is_single(field)
        self.field = single_precision_state(field) if must_convert else field
        self._accepted = accepted if stream.counts_acceptance else None

    def step(self, keeps_row: bool = False) -> None:
        """Make the next update."""
        algorithm, source = _algorithm(self.stream), random_source(self.stream)
        wants_row = keeps_row or self._accepted is not None
        row = evolve(self.field, algorithm, source, self.update, self.update + 1, wants_row)
        wait_for(self.stream.device)  # or the clocks of checkpoints would count queued updates
        self.update += 1
        if keeps_row:
            self._history.append(row)
        if self._accepted is not None and isinstance(algorithm, HMC):
            self._accepted += int(row["accepted"][0] and self.update > algorithm.warmup)

    def joined_history(self) -> Table:
        columns = self._history[0] if self._history else ()
        return {name: np.concatenate([rows[name] for rows in self._history]) for name in columns}

    def write(self, output: Output) -> None:
        write_output(self.stream, output, self.field, self._accepted)

    def save_checkpoint(self, prefix: str = "") -> None:
        tables = {"history": self.joined_history()} if self._history else {}
        path = self.stream.checkpoints / f"{prefix}{self.update:06d}.h5"
        about = provenance(self.stream, self.update, self._accepted)
        dtype = "<c8" if is_single(self.field) else "<c16"
        save_with_provenance(self.field, path, about, tables, without_last_row=True, dtype=dtype)
        self._remove_older_checkpoints(prefix)

    def _remove_older_checkpoints(self, prefix: str) -> None:
        """Delete all but the newest two checkpoints, and the one that `kept_checkpoint` names.

        The second newest guards against damage, and goes too once a stream without a history has
        ended.
        """
        stream = self.stream
        has_ended = self.update == stream.length and not stream.keeps_history
        kept = checkpoints(stream, stream.kept_checkpoint)[:1]
        for older in checkpoints(stream, self.update, prefix)[1 if has_ended else 2 :]:
            if older not in kept:
                older[1].unlink(missing_ok=True)


def evolved(stream: Stream, field: GaugeField, first: int, last: int) -> GaugeField:
    """The field after the stream's updates first + 1, ..., last. It may be `field` itself."""
    state = State(stream, field, first)
    while state.update < last:
        state.step()
    return state.field
