"""The rules that evolve a production's streams, and measure them on the way.

Each measurement is held in a file of its own, which no rule declares. A job's output gathers those.
So a job that is run again, after a change to the lengths or the streams, repeats no work.
"""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from retherm.campaign.accumulation import Row, rows_of, save_rows
from retherm.campaign.calibration import write_speeds
from retherm.campaign.interruption import defer_stop_signals
from retherm.campaign.layout import Span, Stream
from retherm.campaign.measurement import measure_field
from retherm.campaign.walker import Product, Walker, saved_field
from retherm.lattice.field import GaugeField
from retherm.production.levels import LevelRun
from retherm.production.production import Production


def _measure(run: LevelRun, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    measured = measure_field(run, field).items()
    rows = {name: [{"update": about["update"], **row} for row in table] for name, table in measured}
    save_rows(path, rows, about)


def _walk(
    run: LevelRun,
    stream: Stream,
    last: int,
    measured: Iterable[int],
    saved: Iterable[int],
    output: Path,
) -> None:
    defer_stop_signals()
    held, measure = run.files.checkpoints(stream), functools.partial(_measure, run)
    measurements = [Product(u, held / f"measured-{u:06d}.h5", measure) for u in measured]
    for each in measurements:
        if not rows_of(each.path):  # it may be damaged
            each.path.unlink(missing_ok=True)
    walker = Walker(run, stream)
    walker.visit(last, [*(saved_field(run, stream, u) for u in saved), *measurements])

    rows: dict[str, list[Row]] = {}
    for each in measurements:
        for name, table in rows_of(each.path).items():
            rows.setdefault(name, []).extend(table)
    save_rows(output, rows, walker.provenance(last=last))


def _walk_whole(run: LevelRun, stream: Stream) -> None:
    measured, saved = run.all_measured(stream), run.saved_updates(stream)
    _walk(run, stream, run.length(stream), measured, saved, run.whole_stream(stream))


def calibrate(production: Production) -> None:
    write_speeds(production.target, production.config.coarse.action)


def run_pilot(production: Production, number: int) -> None:
    _walk_whole(production.pilot, Stream("pilot", number))


def run_coarse_chain(production: Production, number: int) -> None:
    _walk_whole(production.coarsest, Stream("coarse", number))


def refine(production: Production, index: int, number: int) -> None:
    _walk_whole(production.level(index), Stream("r-II", number))


def rethermalize(production: Production, number: int, span: Span) -> None:
    target, stream = production.target, Stream("r-II", number)
    output = production.files.rethermalized(number, span)
    _walk(target, stream, int(span.last), target.measured_updates(stream, span), [], output)


def generate(production: Production, number: int, first: int, last: int) -> None:
    target, span = production.target, Span(first, last)
    stop = target.stopped_at()
    updates = [stop + offset for offset in target.offsets(span)]
    output = production.files.generated(number, span)
    _walk(target, Stream("r-II", number), stop + last, updates, updates, output)
