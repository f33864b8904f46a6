"""The jobs that evolve a production's streams, and measure them on the way.

Each measurement is held in a file of its own, which no rule declares. A job's output gathers those.
So a job that is run again, after a change to the lengths or the streams, repeats no work.
"""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from retherm.engine.accumulation import Row, rows_of, save_rows
from retherm.engine.calibration import measure_speeds
from retherm.engine.checksums import checksum_file
from retherm.engine.interruption import defer_stop_signals
from retherm.engine.layout import Span, Stream
from retherm.engine.measurement import flowed_charge, measure_field
from retherm.engine.shelves import bring_back
from retherm.engine.speeds import write_speeds
from retherm.engine.walker import Product, Walker, saved_field
from retherm.lattice.field import GaugeField
from retherm.production.levels import LevelRun
from retherm.production.production import Production
from retherm.production.target import TargetLevel


def _measure(
    run: LevelRun, blocked: bool, field: GaugeField, path: Path, about: dict[str, Any]
) -> None:
    for_scales = run.gives_scales(Stream(about["start"], about["stream"]), about["update"])
    measured = measure_field(run, field, blocked, for_scales).items()
    rows = {name: [{"update": about["update"], **row} for row in table] for name, table in measured}
    save_rows(path, rows, about)


def _measure_charge(run: LevelRun, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    row = {"update": about["update"], **flowed_charge(run, field)}
    save_rows(path, {"charge": [row]}, about)


def _walk(
    run: LevelRun,
    stream: Stream,
    last: int,
    measured: Iterable[int],
    saved: Iterable[int],
    output: Path,
    blocked: bool = False,
    charge_of_parent: bool = False,
) -> None:
    defer_stop_signals()
    held, measure = run.files.checkpoints(stream), functools.partial(_measure, run, blocked)
    kind = "estimated" if blocked else "measured"  # an update may be both judged and delivered
    measurements = [Product(u, held / f"{kind}-{u:06d}.h5", measure) for u in measured]
    if charge_of_parent:
        measure = functools.partial(_measure_charge, run)
        measurements.insert(0, Product(0, held / "charge-000000.h5", measure))
    for each in measurements:
        if not rows_of(each.path, run.physics()):  # it may be damaged
            each.path.unlink(missing_ok=True)
    walker = Walker(run, stream)
    walker.visit(last, [*(saved_field(run, stream, u) for u in saved), *measurements])

    rows: dict[str, list[Row]] = {}
    for each in measurements:
        for name, table in rows_of(each.path, run.physics()).items():
            rows.setdefault(name, []).extend(table)
    save_rows(output, rows, walker.provenance(last=last))


def calibrate(production: Production) -> None:
    production.time_kernels(measure_speeds)
    write_speeds(production.files.speeds, production.target.speeds)


def walk_whole(run: LevelRun, stream: Stream) -> None:
    measured, saved = run.all_measured(stream), run.saved_updates(stream)
    _walk(run, stream, run.length(stream), measured, saved, run.whole_stream(stream))


def walk_round(target: TargetLevel, stream: Stream, span: Span) -> None:
    output = target.top.rethermalized(stream.number, span)
    measured = target.measured_updates(stream, span)
    is_first = target.ladder.bounds_bias and not span.first
    _walk(target, stream, span.last, measured, [], output, target.estimates_rounds, is_first)


def generate(target: TargetLevel, stream: Stream, span: Span) -> None:
    stop = target.stopped_at()
    updates = [stop + offset for offset in target.offsets(span)]
    output = target.top.generated(stream.number, span)
    paths = {update: target.files.saved_field(stream, update) for update in updates}
    for path in paths.values():
        bring_back(path)
    # A field that was written and is lost is left to `deliver`, which may have its export.
    unwritten = [update for update, path in paths.items() if not checksum_file(path).exists()]
    _walk(target, stream, stop + span.last, updates, unwritten, output)
