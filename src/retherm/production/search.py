"""The job that finds one stream a start in its sector.

A chain branches off the stream's parent on the coarsest lattice. It takes back each step that leads
away from the sector, so that even a rare one is soon reached. A field that has only just entered a
sector is not typical of it, so the chain then stays there for a while before it offers a candidate.

The sector that counts is the fine field's. So each candidate is taken up through the levels, with
the stream's own random numbers, and is dropped as soon as it misses.
"""

import contextlib
import logging
from dataclasses import asdict, dataclass

from retherm.base.atomic import remove_partial_files
from retherm.base.errors import InputError
from retherm.engine.accumulation import save_rows
from retherm.engine.inputs import read_own
from retherm.engine.interruption import SaveTimer, defer_stop_signals
from retherm.engine.layout import Stream
from retherm.engine.measurement import flowed_charge
from retherm.engine.run import SavedField
from retherm.engine.walker import Walker, load_saved, prolongated, saved_field
from retherm.formats.container import FIELD
from retherm.formats.files import load, save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import double_precision, is_single
from retherm.production.levels import LevelRun
from retherm.production.starts import StartLevel
from retherm.transfer.reflection import reflect

_log = logging.getLogger("retherm")
_PATIENCE = 500  # steps that get nowhere


@dataclass
class _Progress:
    charge: int
    held: int
    """The updates within the sector since the last candidate."""
    steps: int = 0
    idle: int = 0
    candidates: int = 0


def _charge(run: LevelRun, field: GaugeField) -> int:
    return round(flowed_charge(run, field)["q_3loop"])


class _Search:
    def __init__(self, run: StartLevel, stream: Stream) -> None:
        self._run, self._stream, self._walker = run, stream, Walker(run, stream)
        self._sector = run.ladder.topology.sector(run.random_key, stream.number)
        self._checkpoint = run.files.checkpoints(stream) / "search.h5"
        self._checkpoint.parent.mkdir(parents=True, exist_ok=True)
        remove_partial_files(self._checkpoint.parent, self._checkpoint.name)
        self._timer = SaveTimer(run.config.jobs.checkpoint_minutes)
        field, self._at = self._resume()
        self._field = self._walker.evolved(field, 0, 0)

    def _distance(self, charge: int) -> int:
        return max(0, abs(charge - self._sector) - self._run.ladder.topology.miss)

    def _resume(self) -> tuple[GaugeField, _Progress]:
        with contextlib.suppress(InputError):  # there is none, or it is damaged
            about = read_own(self._checkpoint, self._run.physics(), FIELD)[1]
            return load(self._checkpoint), _Progress(**about["search"])
        field = load_saved(self._run.parent(self._stream))
        if (charge := _charge(self._run, field)) * self._sector < 0:
            field, charge = reflect(field), -charge
        # A parent that is in the sector of its own accord is typical of it.
        return field, _Progress(charge, 0 if self._distance(charge) else self._run.hold)

    def _save(self) -> None:
        about = self._walker.provenance(search=asdict(self._at))
        dtype = "<c8" if is_single(self._field) else "<c16"
        save_with_provenance(self._field, self._checkpoint, about, dtype=dtype)

    def _give_up(self, cause: str) -> InputError:
        self._save()  # so that a retry ends at once
        return InputError(
            f"topology.sectors: stream {self._stream.number} cannot reach Q = {self._sector}: "
            f"{cause}. Under a new name, ask for smaller charges, a larger box or a coarser "
            "coarsest level, or set it to inherited."
        )

    def _steer(self) -> None:
        """Until the chain has a new candidate."""
        run, at = self._run, self._at
        while at.held < run.hold:
            if at.idle >= _PATIENCE:
                raise self._give_up(f"the coarsest level stays at {at.charge} for {at.idle} steps")
            first = at.steps * run.step
            trial = self._walker.evolved(self._field.copy(), first, first + run.step)
            charge = _charge(run, trial)
            before, after = self._distance(at.charge), self._distance(charge)
            if after <= before:
                self._field, at.charge = trial, charge
                at.held += 0 if after else run.step
            at.idle = 0 if after < before or not after else at.idle + 1
            at.steps += 1
            self._timer.safe_point(self._save)

    def _try_candidate(self) -> bool:
        """Saves its fields below the target, if it gets there."""
        stream = Stream("r-II", self._stream.number)
        fields = [double_precision(self._field)]
        for run in self._run.levels_above:
            field = Walker(run, stream).evolved(
                prolongated(run, fields[-1].copy()), 0, self._run.trial_length(run)
            )
            charge = _charge(run, field)
            _log.info("candidate %d has Q = %d on level %d", self._at.candidates, charge, run.index)
            if self._distance(charge):
                return False
            fields += [double_precision(field)] if run.index else []
        # A middle level would make the same field again, but not on a CPU that rounds otherwise.
        for run, field in zip(self._run.levels_above, fields, strict=True):
            parent = run.parent(stream)
            assert isinstance(parent, SavedField)
            Walker(parent.run, parent.stream).write(field, saved_field(*parent))
        return True

    def run(self) -> None:
        # The chance of a hit falls as the width of P(Q), on each of two levels.
        most = round(100 + 15 * self._run.typical_q2)
        while self._at.candidates < most:
            self._steer()
            found = self._try_candidate()
            self._at.held, self._at.candidates = 0, self._at.candidates + 1
            if found:
                row = {"steps": self._at.steps, "candidates": self._at.candidates}
                output = self._run.whole_stream(self._stream)
                save_rows(
                    output, {"search": [{"sector": self._sector, **row}]}, self._walker.provenance()
                )
                self._checkpoint.unlink(missing_ok=True)
                return
            self._timer.safe_point(self._save)
        raise self._give_up(f"none of {most} coarse fields kept that charge on the finer levels")


def find_start(run: StartLevel, stream: Stream) -> None:
    defer_stop_signals()
    _Search(run, stream).run()
