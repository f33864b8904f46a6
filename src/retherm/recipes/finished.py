"""A finished ensemble, as a user's own analysis sees it."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from retherm.analysis.checks import FAIL
from retherm.analysis.estimators import import_pyerrors
from retherm.analysis.resampling import Resampled, resampled
from retherm.base.errors import InputError, naming_file
from retherm.folder.checksums import fault_of
from retherm.folder.manifest import listed_checksums
from retherm.planning.status import recorded_verdict
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.campaign.equilibrium import ensemble_averages
from retherm.recipes.modes import recipe_in
from retherm.recipes.production.averages import averages
from retherm.recipes.production.errors import over_streams
from retherm.recipes.production.measured import read_measured
from retherm.recipes.production.production import Production
from retherm.recipes.series.series import Series

if TYPE_CHECKING:
    from retherm.lattice.field import GaugeField

_LEAST_SAMPLES = 5  # pyerrors refuses fewer


def _as_obs(found: Resampled, name: str) -> Any:
    """Convert to a `pyerrors.Obs` with one sample per stream, scaled to give the same error."""
    pyerrors = import_pyerrors()
    # Too few streams are repeated. Doing that alike for all results keeps their covariances.
    parts = np.tile(found.by_block, repeats := math.ceil(_LEAST_SAMPLES / len(found.by_block)))
    scale = math.sqrt(len(parts) * (len(parts) - 1) / repeats)
    pyerrors.Obs.S_dict[name] = 0  # independent streams have no autocorrelation to look for
    obs = pyerrors.Obs([found.value + scale * parts], [name])
    for source, size in found.systematic.items():
        obs += size * pyerrors.cov_Obs(0.0, 1.0, f"{name}, {source}")
    obs.gamma_method()
    return obs


class Ensemble:
    """The fields and the results in the folder of a finished production or campaign.

    Iterating over it loads each field in the order of the manifest, after checking its checksum.
    `ensemble[name]` is any row of observables.csv as a `pyerrors.Obs`, with the table's error.
    These know their covariances, so any function of them has the right error.

    Parameters
    ----------
    folder : str or path-like
        The results folder, such as "results/first". Nothing is written there. An ensemble whose
        verdict is `fail` opens with a warning.

    Attributes
    ----------
    manifest : pandas.DataFrame
        A row for each field, as in ensemble/manifest.csv.
    verdict : {"pass", "unknown", "fail"}
        Whether the fields are shown to be in equilibrium.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"folder must be a results folder's name, not {folder!r}")
        recipe = recipe_in(Path(folder).expanduser().absolute())
        if isinstance(recipe, Series):
            members = ", ".join(str(Path(folder, name)) for name in recipe.names)
            raise InputError(f"{folder} holds a series: open one of {members}")
        if not isinstance(recipe, Campaign | Production):
            raise InputError(f"{folder} holds a suite of studies, which delivers no ensemble")
        self._recipe, self._averages = recipe, dict[str, Resampled]()
        manifest = recipe.files.manifest
        if not manifest.exists():
            raise InputError(f"{folder}: it has no manifest yet: let its run finish")
        self._checksums = listed_checksums(manifest)
        with naming_file(manifest):
            self.manifest = pd.read_csv(manifest, encoding="utf-8-sig", encoding_errors="replace")
        wanted = [(each.number, u) for each in recipe.delivering_streams() for u in each.saved]
        if wanted != list(zip(self.manifest.stream, self.manifest["update"], strict=True)):
            raise InputError(f"{manifest}: it lists other fields than the config: run that again")
        self.verdict = recorded_verdict(recipe.files) or "unknown"
        if self.verdict == FAIL:
            warnings.warn(f"the ensemble in {folder} has failed its verdict", stacklevel=2)

    def __len__(self) -> int:
        return len(self.manifest)

    def __iter__(self) -> Iterator[GaugeField]:
        from retherm.formats.files import load

        if not self._checksums:
            raise InputError(
                f"{self._recipe.files.folder} has no fields: its ensemble.keep is none"
            )
        for name, checksum in self._checksums.items():
            path = self._recipe.files.manifest.with_name(name)
            if fault := fault_of(path, checksum):
                raise InputError(f"{path}: {fault}. Run its config again to have it back.")
            yield load(path)

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __repr__(self) -> str:
        return f"<Ensemble of {len(self)} fields in {self._recipe.files.folder}: {self.verdict}>"

    def keys(self) -> list[str]:
        """List the quantities that it can be indexed by.

        Returns
        -------
        list of str
            The rows of observables.csv.
        """
        if not self._averages:
            if isinstance(self._recipe, Production):
                self._averages = averages(self._recipe, read_measured(self._recipe))
            else:
                self._averages = ensemble_averages(self._recipe)
        return list(self._averages)

    def _obs(self, found: Resampled, name: str) -> Any:
        if math.isnan(found.value):
            raise InputError(f"{name} is unknown, as {found.reason or 'it was not measured'}")
        if not math.isfinite(found.error):
            raise InputError(
                f"{name} has no error: it needs more streams or, for t0 and w0, later flow times"
            )
        # pyerrors correlates results of one name. Ensembles are correlated if they share their key.
        return _as_obs(found, f"retherm {self._recipe.random_key:016x}")

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise InputError(f"it has no {name!r}: use one of {', '.join(self.keys())}")
        return self._obs(self._averages[name], name)

    def average(self, values: ArrayLike) -> Any:
        """Average a measurement of your own, with its covariances with all other results.

        Parameters
        ----------
        values : array_like
            A real number for each field, in the order of the manifest.

        Returns
        -------
        pyerrors.Obs
            The mean, whose error comes from the streams as in the tables.
        """
        numbers = np.asarray(values)
        is_real = numbers.dtype.kind in "biuf" and np.isfinite(numbers).all()
        if numbers.shape != (len(self),) or not is_real:
            raise InputError(f"values must be {len(self)} finite real numbers, one for each field")
        recipe, numbers = self._recipe, numbers.astype(float)
        if isinstance(recipe, Production):
            return self._obs(over_streams(recipe, float, numbers), "the mean")
        return self._obs(resampled(float, numbers, recipe.config.streams), "the mean")
