"""The rule that measures loops and the flow on the snapshots of one segment."""

import contextlib
import logging

import numpy as np

from retherm.atomic import publish, remove_partial_files
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import Config
from retherm.campaign.evolution import snapshot
from retherm.campaign.interruption import SaveTimer, defer_stop_signals
from retherm.campaign.layout import Span, Stream
from retherm.campaign.walker import Walker, provenance
from retherm.errors import InputError
from retherm.formats.container import read_tables, write_measurements
from retherm.formats.files import load
from retherm.lattice.field import GaugeField
from retherm.observables.flow import flowed_fields
from retherm.observables.loops import (
    displaced_loops,
    partial_plaquettes,
    smoothness,
    space_time_loop,
)
from retherm.observables.topology import clover_observables

_log = logging.getLogger("retherm")
Row = dict[str, float]


def measure_loops(config: Config, field: GaugeField) -> Row:
    partial = partial_plaquettes(field)
    return {
        "plaquette": float(partial @ [0.25, 0.5, 0.25]),
        "wilson_loop": space_time_loop(field, *config.measure.loop),
        **{f"partial_{d}": value for d, value in enumerate(partial)},
        **{f"displaced_{d}": value for d, value in enumerate(displaced_loops(field))},
    }


def measure_flowed(config: Config, field: GaugeField) -> Row:
    return {**clover_observables(field, config.measure.charges), "h": smoothness(field)}


def _load_snapshot(campaign: Campaign, stream: Stream, span: Span, update: int) -> GaugeField:
    product = snapshot(campaign, stream, update)
    try:
        return load(campaign.files.snapshots(stream, span) / product.path.name)
    except InputError as error:
        _log.warning("%s", error)
        Walker(campaign, stream).remake(product)
        return load(product.path)


def run_measurements(campaign: Campaign, stream: Stream, span: Span) -> None:
    defer_stop_signals()
    config, held = campaign.config, campaign.files.held_measurements(stream, span)
    remove_partial_files(held.parent, held.name)
    rows: dict[str, list[Row]] = {"loops": [], "flow": []}
    with contextlib.suppress(InputError):  # there is none, or it is damaged
        for name, table in read_tables(held)[0].items():
            rows[name] = [
                dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)
            ]

    def save() -> None:
        tables = {
            name: {column: np.array([row[column] for row in table]) for column in table[0]}
            for name, table in rows.items()
            if table
        }
        held.parent.mkdir(parents=True, exist_ok=True)
        write_measurements(held, tables, provenance(campaign, stream, **span._asdict()))

    timer, updates = (
        SaveTimer(config.jobs.checkpoint_minutes),
        campaign.measured_updates(stream, span),
    )
    for update in updates[len(rows["loops"]) :]:
        field = _load_snapshot(campaign, stream, span, update)
        rows["loops"].append({"update": update, **measure_loops(config, field)})
        along = flowed_fields(
            field, config.flow_times, None, config.measure.tolerance, config.measure.precision
        )
        del field  # the flow has its own copy
        rows["flow"] += [{"update": update, "t": t, **measure_flowed(config, f)} for t, f in along]
        _log.info("%s: measured update %d", stream, update)
        timer.safe_point(save)
    save()
    publish(held, campaign.files.measurements(stream, span))
    for update in updates:
        campaign.files.held_snapshot(stream, update).unlink(missing_ok=True)
