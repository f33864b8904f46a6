"""Loads a config as a campaign, a production or a suite, with the checks before the first job."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError
from retherm.base.project import default_config
from retherm.campaign import record as campaign_record
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import Config
from retherm.campaign.config_file import load_keys
from retherm.campaign.layout import Layout
from retherm.production import record as production_record
from retherm.production.config import ProductionConfig
from retherm.production.layout import ProductionLayout
from retherm.production.production import Production
from retherm.studies import record as suite_record
from retherm.studies.config import SuiteConfig
from retherm.studies.layout import SuiteLayout
from retherm.studies.suite import Suite

AnyConfig = Config | ProductionConfig | SuiteConfig
Work = Campaign | Production | Suite
_RECORD_READERS: dict[Any, Callable[[Path], Work]] = {
    SuiteLayout: suite_record.read_record,
    ProductionLayout: production_record.read_record,
    Layout: campaign_record.read_record,
}


def _model_for(keys: Mapping[str, Any]) -> type[AnyConfig]:
    if "mode" in keys:
        return ProductionConfig
    return SuiteConfig if {"spacings", "studies"} & keys.keys() else Config


def load_any_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> AnyConfig:
    return load_keys(files or [default_config()], overrides, _model_for)


def read_any_record(folder: Path) -> Work:
    for layout, read in _RECORD_READERS.items():
        if layout(folder).record.exists():
            return read(folder)
    raise InputError(f"{folder}: no campaign has started there")


def _require_input_files(campaign: Campaign) -> None:
    if campaign.imported:
        from retherm.formats.detection import shape_of

        for name in campaign.imported:
            try:
                shape_of(Path(name), campaign.config.coarse_lattice)
            except InputError as error:
                raise InputError(f"coarse.files: {error}") from None


def _inspect_files(work: Work) -> None:
    folder, style = work.files.folder, work.config.analysis.style
    records = {layout(folder).record for layout in _RECORD_READERS} - {work.files.record}
    if any(record.exists() for record in records):
        raise InputError(f"{folder} holds another campaign: give this one its own `name`.")
    if style and not Path(style).is_file():
        raise InputError(f"analysis.style: there is no file {style}")
    if isinstance(work, Suite):
        suite_record.require_same_physics(work)
    elif isinstance(work, Campaign):
        campaign_record.require_same_physics(work)
        _require_input_files(work)


def checked_campaign(
    files: Sequence[Path], overrides: Mapping[str, Any], inspect_files: bool = True
) -> Work:
    config = load_any_config(files, overrides)
    work: Work
    if isinstance(config, ProductionConfig):
        work = production_record.continued(config)
    else:
        work = Suite(config) if isinstance(config, SuiteConfig) else Campaign(config)
    if inspect_files:
        _inspect_files(work)
    return work
