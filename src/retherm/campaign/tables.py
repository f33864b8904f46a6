"""The rule that gathers the measurements into CSV tables, and how rules read and write those."""

import shutil
from collections.abc import Mapping
from typing import Any

import pandas as pd

from retherm.atomic import write_text
from retherm.campaign.campaign import Campaign
from retherm.formats.container import read_tables

KEYS = ["start", "stream", "update"]


def write_table(campaign: Campaign, name: str, table: pd.DataFrame | list[dict[str, Any]]) -> None:
    text = pd.DataFrame(table).to_csv(index=False, float_format="%.12g", lineterminator="\n")
    write_text(campaign.files.table(name), text)


def read_table(campaign: Campaign, name: str) -> pd.DataFrame:
    return pd.read_csv(campaign.files.table(name))


def _observables(campaign: Campaign, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each measured field: its loops, t²E at the first flow time and at t0, and Q."""
    config, flow = campaign.config, tables["flow"].set_index(KEYS)
    early, at_t0 = (flow[abs(flow.t - t) < 1e-9] for t in (config.flow_times[0], config.nominal_t0))
    charge = at_t0[str(config.measure.charges[0])]
    return (
        tables["loops"]
        .set_index(KEYS)
        .assign(t2e_early=early.t**2 * early.energy, t2e=at_t0.t**2 * at_t0.energy)
        .assign(q=charge, q2=charge**2, h=at_t0.h)
        .reset_index()
    )


def collect(campaign: Campaign) -> None:
    pieces: dict[str, list[pd.DataFrame]] = {"history": [], "loops": [], "flow": []}
    for stream in campaign.fine_streams():
        for span in campaign.spans(stream):
            for path in (
                campaign.files.history(stream, span),
                campaign.files.measurements(stream, span),
            ):
                for name, columns in read_tables(path)[0].items():
                    rows = pd.DataFrame({"start": stream.start, "stream": stream.number, **columns})
                    pieces[name].append(rows[rows["update"] <= campaign.length(stream)])
            # The segment is over for good. A killed Snakemake may have left its snapshots.
            shutil.rmtree(campaign.files.snapshots(stream, span), ignore_errors=True)
            campaign.files.held_measurements(stream, span).unlink(missing_ok=True)
    tables = {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}
    write_table(campaign, "history", tables["history"])
    write_table(campaign, "flow", tables["flow"])
    write_table(campaign, "measurements", _observables(campaign, tables))
