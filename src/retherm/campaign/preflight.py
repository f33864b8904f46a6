"""Everything that is checked before the first job starts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from retherm.campaign.campaign import Campaign
from retherm.campaign.config_file import load_config
from retherm.campaign.record import require_same_physics
from retherm.errors import InputError
from retherm.project import default_config


def _require_input_files(campaign: Campaign) -> None:
    style = campaign.config.analysis.style
    if style and not Path(style).is_file():
        raise InputError(f"analysis.style: there is no file {style}")
    if campaign.imported:
        from retherm.formats.detection import shape_of

        for name in campaign.imported:
            try:
                shape_of(Path(name), campaign.config.coarse_lattice)
            except InputError as error:
                raise InputError(f"coarse.files: {error}") from None


def checked_campaign(
    files: Sequence[Path], overrides: Mapping[str, Any], inspect_files: bool = True
) -> Campaign:
    campaign = Campaign(load_config(files or [default_config()], overrides))
    if inspect_files:
        require_same_physics(campaign)
        _require_input_files(campaign)
    return campaign
