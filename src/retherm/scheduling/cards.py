"""Gives each job that needs a GPU a card that is large enough, and that no other job is using."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from retherm.planning.cards import require_room_on_card
from retherm.simd.gpu.driver import Card, open_card, visible_cards


def fitting_cards(size: float) -> list[Card]:
    """The visible cards that have so many bytes. There is at least one."""
    cards = visible_cards()
    largest = max(cards, key=lambda card: card.memory)
    require_room_on_card(size, largest.name, largest.memory)
    return [card for card in cards if card.memory >= size]


def _first_free(cards: list[Card], locks: Path, stack: contextlib.ExitStack) -> Card:
    files = [stack.enter_context((locks / f"card-{card.uuid}").open("a")) for card in cards]
    while True:
        for card, file in zip(cards, files, strict=True):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            except OSError:  # this file system has no locks, so chance spreads the jobs
                return cards[os.getpid() % len(cards)]
            return card
        time.sleep(0.1)


@contextlib.contextmanager
def own_card(size: float, locks: Path | None) -> Iterator[None]:
    """Make a card with so many bytes this process's. With 0 bytes, none is needed.

    Local jobs wait for a card's lock in the folder `locks`. A queue shows a job only its own card.
    """
    with contextlib.ExitStack() as stack:
        if size:
            cards = fitting_cards(size)
            open_card(_first_free(cards, locks, stack) if locks else cards[0])
        yield
