"""The job that writes the short summary that a campaign ends with."""

import math
from typing import Any

import pandas as pd

from retherm.analysis import status
from retherm.analysis.checks import LEAST_ACCEPTANCE
from retherm.analysis.quoting import aligned, quoted
from retherm.base.action import action_name
from retherm.base.atomic import write_text
from retherm.base.groups import USUAL_NC, group_name
from retherm.base.shapes import shape_name
from retherm.folder.tables import read_table
from retherm.recipes.campaign.campaign import Campaign
from retherm.streams.delivery import where_to_look
from retherm.streams.stream import REFERENCE
from retherm.streams.verdict import verdict_in_words

_NAMES = {"t0": "t0/a²", "w0": "w0/a", "q2": "<Q²>", "plaquette": "plaquette"}


def _flag(verdict: object) -> str:
    return "" if verdict == status.OK else f" [{verdict}]"


def _result(row: Any) -> str:
    return quoted(row["value"], row["error"]) + _flag(row["status"])


def _heading(campaign: Campaign) -> str:
    config = campaign.config
    coarse = "from files" if campaign.imported else f"at β = {config.coarse.beta:g}"
    if config.coarse.action and not campaign.imported:
        coarse += f" ({action_name(config.coarse.action)})"
    update = f"1 heat-bath + {config.heatbath.overrelax} overrelaxation sweeps"
    warning = ""
    if config.algorithm == "hmc":
        history = read_table(campaign.files, "history")
        exact = history[history["update"] > config.hmc.warmup]
        update = f"one {config.hmc.integrator} HMC trajectory, {exact.accepted.mean():.0%} accepted"
        if stuck := (exact.groupby(["start", "stream"]).accepted.mean() < LEAST_ACCEPTANCE).sum():
            warning = (
                f"\nWarning: {stuck} streams hardly ever accept: raise hmc.warmup or hmc.steps."
            )
    group = "" if config.nc == USUAL_NC else f"{group_name(config.nc)}: "
    return (
        f"{group}{shape_name(config.coarse_lattice)} {coarse} → {shape_name(config.lattice)} at "
        f"β = {config.beta:g}, {config.streams} streams a start\nAn update is {update}.{warning}"
    )


def _averages(campaign: Campaign) -> str:
    table = read_table(campaign.files, "observables")
    first = campaign.config.ensemble.rethermalize
    rows = [["", f"r-II from update {first}", "reference stream", "published"]]
    for quantity, name in _NAMES.items():
        ours, conventional = (
            table[(table.quantity == quantity) & (table.ensemble == ensemble)].iloc[0]
            for ensemble in ("r-II", REFERENCE)
        )
        published = f"{quoted(ours['reference'], ours['reference_error'])} {ours['source']}"
        known = math.isfinite(ours["reference"])
        rows.append([name, _result(ours), _result(conventional), published if known else ""])
    return aligned(rows)


def _autocorrelation_times(taus: pd.DataFrame) -> str:
    rows = [["τ_int, in updates", "paper's estimator", "Γ method"]]
    for observable, name in {"t2e": "E(t0)", "q": "Q", "q2": "χ"}.items():
        tau: Any = taus.loc[observable]
        gamma = quoted(tau["gamma_value"], tau["gamma_error"]) + _flag(tau["status"])
        rows.append([name, quoted(tau["value"], tau["error"]), gamma])
    return aligned(rows)


def _relaxation_times(campaign: Campaign) -> str:
    config, fits = campaign.config, read_table(campaign.files, "fits")
    m, n = config.measure.loop
    early = f"E({min(config.measure.flow_times):g} t0)"
    rows = [["relaxation times", *(f"τ{k + 1}" for k in range(config.analysis.exponentials))]]
    for observable, name in {
        "t2e_early": early,
        "t2e": "E(t0)",
        "wilson_loop": f"W({m}x{n})",
        "q2": "χ",
    }.items():
        taus = fits[(fits.observable == observable) & fits.parameter.str.startswith("tau")]
        cells = list(map(quoted, taus.value, taus.error))
        rows.append([name, *cells[:-1], cells[-1] + _flag(taus.status.iloc[0])])
    return aligned(rows)


def _gain(campaign: Campaign, taus: pd.DataFrame) -> str:
    config = campaign.config
    settled = read_table(campaign.files, "settling").set_index("start")["update"]
    times = (
        f"{s} {u:.0f}" if math.isfinite(u) else f"{s} over {config.updates}"
        for s, u in settled.items()
    )
    lines = [f"Updates to reach the equilibrium band: {', '.join(times)}."]

    slowest: Any = (
        taus.loc[["t2e", "q", "q2"]].sort_values("gamma_value", na_position="first").iloc[-1]
    )
    needed = max(settled["r-II"], 1.0)
    if math.isnan(needed):
        lines.append(
            "Gain: unknown. Warning: r-II has not been seen in equilibrium: raise updates."
        )
    elif taus.status["q"] == status.FROZEN:
        bound = config.reference.updates / needed
        lines.append(
            f"Gain over conventional evolution: above {bound:.0f}, as its charge is frozen."
        )
    else:
        gain = quoted(2 * slowest["gamma_value"] / needed, 2 * slowest["gamma_error"] / needed)
        lines.append(
            f"Gain over conventional evolution, 2 τ_int/τ_retherm: {gain}"
            + _flag(slowest["status"])
        )
    if needed > config.ensemble.rethermalize:
        lines.append(
            f"Warning: fields saved before update {needed:.0f} are not yet in equilibrium."
        )
    return "\n".join(lines)


def write_summary(campaign: Campaign) -> None:
    taus = read_table(campaign.files, "autocorrelation").set_index("observable")
    parts = [
        _heading(campaign),
        _averages(campaign),
        _autocorrelation_times(taus),
        _relaxation_times(campaign),
        _gain(campaign, taus),
    ]
    fields = campaign.config.streams * campaign.config.ensemble.size
    parts = [verdict_in_words(campaign.files), *parts, where_to_look(campaign.files, fields)]
    write_text(campaign.files.summary, "\n\n".join(parts) + "\n")
