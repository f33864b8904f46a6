"""The small JSON files of a results folder, each with its format and version."""

import json
from collections.abc import Callable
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


def versioned_text(format: str, version: int, record: dict[str, Any]) -> str:
    return json.dumps({"format": format, "format_version": version, **record}, indent=2) + "\n"


def write_versioned(path: Path, format: str, version: int, record: dict[str, Any]) -> None:
    with naming_file(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, versioned_text(format, version, record))
