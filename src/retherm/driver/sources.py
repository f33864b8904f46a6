"""Where Snakemake's config comes from. It is read again, as Snakemake's reader guesses at types."""

from pathlib import Path
from typing import Any, NamedTuple

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from retherm.base.errors import InputError
from retherm.base.project import PROJECT, default_config
from retherm.config.reading import read_overrides
from retherm.modes import is_key


class Sources(NamedTuple):
    files: list[Path]
    overrides: dict[str, Any]

    def __str__(self) -> str:
        changed = f", with {', '.join(self.overrides)} changed" * bool(self.overrides)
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
    """A file with no key of ours is for the user's own rules."""
    return [path for path in files if any(map(is_key, load_configfile(path)))]


def _set_by_snakefile(workflow: Any) -> dict[str, Any]:
    """The keys that its own Python has put into `config`."""
    loaded: dict[str, Any] = {}
    for path in _directives(workflow):
        update_config(loaded, load_configfile(path))
    update_config(loaded, workflow.config_settings.overwrite_config)
    return {k: v for k, v in workflow.config.items() if is_key(k) and v != loaded.get(k)}


def sources_of(workflow: Any) -> Sources:
    """In Snakemake's order: `configfile:`, --configfile, --config, and the Snakefile's Python."""
    settings, home = workflow.config_settings, Path(workflow.basedir)
    files = [*_ours(_directives(workflow)), *map(Path, settings.configfiles)]
    # With --directory, the config may lie beside the Snakefile or where the command was typed.
    default = default_config(*[home] * (home != PROJECT), Path(workflow.rundir))
    overrides = read_overrides(settings.config_args or [])
    update_config(overrides, _set_by_snakefile(workflow))
    return Sources(files or [default], overrides)


def refuse_late_directives(workflow: Any, sources: Sources) -> None:
    if late := [path for path in _ours(_directives(workflow)) if path not in sources.files]:
        raise InputError(
            f"{late[0]}: its `configfile:` line comes too late: move it above load_campaign"
        )
