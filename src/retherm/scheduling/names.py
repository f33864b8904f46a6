"""The names under which Snakemake's rules know the files and commands of one results folder."""

import shlex
import sys
from pathlib import Path

from retherm.folder.layout import Results
from retherm.scheduling.handover import Handover

CLAIM = "retherm_claim"
MEMBER = "{member}"
"""The wildcard for the productions of a series."""


class Names:
    """The paths and commands by which the rules refer to one results folder.

    `is_main` is false in the Snakemake that runs inside a cluster's job.
    """

    def __init__(self, results: Path, own_folder: Path, handover: Handover, is_main: bool) -> None:
        self.results, self.own_folder = results, own_folder
        self.handover, self.is_main = handover, is_main
        self.claim_token = handover.token(CLAIM, "")

    def of_member(self, name: str) -> "Names":
        """The names of one production of a series, or with MEMBER the patterns for all of them."""
        handover = Handover(f"{self.handover.name}/members/{name}")
        return Names(
            self.results / name, self.own_folder / "members" / name, handover, self.is_main
        )

    def command(self, rule: str) -> str:
        """The command that does a job of this rule."""
        words = [sys.executable, "-m", "retherm.job", self.handover.name]
        return shlex.join([*words, rule] if self.is_main else [*words, "--in-queue", rule])

    def gate(self, rule: str) -> str:
        return str(self.own_folder / "gates" / rule)

    def stamp(self, rule: str) -> str:
        return str(Results(self.results).stamp(rule))
