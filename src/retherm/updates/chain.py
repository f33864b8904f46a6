"""A Markov chain of gauge fields."""

from __future__ import annotations

import weakref
from typing import TYPE_CHECKING

import numpy as np

from retherm.base.action import Action
from retherm.base.devices import CPU, GPU
from retherm.base.errors import InputError, whole_number
from retherm.lattice.field import GaugeField, checked_field
from retherm.lattice.precision import for_user, is_single, on_device
from retherm.simd.arrays import Array, checked_device
from retherm.simd.random import Source
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.colour_sweeps import require_room_for_colours

if TYPE_CHECKING:
    import pandas as pd

_COLUMN_TYPES = {"update": np.int64, "accepted": np.bool_}


def evolve(
    field: GaugeField,
    algorithm: HeatBath | HMC,
    source: Source,
    first: int,
    last: int,
    history: bool = True,
) -> dict[str, Array]:
    """Apply the updates first + 1, ..., last in place, and return their history by column.

    `field` must be in the precision that the algorithm works in, as its `_state` gives it.
    """
    if not history:  # no plaquette need be measured then
        for update in range(first + 1, last + 1):
            algorithm._move(field, source, update)
        return {}
    rows = [algorithm._apply(field, source, update) for update in range(first + 1, last + 1)]
    return {
        name: np.array([row[k] for row in rows], _COLUMN_TYPES.get(name, np.float64))
        for k, name in enumerate(algorithm._columns)
    }


class Chain:
    """A Markov chain of gauge fields, as in Eq. (1) of arXiv:1510.04675.

    Parameters
    ----------
    field : GaugeField
        The first state. The caller's field is left as it is.
    algorithm : HeatBath or HMC
        What one update is.
    seed : int
        A number from 0 to 2⁶⁴ - 1. It fixes the chain bit for bit, on any number of threads and
        however the updates are split into calls. Every chain counts from update 1, so a chain that
        continues another needs a new seed.
    device : {"cpu", "gpu"}, default "cpu"
        With "gpu", the state stays on the first visible card until `field` is asked for. A card
        sweeps in another order, so the same seed gives another chain of the same ensemble.

    Attributes
    ----------
    field : GaugeField
        The current state.
    """

    def __init__(
        self, field: GaugeField, algorithm: HeatBath | HMC, seed: int, device: str = CPU
    ) -> None:
        if not isinstance(algorithm, HeatBath | HMC):
            raise InputError(f"algorithm must be a HeatBath or an HMC, not {algorithm!r}")
        self._algorithm, self._source, self._updates = algorithm, Source.checked(seed), 0
        self._field: GaugeField | None = checked_field(field)
        """The state as the caller gets it, or None until it is next made from the working copy."""
        self._working: GaugeField | None = None
        """The state, if that is in single precision or on a card."""
        if device == GPU and isinstance(algorithm, HeatBath):
            require_room_for_colours(field.shape, Action(algorithm.beta, algorithm.c1))
        self._device = checked_device(device)

    @property
    def field(self) -> GaugeField:
        """The current state. It keeps its value when the chain moves on."""
        if self._field is None:
            assert self._working is not None
            self._field = for_user(self._working)
        return self._field

    def _own_state(self) -> GaugeField:
        """The state, for updates to change in place.

        Its links are copied only if somebody else still holds the field: a large one may not fit
        twice.
        """
        state = self._working or self._algorithm._state(on_device(self.field, self._device))
        if is_single(state) or self._device == GPU:
            self._working, self._field = state, None
            return state
        shared = weakref.ref(state)
        state = self._field = GaugeField(state._geometry, state._links, state.boundary)
        if shared() is not None:
            state = self._field = state.copy()
        return state

    def advance(self, updates: int) -> pd.DataFrame:
        """Move the chain on.

        Parameters
        ----------
        updates : int
            The number of updates to do.

        Returns
        -------
        pandas.DataFrame
            A row for each update. The columns are `update`, which counts from 1 over all calls, and
            `plaquette`. HMC adds `delta_h` and `accepted`.
        """
        import pandas as pd

        first, last = self._updates, self._updates + whole_number("updates", updates)
        state = self._own_state() if last > first else self.field
        # Counted first, so that a chain that is interrupted never draws the same numbers again.
        self._updates = last
        return pd.DataFrame(evolve(state, self._algorithm, self._source, first, last))
