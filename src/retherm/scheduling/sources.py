"""Where Snakemake's config comes from. It is read again, as Snakemake's reader guesses at types."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from retherm.base.errors import InputError
from retherm.base.project import COPIES_VARIABLE, PROJECT, default_config
from retherm.config.reading import read_overrides
from retherm.planning.recipe import Recipe
from retherm.recipes.modes import is_key


class Sources(NamedTuple):
    files: list[Path]
    """There are none if a module or the Snakefile's own Python gives the whole config."""
    overrides: dict[str, Any]

    def __str__(self) -> str:
        if not self.files:
            return "the Snakefile's config"
        changed = f", with {', '.join(self.overrides)} changed" if self.overrides else ""
        return " and ".join(map(_shown, self.files)) + changed


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _directives(workflow: Any) -> list[Path]:
    """The files of the Snakefile's `configfile:` lines so far."""
    settings = workflow.config_settings
    if settings.replace_workflow_config and settings.overwrite_config:
        return []
    return [Path(name) for name in workflow.configfiles[len(settings.configfiles) :]]


def _ours(files: list[Path]) -> list[Path]:
    """The config files that have a key of retherm's. Any other is for the user's own rules."""
    return [path for path in files if any(map(is_key, load_configfile(path)))]


def _set_by_snakefile(workflow: Any) -> dict[str, Any]:
    """The keys of retherm's that the Snakefile's own Python has put into `config`."""
    loaded: dict[str, Any] = {}
    for path in _directives(workflow):
        update_config(loaded, load_configfile(path))
    update_config(loaded, workflow.config_settings.overwrite_config)
    return {k: v for k, v in workflow.config.items() if is_key(k) and v != loaded.get(k)}


def sources_of(workflow: Any) -> Sources:
    """The config files and overrides that a workflow has been given.

    In rising precedence, they are `configfile:`, --configfile, --config and the Snakefile's Python.

    A module that has a config takes nothing from outside it.
    """
    if prefix := workflow.modifier.path_modifier.prefix:  # our jobs would not write there
        raise InputError(f"the module's prefix {prefix} cannot be used: set `output` in its config")
    if not workflow.modifier.is_main_snakefile() and any(map(is_key, workflow.config)):
        return Sources([], dict(workflow.config))
    settings, home = workflow.config_settings, Path(workflow.basedir)
    originals = json.loads(os.environ.get(COPIES_VARIABLE, "{}"))
    given = [Path(originals.get(os.path.abspath(path), path)) for path in settings.configfiles]
    files, own = [*_ours(_directives(workflow)), *given], _set_by_snakefile(workflow)
    overrides = read_overrides(settings.config_args or [])
    update_config(overrides, own)
    if files or {"mode", "spacings"} & own.keys():
        return Sources(files, overrides)
    # With --directory, the config may lie beside the Snakefile or where the command was typed.
    folders = [Path(workflow.rundir)] if home == PROJECT else [home, Path(workflow.rundir)]
    return Sources([default_config(*folders)], overrides)


def share_user_section(workflow: Any, sources: Sources, recipe: Recipe) -> None:
    """Put `user` into Snakemake's `config`, from a default file that Snakemake has not read."""
    is_default = len(sources.files) == 1 and not workflow.config_settings.configfiles
    if (
        is_default
        and recipe.config.user is not None
        and sources.files[0] not in _directives(workflow)
    ):
        section = {"user": load_configfile(sources.files[0]).get("user") or {}}
        update_config(section, {k: v for k, v in workflow.config.items() if k == "user"})
        workflow.config.update(section)


def refuse_late_directives(workflow: Any, sources: Sources) -> None:
    late = [path for path in _ours(_directives(workflow)) if path not in sources.files]
    if late and sources.files:
        raise InputError(
            f"{late[0]}: its `configfile:` line comes too late: move it above load_campaign"
        )
