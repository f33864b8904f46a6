"""The jobs that read a campaign's measurement files: its first tables, and the verdict on r-II."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from retherm.analysis.charge_checks import independence_check
from retherm.campaign.campaign import Campaign
from retherm.engine.averages import scale_energies
from retherm.engine.checks import chi_check, judged_rows, settling_checks
from retherm.engine.layout import Stream
from retherm.engine.tables import KEYS, clear_leftovers, gather, write_table
from retherm.engine.verdict_report import Verdict, write_verdict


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


def _scale_energies(campaign: Campaign, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    flow = tables["flow"]
    chosen = [
        campaign.gives_scales(Stream(start, number), update)
        for start, number, update in flow[KEYS].itertuples(index=False)
    ]
    return scale_energies(campaign.config, flow[chosen], tables.get("energy"))


def collect(campaign: Campaign) -> None:
    tables = gather(campaign)
    clear_leftovers(campaign)
    write_table(campaign, "history", tables["history"])
    write_table(campaign, "flow", tables["flow"])
    write_table(campaign, "energy", _scale_energies(campaign, tables))
    write_table(campaign, "measurements", _observables(campaign, tables))


def judge(campaign: Campaign) -> None:
    """Streams with neighbouring parents are compared as they were prolongated."""
    config = campaign.config
    rows = judged_rows(config, gather(campaign, campaign.streams("r-II")))
    charges = rows.q[rows["update"] == 0].to_numpy()
    per_chain = len(charges) if campaign.imported else config.coarse.per_chain
    chains = np.split(charges, range(per_chain, len(charges), per_chain))
    end = config.ensemble.rethermalize
    checks = settling_checks(config, rows, end, campaign.saved_updates(campaign.streams("r-II")[0]))
    checks += [chi_check(config, rows[rows["update"] >= end]), independence_check(chains, 1)]
    write_verdict(campaign, Verdict(end, checks))
