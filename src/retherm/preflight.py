"""Loads a config as a campaign or as a suite, with all that is checked before the first job."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from retherm.campaign import record as campaign_record
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import Config
from retherm.campaign.config_file import load_keys
from retherm.campaign.layout import Layout
from retherm.errors import InputError
from retherm.project import default_config
from retherm.studies import record as suite_record
from retherm.studies.config import SuiteConfig
from retherm.studies.layout import SuiteLayout
from retherm.studies.suite import Suite


def _model_for(keys: Mapping[str, Any]) -> type[Config | SuiteConfig]:
    return SuiteConfig if {"spacings", "studies"} & keys.keys() else Config


def load_any_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> Config | SuiteConfig:
    return load_keys(files or [default_config()], overrides, _model_for)


def read_any_record(folder: Path) -> Campaign | Suite:
    if SuiteLayout(folder).record.exists():
        return suite_record.read_record(folder)
    if Layout(folder).record.exists():
        return campaign_record.read_record(folder)
    raise InputError(f"{folder}: no campaign has started there")


def _require_input_files(campaign: Campaign) -> None:
    if campaign.imported:
        from retherm.formats.detection import shape_of

        for name in campaign.imported:
            try:
                shape_of(Path(name), campaign.config.coarse_lattice)
            except InputError as error:
                raise InputError(f"coarse.files: {error}") from None


def _inspect_files(work: Campaign | Suite) -> None:
    folder, style = work.files.folder, work.config.analysis.style
    other_kind = Layout(folder) if isinstance(work, Suite) else SuiteLayout(folder)
    if other_kind.record.exists():
        raise InputError(f"{folder} holds another campaign: give this one its own `name`.")
    if style and not Path(style).is_file():
        raise InputError(f"analysis.style: there is no file {style}")
    if isinstance(work, Suite):
        suite_record.require_same_physics(work)
    else:
        campaign_record.require_same_physics(work)
        _require_input_files(work)


def checked_campaign(
    files: Sequence[Path], overrides: Mapping[str, Any], inspect_files: bool = True
) -> Campaign | Suite:
    config = load_any_config(files, overrides)
    work = Suite(config) if isinstance(config, SuiteConfig) else Campaign(config)
    if inspect_files:
        _inspect_files(work)
    return work
