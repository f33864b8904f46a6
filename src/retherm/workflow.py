"""What a Snakefile imports. These two names are public, as is the TARGETS that the rules define."""

import os
import tempfile
from pathlib import Path
from typing import Any

from retherm.base.project import CALM_VARIABLE, PROJECT
from retherm.driver import launch
from retherm.driver.display import calm_down
from retherm.engine.work import Work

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
    """The campaign, production or suite of the workflow's config, or else of config/config.yaml."""
    _ensure_cache_folder()
    frozen, heading = launch.load(workflow)
    workflow.globals["JOB"] = launch.job_command(frozen)
    if os.environ.pop(CALM_VARIABLE, None):
        calm_down(workflow, frozen.work, heading)
    return frozen.work
