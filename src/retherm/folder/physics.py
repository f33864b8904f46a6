"""The guards that keep two kinds of physics out of one folder.

Physics is the values of the dotted config keys that decide fields and measurements. Keys that only
one side has are not compared. A record has every key, so only a data file can lack one. The
exception is the gauge group, which is SU(3) wherever it is not named.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC

Physics = Mapping[str, Any]
PhysicsByFolder = dict[str, dict[str, Any]]
"""The physics of each subfolder's data. The name "" stands for the whole results folder."""


class ConflictError(Exception):
    """A job has met the files of another config.

    It is not an InputError, as a job takes that for damage and would write over the file.
    """


def digest(settings: object) -> str:
    """A short name for some settings, which any change to them changes."""
    return hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()[:16]


def changes(old: Physics, new: Physics) -> str:
    old = {"nc": USUAL_NC, **old} if old else old
    changed = [key for key in old if key in new and old[key] != new[key]]
    return "; ".join(f"{key} was {old[key]} and is now {new[key]}" for key in changed[:4])


def refuse_changes(folder: Path, old: PhysicsByFolder, new: PhysicsByFolder) -> None:
    for name in old:
        if changed := changes(old[name], new.get(name, {})):
            raise InputError(
                f"{folder / name} holds another run: {changed}. "
                "Change that back, or give this one its own `name`."
            )
