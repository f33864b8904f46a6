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
from retherm.base.interruption import SaveTimer, defer_stop_signals
from retherm.folder.inputs import read_own
from retherm.formats.container import FIELD
from retherm.formats.files import load, save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import double_precision, is_single
from retherm.recipes.production.sector_search import Search
from retherm.streams.advance import starting_field
from retherm.streams.fields import prolongated, saved_field
from retherm.streams.measuring import flowed_charge
from retherm.streams.rows import save_rows
from retherm.streams.state import evolved, write_output
from retherm.streams.stream import Stream
from retherm.transfer.reflection import reflect

_log = logging.getLogger("retherm")
_PATIENCE = 500  # the search gives up after this many steps that come no nearer


@dataclass
class _Progress:
    charge: int
    held: int
    """The updates within the sector since the last candidate."""
    steps: int = 0
    idle: int = 0
    candidates: int = 0


def _charge(stream: Stream, field: GaugeField) -> int:
    return round(flowed_charge(field, stream.measurement)["q_3loop"])


class _Steering:
    """A search that is under way."""

    def __init__(self, search: Search) -> None:
        self._search, self._chain = search, search.chain
        self._checkpoint = search.chain.checkpoints / "search.h5"
        self._checkpoint.parent.mkdir(parents=True, exist_ok=True)
        remove_partial_files(self._checkpoint.parent, self._checkpoint.name)
        self._timer = SaveTimer(search.chain.checkpoint_minutes)
        field, self._at = self._resume()
        self._field = evolved(self._chain, field, 0, 0)  # in the chain's precision

    def _distance(self, charge: int) -> int:
        return max(0, abs(charge - self._search.sector) - self._search.miss)

    def _resume(self) -> tuple[GaugeField, _Progress]:
        with contextlib.suppress(InputError):  # there is none, or it is damaged
            about = read_own(self._checkpoint, self._chain.physics, FIELD)[1]
            return load(self._checkpoint), _Progress(**about["search"])
        field = starting_field(self._chain)
        if (charge := _charge(self._chain, field)) * self._search.sector < 0:
            field, charge = reflect(field), -charge
        # A parent that is in the sector of its own accord is typical of it.
        return field, _Progress(charge, 0 if self._distance(charge) else self._search.hold)

    def _save(self) -> None:
        about = self._chain.provenance(search=asdict(self._at))
        dtype = "<c8" if is_single(self._field) else "<c16"
        save_with_provenance(self._field, self._checkpoint, about, dtype=dtype)

    def _give_up(self, cause: str) -> InputError:
        self._save()  # so that a retry ends at once
        return InputError(
            f"topology.sectors: stream {self._chain.number} cannot reach "
            f"Q = {self._search.sector}: {cause}. Under a new name, ask for smaller charges, a "
            "larger box or a coarser coarsest level, or set it to inherited."
        )

    def _steer(self) -> None:
        """Evolve the chain towards the sector, and within it, until it offers a new candidate."""
        search, at = self._search, self._at
        while at.held < search.hold:
            if at.idle >= _PATIENCE:
                raise self._give_up(f"the coarsest level stays at {at.charge} for {at.idle} steps")
            first = at.steps * search.step
            trial = evolved(self._chain, self._field.copy(), first, first + search.step)
            charge = _charge(self._chain, trial)
            before, after = self._distance(at.charge), self._distance(charge)
            if after <= before:
                self._field, at.charge = trial, charge
                at.held += 0 if after else search.step
            at.idle = 0 if after < before or not after else at.idle + 1
            at.steps += 1
            self._timer.safe_point(self._save)

    def _try_candidate(self) -> bool:
        """Whether the candidate keeps its charge. If so, its fields below the target are saved."""
        search, fields = self._search, [double_precision(self._field)]
        for stream, updates in zip(search.above, search.trial_lengths, strict=True):
            field = evolved(stream, prolongated(stream, fields[-1].copy()), 0, updates)
            charge, level = _charge(stream, field), stream.physics["level"]
            _log.info("candidate %d has Q = %d on level %d", self._at.candidates, charge, level)
            if self._distance(charge):
                return False
            fields += [double_precision(field)] if level else []
        # Save the middle levels too: a CPU that rounds differently would not remake these fields.
        for stream, field in zip([self._chain, *search.above[:-1]], fields, strict=True):
            write_output(stream, saved_field(stream, stream.saved[0]), field)
        return True

    def run(self) -> None:
        # On each of two levels, the chance of a hit goes as 1/√<Q²>, so the tries grow as <Q²>.
        most = round(100 + 15 * self._search.typical_q2)
        while self._at.candidates < most:
            self._steer()
            found = self._try_candidate()
            self._at.held, self._at.candidates = 0, self._at.candidates + 1
            if found:
                row = {"steps": self._at.steps, "candidates": self._at.candidates}
                output = self._search.output
                save_rows(
                    output,
                    {"search": [{"sector": self._search.sector, **row}]},
                    self._chain.provenance(),
                )
                self._checkpoint.unlink(missing_ok=True)
                return
            self._timer.safe_point(self._save)
        raise self._give_up(f"none of {most} coarse fields kept that charge on the finer levels")


def find_start(search: Search) -> None:
    defer_stop_signals()
    _Steering(search).run()
