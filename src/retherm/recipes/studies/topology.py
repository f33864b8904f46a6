"""The study of what restriction and prolongation do to the topological charge."""

import math
import warnings

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from retherm.analysis import paper
from retherm.analysis.charge_statistics import correlation, distance_from_integers, fraction
from retherm.analysis.resampling import Array, Estimate
from retherm.recipes.studies.data import by_flow_time, chain_average, error_inflation, inflated
from retherm.recipes.studies.findings import (
    Findings,
    Row,
    number,
    place,
    relative_volume,
    table,
    volume_scaling,
)
from retherm.recipes.studies.parts import Part
from retherm.recipes.studies.suite import Suite
from retherm.recipes.studies.survey import Survey

_HEADINGS = {
    "topology": {"size": "$N$", "t_over_t0": r"$t/t_0^\star$", "observable": "", "value": ""}
}
_AT_T0 = 4  # the index of t0 among the flow times, which are quarters of the nominal t0


def _at_one_time(charges: list[Array], h: list[Array], inflation: float) -> dict[str, Estimate]:
    """Compare the fine and the refined fields at one flow time.

    Each list has the fine fields' values, then the refined ones'.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # it falls back on the asymptotic form
        p_value = float(ks_2samp(*charges).pvalue)
    found = {
        "correlation": inflated(correlation(*charges), inflation),
        "ks_p_value": Estimate(p_value, math.nan),
    }
    for name, q, smoothness in zip(("fine", "refined"), charges, h, strict=True):
        found[f"epsilon_{name}"] = distance_from_integers(q)
        found[f"admissible_{name}"] = fraction((smoothness < paper.ADMISSIBLE_BELOW).sum(), len(q))
    return found


def _papers_admissible_share(part: Part) -> Estimate | None:
    """The paper's share of admissible fields, scaled to this volume, or None if unknown.

    Each part of a lattice must be smooth, so the share falls exponentially with the volume.
    """
    beta, volumes = part.beta, relative_volume(part)
    if beta not in paper.ADMISSIBLE:
        return None
    size = paper.SIZES[beta]  # the paper gives no error, but this implies one
    share = fraction(paper.ADMISSIBLE[beta] * size, size)
    if not share.value:
        return share if volumes >= 1 else None
    scaled = share.value**volumes
    return Estimate(scaled, scaled * volumes * share.error / share.value)


def _compare(fine: Survey, refined: Survey) -> tuple[list[Row], list[Row], pd.DataFrame]:
    part = fine.target
    beta, columns = part.beta, (part.measurement.charge, "h")
    q_refined, h_refined = by_flow_time(refined, *columns)
    q_fine, h_fine = (each.loc[q_refined.index] for each in by_flow_time(fine, *columns))
    charges, h = (np.array(pair) for pair in ([q_fine, q_refined], [h_fine, h_refined]))
    last, inflation = charges[..., -1], error_inflation(charges[0, :, -1])
    along = [
        _at_one_time(list(charges[..., k]), list(h[..., k]), inflation)
        for k in range(charges.shape[-1])
    ]
    curves = [
        place(part) | {"t_over_t0": k / 4, "observable": name, **estimate._asdict()}
        for k, found in enumerate(along)
        for name, estimate in found.items()
    ]

    along[-1] |= {"q2_fine": chain_average(last[0] ** 2), "q2_refined": chain_average(last[1] ** 2)}
    theirs = {"admissible_fine": _papers_admissible_share(part)}
    quoted = dict.fromkeys(("correlation", "ks_p_value", "q2_fine", "q2_refined"), len(along) - 1)
    quoted |= dict.fromkeys(("admissible_fine", "admissible_refined"), _AT_T0)
    rows = [
        place(part)
        | {"size": len(q_fine), "t_over_t0": k / 4, "observable": name}
        | number(f"{name}_{beta:g}", along[k][name], theirs.get(name), note=volume_scaling(part))
        for name, k in quoted.items()
    ]
    pairs = {"update": q_fine.index, "fine": last[0], "refined": last[1]}
    return rows, curves, pd.DataFrame(place(part) | pairs)


def analyse(suite: Suite) -> Findings:
    found = [
        _compare(suite.surveys[name, "flow"], suite.surveys[name, "refined"])
        for name in suite.config.spacings_of("topology")
    ]
    tables = {
        "topology": table(row for rows, _, _ in found for row in rows),
        "topology_curves": table(row for _, curves, _ in found for row in curves),
        "charges": pd.concat([pairs for _, _, pairs in found]),
    }
    return Findings(tables, _HEADINGS)
