"""The small JSON files of a results folder, and the guard on what they record."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from retherm.base.atomic import write_text
from retherm.base.errors import InputError, naming_file

_Read = TypeVar("_Read")


def read_versioned(path: Path, version: int, parse: Callable[[Any], _Read]) -> _Read:
    with naming_file(path):
        try:
            record = json.loads(path.read_bytes())
            if record["format_version"] <= version:
                return parse(record)
        except (ValueError, KeyError, TypeError):
            raise InputError("it is damaged: restore it, or the config cannot be checked") from None
        raise InputError("a newer retherm wrote it: upgrade retherm")


def write_versioned(path: Path, format: str, version: int, record: dict[str, Any]) -> None:
    with naming_file(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    labelled = {"format": format, "format_version": version, **record}
    write_text(path, json.dumps(labelled, indent=2) + "\n")


def refuse_changes(folder: Path, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if changed := [key for key in old if key in new and old[key] != new[key]]:
        changes = "; ".join(f"{key} was {old[key]} and is now {new[key]}" for key in changed[:4])
        raise InputError(
            f"{folder} holds another campaign: {changes}. "
            "Change that back, or give this one its own `name`."
        )
