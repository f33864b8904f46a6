"""The Snakefile, rules, profiles and default config that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package, and a checkout has them at its root.
PROJECT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parents[1]
CALM_VARIABLE = "_RETHERM_CALM"  # by which `retherm run` asks the Snakefile for its own display
_CONFIG = Path("config/config.yaml")


def default_config(*folders: Path) -> Path:
    """That of the working folder, or of the first of these to have one, or else the package's."""
    found = (folder / _CONFIG for folder in (Path(), *folders))
    return next(filter(Path.exists, found), PROJECT / _CONFIG)
