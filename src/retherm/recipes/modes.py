"""The one place that names all modes, and picks one for a config or a folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError
from retherm.config.reading import load_keys
from retherm.folder.layout import Results
from retherm.folder.ownership import refuse_others_physics
from retherm.planning.jobs import Jobs, Rule
from retherm.planning.limits import require_within_limits
from retherm.planning.recipe import Recipe
from retherm.recipes.campaign import rules as campaign_rules
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.production import rules as production_rules
from retherm.recipes.production.production import Production
from retherm.recipes.series import rules as series_rules
from retherm.recipes.series.config import is_series
from retherm.recipes.series.series import Series
from retherm.recipes.studies import rules as suite_rules
from retherm.recipes.studies.suite import Suite

RULES: dict[type[Recipe], Mapping[str, Rule]] = {
    Campaign: campaign_rules.RULES,
    Production: production_rules.RULES,
    Series: series_rules.RULES,
    Suite: suite_rules.RULES,
}
MODES = {mode.mode: mode for mode in RULES}


def jobs_of(recipe: Recipe) -> Jobs:
    return Jobs(recipe, RULES[type(recipe)])


def _mode_for(keys: Mapping[str, Any]) -> type[Recipe]:
    if "mode" in keys:
        return Series if is_series(keys) else Production
    return Suite if {"spacings", "studies"} & keys.keys() else Campaign


def is_key(name: object) -> bool:
    """Whether any mode reads this key of a config."""
    head = str(name).partition(".")[0]
    return head != "user" and any(head in mode.config_model.model_fields for mode in RULES)


def load_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> Any:
    return load_keys(files, overrides, lambda keys: _mode_for(keys).config_model)


def load_recipe(
    files: Sequence[Path], overrides: Mapping[str, Any], checked: bool = True
) -> Recipe:
    """The recipe of a config. `checked` adds the checks on files that come before the first job."""
    config = load_config(files, overrides)
    mode = next(mode for mode in RULES if mode.config_model is type(config))
    if any(Results(config.folder).record(other).exists() for other in MODES if other != mode.mode):
        raise InputError(f"{config.folder} holds another run: give this one its own `name`.")
    recipe = mode.from_config(config)
    require_within_limits(recipe.extent())
    if checked:
        if (style := recipe.config.analysis.style) and not Path(style).is_file():
            raise InputError(f"analysis.style: there is no file {style}")
        for each in recipe, *recipe.members:
            each.require_runnable()
            refuse_others_physics(each.files, each.claim(os.getpid()))
    return recipe


def recipe_in(folder: Path) -> Recipe:
    """The recipe that a results folder has recorded."""
    for name, mode in MODES.items():
        if Results(folder).record(name).exists():
            return mode.read_record(folder)
    raise InputError(f"{folder}: no run has started there")
