"""The one rule of a series. All others are those of its productions."""

import dataclasses

from retherm.planning.jobs import Job, Jobs, Rule, analysis, with_style
from retherm.recipes.production import rules as production_rules
from retherm.recipes.series.series import Series

NEEDED = "summary", "figures"
"""The analyses of each production that a series waits for."""


def _member_jobs(series: Series) -> list[Jobs]:
    return [Jobs(member, production_rules.RULES) for member in series.members]


def _settings(series: Series) -> object:
    return series.config.box, [jobs["summary",].settings for jobs in _member_jobs(series)]


_PLAIN = analysis("recipes.series.report.report", 3, lambda _: [], with_style(_settings))


def _compare(series: Series) -> Job:
    def are_members_done() -> bool:
        return not any(jobs.is_pending((rule,)) for jobs in _member_jobs(series) for rule in NEEDED)

    return dataclasses.replace(_PLAIN.job(series), is_intact=are_members_done)


RULES: dict[str, Rule] = {"series": _PLAIN._replace(job=_compare)}
