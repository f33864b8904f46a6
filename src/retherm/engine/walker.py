"""Moves one stream of a run along, from its last good checkpoint.

Random numbers are keyed on the update, so a field and its update number are the whole state. Any
lost or damaged file can be made again from an earlier checkpoint or from the start, bit for bit.
"""

import functools
import json
import logging
import string
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from retherm.base.atomic import remove_partial_files, write_text
from retherm.base.errors import InputError
from retherm.base.locks import best_effort_lock
from retherm.config.values import MOST_UPDATES
from retherm.engine.checkpoints import REPLAY, checkpoints, states_without_history
from retherm.engine.checksums import (
    SAME_PLAQUETTE,
    another_field,
    fault_of,
    recorded_checksum,
    take_checksum,
)
from retherm.engine.inputs import load_own, read_own
from retherm.engine.interruption import SaveTimer
from retherm.engine.layout import Stream
from retherm.engine.run import PROLONGATED, Run, SavedField
from retherm.engine.shelves import set_aside
from retherm.formats.container import FIELD, Table
from retherm.formats.files import load, save_with_provenance
from retherm.lattice.field import GaugeField, hot_field
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import in_double_precision, is_single
from retherm.lattice.unitarity import remove_rounding_drift
from retherm.simd.random import Source
from retherm.transfer.prolongation import prolong
from retherm.transfer.restriction import restrict
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.chain import evolve

_log = logging.getLogger("retherm")
_CHECKPOINTS_KEPT = 2
_REPORT_SECONDS = 5


class Product(NamedTuple):
    """A file that is written from the state at one update, which may be in single precision."""

    update: int
    path: Path
    write: Callable[[GaugeField, Path, dict[str, Any]], None]


def provenance(run: Run, stream: Stream, **more: Any) -> dict[str, Any]:
    about = {"start": stream.start, "stream": stream.number, "parent": run.parent_name(stream)}
    random = {"seed": run.config.seed, "random_key": run.random_key}
    return {**about, **more, **random, "parameters": run.physics()}


