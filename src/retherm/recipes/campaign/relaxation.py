"""The job that analyses (re)thermalization: mean curves, fits and settling times."""

import math

from retherm.analysis.curves import DISPLACED, fit_rows, mean_curves, settling_rows
from retherm.folder.tables import read_table, write_table
from retherm.recipes.campaign.campaign import Campaign
from retherm.streams.stream import REFERENCE

_JUDGED = ("t2e_early", "t2e", "wilson_loop")
_FITTED = (*_JUDGED, "q2")


def analyse_relaxation(campaign: Campaign) -> None:
    measured, averages = (
        read_table(campaign.files, "measurements"),
        read_table(campaign.files, "observables"),
    )
    reference = measured[measured.start == REFERENCE]
    study = measured[
        (measured.start != REFERENCE) & (measured["update"] <= campaign.config.updates)
    ]
    errors = averages[averages.ensemble == REFERENCE].set_index("quantity")["error"]

    curves = mean_curves(study, reference, (*_FITTED, *DISPLACED), errors.to_dict())
    write_table(campaign.files, "curves", curves)
    write_table(campaign.files, "settling", settling_rows(curves, _JUDGED))
    analysis = campaign.config.analysis
    chosen = study[study["update"].between(analysis.fit_from, analysis.fit_to or math.inf)]
    fits = (fit_rows(name, chosen, reference, analysis.exponentials) for name in _FITTED)
    write_table(campaign.files, "fits", [row for fit in fits for row in fit])
