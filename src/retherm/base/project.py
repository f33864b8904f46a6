"""The Snakefile, rules, profiles and default config that come with the package."""

import os
import tempfile
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package, and a checkout has them at its root.
PROJECT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parents[1]

# What the commands tell the Snakemake that they start, through its environment.
PARENT_VARIABLE = "_RETHERM_PARENT"  # that it is to end with its parent
COPIES_VARIABLE = "_RETHERM_COPIES"  # the original of each config file that it was given a copy of
SOURCES_VARIABLE = "_RETHERM_SOURCES"  # a file in which to say where its configs come from
_CONFIG = Path("config/config.yaml")


def default_config(*folders: Path) -> Path:
    """Find config/config.yaml in the working folder, then in `folders`, then in the package."""
    found = (folder / _CONFIG for folder in (Path(), *folders))
    return next(filter(Path.exists, found), PROJECT / _CONFIG)


def ensure_cache_folder() -> None:
    """Point XDG_CACHE_HOME into the working folder if the usual cache cannot be written.

    Snakemake dies without a writable cache. Jobs inherit the setting, and keep their kernels there.
    """
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")
