"""The job that draws a campaign's figures from its tables."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

from retherm.figures.autocorrelation import autocorrelation_figure
from retherm.figures.flow import flow_figure
from retherm.figures.relaxation import displaced_loops_figure, relaxation_figure
from retherm.figures.style import save_figure, styled
from retherm.folder.tables import read_table
from retherm.recipes.campaign.campaign import Campaign
from retherm.streams.stream import REFERENCE


def _flow_curves(campaign: Campaign, flow: pd.DataFrame) -> pd.DataFrame:
    """The mean t²E against t, with errors from the r-II streams or from 8 reference blocks."""
    rethermalized = flow[
        (flow.start == "r-II") & (flow["update"] >= campaign.config.ensemble.rethermalize)
    ]
    reference = flow[flow.start == REFERENCE]
    reference = reference.assign(stream=np.arange(len(reference)) * 8 // len(reference))
    both = pd.concat([reference, rethermalized])
    blocks = both.assign(t2e=both.t**2 * both.energy).groupby(["start", "t", "stream"]).t2e.mean()
    return blocks.groupby(["start", "t"]).agg(value="mean", error="sem").reset_index()


def draw_figures(campaign: Campaign) -> None:
    config, table = campaign.config, functools.partial(read_table, campaign.files)
    m, n = config.measure.loop
    labels = {
        "t2e_early": rf"$t^2 E$ at $t = {min(config.measure.flow_times):g}\,t_0^\star$",
        "t2e": r"$t^2 E$ at $t_0^\star$",
        "wilson_loop": rf"$W^{{{m}\times{n}}}$",
        "q2": r"$Q^2$ at $t_0^\star$",
    }
    slow = {"t2e": labels["t2e"], "q": r"$Q$ at $t_0^\star$", "q2": labels["q2"]}
    measured, averages = table("measurements"), table("observables")
    reference = measured[measured.start == REFERENCE]
    published_t0 = averages[averages.quantity == "t0"].reference.iloc[0]

    with styled(Path(config.analysis.style) if config.analysis.style else None):
        figures = {
            "relaxation": relaxation_figure(table("curves"), table("fits"), labels),
            "displaced_loops": displaced_loops_figure(table("curves")),
            "autocorrelation": autocorrelation_figure(
                reference, table("rho"), table("autocorrelation"), slow
            ),
            "flow": flow_figure(
                _flow_curves(campaign, table("flow")), published_t0, campaign.config.nc
            ),
        }
        for name, figure in figures.items():
            for ending in ("pdf", "png"):
                save_figure(figure, campaign.files.figure(name, ending))
