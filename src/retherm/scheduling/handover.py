"""The folder in which one run hands its config and its bundles over to its jobs.

Jobs read no file of the user's, which may be edited while they are queued. The folder also holds
the tokens by which Snakemake learns that a job has ended. It lasts as long as the run.
"""

import functools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from retherm.folder.versioned import read_versioned, write_versioned
from retherm.planning.jobs import JobName
from retherm.planning.recipe import Recipe
from retherm.recipes.modes import MODES
from retherm.streams.segments import Segment

RUN_VARIABLE = "RETHERM_RUN"
"""The run's folder, which Snakemake passes on to every job. A command that named it would be new
in each run, and Snakemake would take that for a reason to repeat the analysis."""
_VERSION = 1


class Bundle(NamedTuple):
    """Jobs of one rule that one process does in turn. To Snakemake, they are one job."""

    members: list[JobName]
    threads: int

    @property
    def rule(self) -> str:
        return str(self.members[0][0])

    @property
    def label(self) -> str:
        """The value of its wildcard, such as 003/000000-000120+7 for that job and seven more."""
        words = (f"{x:03d}" if isinstance(x, int) else str(x) for x in self.members[0][1:])
        others = len(self.members) - 1
        return "/".join(filter(None, words)) + (f"+{others}" if others else "")


def _job_name(stored: list[Any]) -> JobName:
    return tuple(Segment(*each) if isinstance(each, list) else each for each in stored)


class Handover:
    """One ensemble's part of the run's folder. `name` tells apart those of one workflow."""

    def __init__(self, name: str) -> None:
        self.name, self.folder = name, Path(os.environ[RUN_VARIABLE], name)
        self.config = self.folder / "config.json"
        self._bundles: dict[tuple[str, str], Bundle] = {}

    def write_config(self, recipe: Recipe, about_run: Mapping[str, Any]) -> None:
        content = {
            "mode": recipe.mode,
            "folder": str(recipe.files.folder),
            **recipe.record_content(),
        }
        content["run"] = json.loads(json.dumps(about_run, default=str))  # YAML has dates, too
        write_versioned(self.config, "retherm-handover", _VERSION, content)

    @functools.cached_property
    def _content(self) -> dict[str, Any]:
        return read_versioned(self.config, _VERSION, dict)

    @property
    def about_run(self) -> dict[str, Any]:
        return dict(self._content["run"])

    def read_recipe(self) -> Recipe:
        return MODES[self._content["mode"]].from_record(
            self._content, Path(self._content["folder"])
        )

    def add_bundles(self, bundles: list[Bundle]) -> None:
        """Write more bundles to a new file, as a network file system may not show a change."""
        path = self.folder / f"bundles-{len(self._bundles)}.json"
        write_versioned(path, "retherm-bundles", _VERSION, {"bundles": bundles})
        self._bundles |= {(bundle.rule, bundle.label): bundle for bundle in bundles}

    def bundle(self, rule: str, label: str) -> Bundle:
        if (rule, label) not in self._bundles:
            for path in self.folder.glob("bundles-*.json"):
                for members, threads in read_versioned(path, _VERSION, dict)["bundles"]:
                    bundle = Bundle(list(map(_job_name, members)), threads)
                    self._bundles[bundle.rule, bundle.label] = bundle
        return self._bundles[rule, label]

    def token(self, rule: str, label: str) -> str:
        """The file that Snakemake touches once a bundle has ended."""
        return str(self.folder / rule / (label or "done"))
