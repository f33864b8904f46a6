"""The jobs that read a campaign's measurement files: its first tables, and the verdict on r-II."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from retherm.analysis.charge_checks import independence_check
from retherm.folder.tables import write_table
from retherm.recipes.campaign.campaign import Campaign
from retherm.streams.averages import scale_energies
from retherm.streams.checks import chi_check, field_rows, settling_checks
from retherm.streams.measurement import is_at
from retherm.streams.stream import REFERENCE
from retherm.streams.tables import KEYS, gather
from retherm.streams.verdict import Verdict, write_verdict


def _observables(campaign: Campaign, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each measured field: its loops, t²E at the first flow time and at t0, and Q."""
    how, flow = campaign.measurement, tables["flow"].set_index(KEYS)
    early, at_t0 = (flow[is_at(flow.t, t)] for t in (how.times[0], how.t0))
    charge = at_t0[how.charge]
    return (
        tables["loops"]
        .set_index(KEYS)
        .assign(t2e_early=early.t**2 * early.energy, t2e=at_t0.t**2 * at_t0.energy)
        .assign(q=charge, q2=charge**2, h=at_t0.h)
        .reset_index()
    )


def energy_table(campaign: Campaign, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """E at the flow times that t0 and w0 come from, for the fields that are averaged."""
    flow = tables["flow"]
    is_ensemble = (flow.start == "r-II") & (flow["update"] >= campaign.config.ensemble.rethermalize)
    chosen = is_ensemble | (flow.start == REFERENCE)
    return scale_energies(campaign.measurement, flow[chosen], tables.get("energy"))


def collect(campaign: Campaign) -> None:
    tables = gather(campaign.fine_streams())
    write_table(campaign.files, "history", tables["history"])
    write_table(campaign.files, "flow", tables["flow"])
    write_table(campaign.files, "energy", energy_table(campaign, tables))
    write_table(campaign.files, "measurements", _observables(campaign, tables))


def judge(campaign: Campaign) -> None:
    """Write the verdict on the r-II streams.

    Their parents' independence is tested on Q at update 0, between neighbours in one chain.
    """
    config, how = campaign.config, campaign.measurement
    rows = field_rows(how, gather(campaign.delivering_streams()))
    charges = rows.q[rows["update"] == 0].to_numpy()
    per_chain = len(charges) if campaign.imported else config.coarse.per_chain
    chains = np.split(charges, range(per_chain, len(charges), per_chain))
    end = config.ensemble.rethermalize
    checks = settling_checks(how, rows, end, campaign.delivering(0).saved)
    checks += [chi_check(how, rows[rows["update"] >= end]), independence_check(chains, 1)]
    write_verdict(campaign.files, Verdict(end, checks))
