"""Chooses a new production's levels by their price, and with `fields` also its streams."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import Shape
from retherm.planning.limits import MOST_FIELDS
from retherm.planning.speeds import reference_speeds
from retherm.recipes.production.config import LEAST_AUTO_STREAMS, ProductionConfig
from retherm.recipes.production.ladder import Ladder, build_ladder, level_counts
from retherm.recipes.production.layout import ProductionLayout
from retherm.recipes.production.levels import Levels
from retherm.recipes.production.pricing import charge_time, core_seconds
from retherm.recipes.production.rounds import Rounds
from retherm.recipes.production.schedule import LEAST_SLOW_STREAMS

_PRICE_OF_EXACT = 1.15  # a split that gives just the fields asked for may cost this much more


class Choice(NamedTuple):
    config: ProductionConfig
    """The config with `fields` resolved into numbers for `streams` and `ensemble.size`."""
    ladder: Ladder


def with_streams(config: ProductionConfig, streams: int) -> ProductionConfig:
    """The config with its `fields` split equally among this many streams, rounding up."""
    assert config.fields is not None
    size = config.ensemble.size if config.has_size else math.ceil(config.fields / streams)
    ensemble = config.ensemble.model_copy(update={"size": size})
    return config.model_copy(update={"fields": None, "streams": streams, "ensemble": ensemble})


def _least_streams(config: ProductionConfig, is_slow: bool) -> int:
    assert config.fields is not None
    for_verdict = LEAST_AUTO_STREAMS if config.ensemble.rethermalize == "auto" else 1
    wanted = LEAST_SLOW_STREAMS if is_slow else LEAST_AUTO_STREAMS
    sectors = config.topology.sectors
    listed = len(sectors) if isinstance(sectors, tuple) else 1
    return max(for_verdict, listed, min(wanted, config.fields))


def given_streams(config: ProductionConfig) -> int | None:
    """The number of streams, if the config leaves no choice of it."""
    if config.fields is None or config.has_streams:
        return config.streams
    if config.has_size:
        return max(_least_streams(config, False), math.ceil(config.fields / config.ensemble.size))
    return None


def _is_slow(config: ProductionConfig, ladder: Ladder) -> bool:
    """Whether τ_int of Q may exceed the wait for the first field. Never so with open ends."""
    if config.boundary == OPEN:
        return False
    return config.nc != USUAL_NC or charge_time(config, ladder) > ladder.schedule.first_length


def _has_time_to_settle(choice: Choice) -> bool:
    """Whether the choice has coarse parents, or else is long enough for hot starts.

    A length that the user fixed with prolongated starts in mind may be too short for hot ones,
    however cheap they are.
    """
    schedule = choice.ladder.schedule
    return len(choice.ladder.levels) > 1 or schedule.first_length >= schedule.rounds[0]


def extended(config: ProductionConfig, recorded: Choice) -> ProductionConfig:
    """Split `fields` into streams and their size, for a folder that has already begun.

    More fields make the streams longer, which is cheapest and keeps the verdict. A folder with
    fewer streams than a new one would have gets more streams first, of the same length.
    """
    if config.fields is None:
        return config
    streams, size = recorded.config.streams, recorded.config.ensemble.size
    if not config.has_files:
        least = _least_streams(config, _is_slow(*recorded))
        streams = max(streams, min(least, math.ceil(config.fields / size)))
    if config.ensemble.rethermalize == "auto":
        streams = max(streams, LEAST_AUTO_STREAMS)
    return with_streams(config, given_streams(config) or streams)


def _splits(config: ProductionConfig) -> Iterator[ProductionConfig]:
    """The candidate ways to split `fields` into streams.

    More streams than the minimum cost more, but may leave fewer surplus fields.
    """
    if config.fields is None:
        yield config
    elif given := given_streams(config):
        yield with_streams(config, given)
    else:
        for least in {_least_streams(config, is_slow) for is_slow in (False, True)}:
            sizes = {math.ceil(config.fields / streams) for streams in range(least, 2 * least)}
            for size in sizes:
                yield with_streams(config, max(least, math.ceil(config.fields / size)))


def _price(choice: Choice) -> float:
    """The core seconds of a choice at fixed speeds, so that every machine chooses the same."""
    config, ladder = choice
    files = ProductionLayout(config.folder)
    rounds = Rounds(config, ladder.schedule, files)
    levels = Levels(config, ladder, files, 0, [], rounds)
    return core_seconds(config, ladder, levels, reference_speeds(levels.target(0)))


def cheapest(config: ProductionConfig, parents: Shape | None = None) -> Choice:
    """The cheapest choice of levels and streams. `parents` is the lattice of `coarse.files`."""
    choices = [
        Choice(split, build_ladder(split, count))
        for count in level_counts(config, parents)
        for split in _splits(config)
    ]
    if len({len(choice.ladder.levels) for choice in choices}) > 1:
        choices = list(filter(_has_time_to_settle, choices))
    if not given_streams(config):
        least = _least_streams(config, True)
        choices = [c for c in choices if c.config.streams >= least or not _is_slow(*c)]
    is_too_large = choices[0].config.streams * choices[0].config.ensemble.size > MOST_FIELDS
    if len(choices) == 1 or is_too_large:  # too large: slow to price, and refused next anyway
        return choices[0]

    def rank(choice: Choice) -> float:
        is_exact = choice.config.streams * choice.config.ensemble.size == config.fields
        return _price(choice) / (_PRICE_OF_EXACT if is_exact else 1)

    return min(choices, key=rank)
