"""The job that analyses (re)thermalization: mean curves, fits and settling times."""

import math

from retherm.analysis.curves import DISPLACED, fit_rows, mean_curves, settling_rows
from retherm.campaign.campaign import Campaign
from retherm.engine.run import REFERENCE
from retherm.engine.tables import read_table, write_table

_JUDGED = ("t2e_early", "t2e", "wilson_loop")
_FITTED = (*_JUDGED, "q2")


def analyse_relaxation(campaign: Campaign) -> None:
    measured, averages = read_table(campaign, "measurements"), read_table(campaign, "observables")
    reference = measured[measured.start == REFERENCE.start]
    study = measured[
        (measured.start != REFERENCE.start) & (measured["update"] <= campaign.config.updates)
    ]
    errors = averages[averages.ensemble == REFERENCE.start].set_index("quantity")["error"]

    curves = mean_curves(study, reference, (*_FITTED, *DISPLACED), errors.to_dict())
    write_table(campaign, "curves", curves)
    write_table(campaign, "settling", settling_rows(curves, _JUDGED))
    analysis = campaign.config.analysis
    chosen = study[study["update"].between(analysis.fit_from, analysis.fit_to or math.inf)]
    fits = (fit_rows(name, chosen, reference, analysis.exponentials) for name in _FITTED)
    write_table(campaign, "fits", [row for fit in fits for row in fit])
