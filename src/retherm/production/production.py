"""A production: a ladder of levels that ends in the ensemble that was asked for."""

from pathlib import Path
from typing import Any

from retherm.campaign.record import read_versioned, write_versioned
from retherm.production.config import ProductionConfig
from retherm.production.ladder import Ladder
from retherm.production.layout import ProductionLayout
from retherm.production.levels import CoarsestRun, LevelRun, PilotRun, RefinedRun
from retherm.production.target import TargetRun

_MATCHING_FORMAT, _MATCHING_VERSION = "retherm-matching", 1


class Production:
    def __init__(
        self, config: ProductionConfig, ladder: Ladder, folder: Path | None = None
    ) -> None:
        self.config, self.ladder = config, ladder
        self.files = ProductionLayout(folder or config.folder)
        last = len(ladder.levels) - 1
        self.pilot = PilotRun(config, self.files, ladder, last)
        self.coarsest = CoarsestRun(config, self.files, ladder, last)
        self.middle: list[RefinedRun] = []
        below: CoarsestRun | RefinedRun = self.coarsest
        while below.index > 1:
            below = RefinedRun(below)
            self.middle.append(below)
        self.target = TargetRun(below)

    @property
    def levels(self) -> list[LevelRun]:
        """From the coarsest to the target."""
        return [self.coarsest, *self.middle, self.target]

    def level(self, index: int) -> LevelRun:
        return self.levels[-1 - index]

    def write_matching(self, found: dict[str, Any]) -> None:
        write_versioned(self.files.matching, _MATCHING_FORMAT, _MATCHING_VERSION, found)

    def adopt_matching(self) -> None:
        """Give the coarsest level the coupling that the pilot runs found, if it has none."""
        if self.ladder.pilot_betas:
            self.coarsest.matched_beta = read_versioned(
                self.files.matching, _MATCHING_VERSION, lambda found: float(found["beta"])
            )
