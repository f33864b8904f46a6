"""What a Snakefile imports. These names are public, as is the TARGETS that the rules define."""

from typing import Any, cast

from retherm.analysis.checks import FAIL
from retherm.base.errors import InputError
from retherm.base.project import PROJECT, ensure_cache_folder
from retherm.folder.manifest import listed_checksums
from retherm.planning.status import recorded_verdict
from retherm.recipes.ensemble import EnsembleRecipe
from retherm.scheduling.loading import load, loaded_runs
from retherm.scheduling.run import Run

__all__ = ["RULES", "fields", "load_campaign"]

RULES = str(PROJECT / "workflow/rules/main.smk")


def load_campaign(workflow: Any) -> Run:
    """The campaign, production or suite of the workflow's config, or else of config/config.yaml."""
    ensure_cache_folder()
    return load(workflow)


def fields(wildcards: Any = None, name: str | None = None) -> list[str]:
    """The paths of an ensemble's delivered files, as an input function for your own rules.

    Snakemake makes the ensemble first. The paths are those of its manifest, in that order. There
    are none if its verdict is `fail`, and the run then ends with the status 3.

    Parameters
    ----------
    wildcards
        Snakemake passes these to every input function. They are not used.
    name : str, optional
        The `name` in the ensemble's config. It is needed only if the workflow has several.
    """
    runs = [run for run in loaded_runs() if isinstance(run.recipe, EnsembleRecipe)]
    chosen = [run for run in runs if name in (None, run.results.name)]
    if len(chosen) != 1:
        known = ", ".join(run.results.name for run in runs) or "none"
        raise InputError(f"fields: name one of this workflow's ensembles, which are: {known}")
    run, files = chosen[0], chosen[0].recipe.files
    if not cast(EnsembleRecipe, run.recipe).keeps_fields:
        raise InputError(f"fields: {run.results.name} has none, as its ensemble.keep is none")
    run.gave_fields = True
    if "ensemble" in run.pending_analyses:
        run.wait_for_checkpoint("ensemble")
    if recorded_verdict(files) == FAIL:
        return []
    return [str(files.manifest.parent / name) for name in listed_checksums(files.manifest)]