def _save_with_checksum(run: Run, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    field = in_double_precision(field)
    found, earlier = plaquette(field), recorded_checksum(path)
    if run.delivers_fields and earlier and abs(found - earlier.plaquette) > SAME_PLAQUETTE:
        raise another_field(path, found, earlier.plaquette)
    save_with_provenance(field, path, about)
    take_checksum(path, found)


def saved_field(run: Run, stream: Stream, update: int) -> Product:
    write = functools.partial(_save_with_checksum, run)
    return Product(update, run.files.saved_field(stream, update), write)


def load_saved(saved: SavedField) -> GaugeField:
    """It is made again if it is gone or damaged."""
    try:
        return load_own(saved.path, saved.run.physics())
    except InputError as error:
        _log.warning("%s", error)
        if saved.path.exists() and (fault := fault_of(saved.path)):
            set_aside(saved.path, fault)
        saved.run.remake(saved.stream, saved.update)
        return load_own(saved.path, saved.run.physics())


def prolongated_parent(run: Run, stream: Stream) -> GaugeField:
    source = run.parent(stream)
    assert source is not None
    if isinstance(source, SavedField):
        parent = load_saved(source)
    elif physics := run.parent_physics(stream):
        parent = load_own(source, physics)
    else:
        run.require_same_parent(stream)
        parent = load(source, shape=run.config.coarse_lattice)
        if parent.boundary != run.boundary:  # which no header of openQCD's shows
            raise InputError(
                f"coarse.files: {source} has {parent.boundary} boundaries, and a campaign's are "
                f"{run.boundary}: only a production can be open"
            )
    return prolongated(run, restrict(parent) if parent.shape == run.config.lattice else parent)


def prolongated(run: Run, parent: GaugeField) -> GaugeField:
    """It may change the last bits of the parent."""
    remove_rounding_drift(parent._links)  # an imported one may be in single precision
    return prolong(parent, run.config.prolongation)


def _algorithm(run: Run, stream: Stream) -> HeatBath | HMC:
    action = run.action_of(stream)
    if sweeps := run.sweeps(stream):
        return HeatBath(action.beta, c1=action.c1, **sweeps._asdict())
    steps, hmc = run.hmc_steps(), run.config.hmc
    if steps is None:
        raise InputError(f"{run.files.algorithm}: it is missing or damaged, with the tuned steps")
    return HMC(action.beta, steps, hmc.warmup, integrator=hmc.integrator)


def _joined(pieces: list[Table]) -> Table:
    return {
        name: np.concatenate([piece[name] for piece in pieces]) for name in next(iter(pieces), ())
    }


class Walker:
    def __init__(self, run: Run, stream: Stream) -> None:
        self._run, self._stream = run, stream
        self._folder = run.files.checkpoints(stream)
        self._algorithm = _algorithm(run, stream)
        self._source = Source(run.random_key, run.random_stream(stream))

    def provenance(self, **more: Any) -> dict[str, Any]:
        return provenance(self._run, self._stream, algorithm=repr(self._algorithm), **more)

    def _start(self) -> GaugeField:
        """Its third rows follow from the others, as in a checkpoint."""
        run, parent = self._run, self._run.parent(self._stream)
        if parent is None or self._stream.start not in PROLONGATED:
            if isinstance(parent, SavedField):
                return load_saved(parent)
            if run.starts_cold(self._stream):
                return GaugeField.cold(run.lattice(self._stream), run.boundary)
            return hot_field(run.lattice(self._stream), self._source, run.boundary)
        try:
            return load_own(self._run.files.prolongated(self._stream), self._run.physics())
        except InputError:  # it is a temporary file, and gone once the first segment is done
            return prolongated_parent(self._run, self._stream)

    def _checkpoints(self, up_to: int, prefix: str = "") -> list[tuple[int, Path]]:
        return checkpoints(self._run, self._stream, up_to, prefix)

    def _resume(self, first: int, up_to: int) -> tuple[int, GaugeField, list[Table]]:
        """The latest state that is no further than `up_to`, with its history since `first`."""
        others = states_without_history(self._run, self._stream, min(first, up_to))
        for update, path in sorted(self._checkpoints(up_to) + others, reverse=True):
            try:
                tables, about = read_own(path, self._run.physics(), FIELD)
                if (about["start"], about["stream"], about["update"]) != (*self._stream, update):
                    raise InputError(f"{path}: it belongs to another stream or update")
                history = [tables["history"]] if update > first else []
                if not history or history[0]["update"][0] == first + 1:
                    field = self._algorithm._state(load(path))
                    _log.info("%s: continuing from update %d", self._stream, update)
                    return update, field, history
            except InputError as error:  # kept, as the fault may be the node's and not the file's
                _log.warning("skipping a damaged checkpoint: %s", error)
        return 0, self._algorithm._state(self._start()), []

    def _save(self, field: GaugeField, update: int, history: list[Table], prefix: str = "") -> None:
        tables = {"history": _joined(history)} if history else {}
        path = self._folder / f"{prefix}{update:06d}.h5"
        dtype = "<c8" if is_single(field) else "<c16"
        save_with_provenance(field, path, self.provenance(update=update), tables, 2, dtype)
        for _, old in self._checkpoints(update, prefix)[_CHECKPOINTS_KEPT:]:
            old.unlink(missing_ok=True)

    def write(self, field: GaugeField, product: Product) -> None:
        product.path.parent.mkdir(parents=True, exist_ok=True)
        remove_partial_files(product.path.parent, product.path.name)
        product.write(field, product.path, self.provenance(update=product.update))

    def _report(self, update: int, seconds_per_update: float) -> None:
        _log.info("%s: update %d", self._stream, update)
        progress = {"update": update, "seconds_per_update": seconds_per_update}
        write_text(self._run.files.progress(self._stream), json.dumps(progress))

    def advance(self, first: int, last: int, products: Sequence[Product]) -> Table:
        """Reach the update `last` with all products written. Returns the history since `first`."""
        self._folder.mkdir(parents=True, exist_ok=True)
        # A job can outlive the Snakemake that started it. Its successor then waits for it.
        with best_effort_lock(self._folder / "lock", patience=600):
            progress = self._run.files.progress(self._stream)
            remove_partial_files(self._folder, progress.name, *string.digits)  # and checkpoints
            return self._advance(first, last, [each for each in products if not each.path.exists()])

    def visit(self, last: int, products: Sequence[Product]) -> None:
        """The same with no history, so there is nothing to do if the stream has been there."""
        passed = len(self._checkpoints(MOST_UPDATES)) > len(self._checkpoints(last - 1))
        if not (passed and all(each.path.exists() for each in products)):
            self.advance(last, last, products)

    def _advance(self, first: int, last: int, missing: list[Product]) -> Table:
        resumed, field, history = self._resume(first, min([last, *(p.update for p in missing)]))
        timer = SaveTimer(self._run.config.jobs.checkpoint_minutes)
        began = time.monotonic()
        next_report = began + _REPORT_SECONDS / 10
        for update in range(resumed, last + 1):
            if update > resumed:
                row = evolve(
                    field, self._algorithm, self._source, update - 1, update, update > first
                )
                history += [row] if update > first else []
            for product in missing:
                if product.update == update:
                    self.write(field, product)
            if resumed < update < last:
                timer.safe_point(functools.partial(self._save, field, update, history))
                if (now := time.monotonic()) > next_report:
                    self._report(update, (now - began) / (update - resumed))
                    next_report = now + _REPORT_SECONDS
        if resumed < last:
            self._save(field, last, history)
        return _joined(history)

    def evolved(self, field: GaugeField, first: int, last: int) -> GaugeField:
        """The state after the updates first + 1, ..., last, with no file. It may be `field`."""
        field = field if is_single(field) else self._algorithm._state(field)
        evolve(field, self._algorithm, self._source, first, last, False)
        return field

    def remake(self, *products: Product) -> None:
        """Write products of ascending updates that the stream has passed, in one replay.

        The replay has checkpoints of its own, and leaves those of the stream as they are.
        """
        first, last = products[0].update, products[-1].update
        _log.warning("%s: going back to update %d for %s", self._stream, first, products[0].path)
        self._folder.mkdir(parents=True, exist_ok=True)
        resumed, field, _ = self._resume(first, first)
        timer = SaveTimer(self._run.config.jobs.checkpoint_minutes)
        for update in range(resumed, last + 1):
            if update > resumed:
                evolve(field, self._algorithm, self._source, update - 1, update, False)
            for product in products:
                if product.update == update:
                    self.write(field, product)
            if resumed < update < last:
                timer.safe_point(functools.partial(self._save, field, update, [], REPLAY))
        for _, path in self._checkpoints(last, REPLAY):
            path.unlink(missing_ok=True)
