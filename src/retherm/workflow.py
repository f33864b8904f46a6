"""What a Snakefile imports. These two names are public, as is the TARGETS that the rules define."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError
from retherm.base.project import CALM_VARIABLE, PROJECT
from retherm.driver.display import calm_down
from retherm.engine.work import Work
from retherm.modes import load_work

__all__ = ["RULES", "load_campaign"]

RULES = str(PROJECT / "workflow/rules/main.smk")


def _ensure_cache_folder() -> None:
    """The Snakemake inside a SLURM job dies without one. Jobs inherit it, for kernels too."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")


def load_campaign(workflow: Any) -> Work:
    """The campaign of --configfile, or else of config/config.yaml, with --config laid over it.

    The files are read again here, since Snakemake's reader lets a duplicate key pass.
    """
    _ensure_cache_folder()
    settings = workflow.config_settings
    try:
        files = [Path(name) for name in settings.configfiles]
        work = load_work(files, settings.config, checked=workflow.is_main_process)
    except InputError as error:
        print(f"retherm: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    if os.environ.pop(CALM_VARIABLE, None):
        calm_down(workflow, work)
    return work
