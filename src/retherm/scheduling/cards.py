"""Gives each job that needs a GPU a card that is large enough, and that no other job is using."""

import fcntl
import os
import time
from pathlib import Path

from retherm.planning.cards import require_room_on_card
from retherm.simd.gpu.driver import Card, open_card, usable_cards


def fitting_cards(size: float) -> list[Card]:
    """The usable GPUs with at least `size` bytes of memory. It raises if there is none."""
    cards = usable_cards()
    largest = max(cards, key=lambda card: card.memory)
    require_room_on_card(size, largest.name, largest.memory)
    return [card for card in cards if card.memory >= size]


def _first_free(cards: list[Card], locks: Path) -> Card:
    """Wait for a card whose lock is free. The process holds it to its end, like the context."""
    files = [
        os.open(locks / f"card-{card.uuid}", os.O_CREAT | os.O_WRONLY, 0o600) for card in cards
    ]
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


def take_card(size: float, in_queue: bool) -> None:
    """Open a GPU with at least `size` bytes of memory for this process.

    A queue shows a job only its own card. The local jobs of all of a user's runs wait their turn.
    """
    from retherm.simd.cache import cache_folder

    cards, cache = fitting_cards(size), None if in_queue else cache_folder()
    open_card(_first_free(cards, cache.parent) if cache else cards[0])
