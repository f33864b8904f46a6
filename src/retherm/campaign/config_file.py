"""Reads config files, and turns whatever is wrong with them into one message."""

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from retherm.campaign.config import Config, Section
from retherm.errors import InputError, naming_file
from retherm.text import UNDECODABLE, read_text

_EMPTY = ("", "~", "null", "none")
_DEEPEST = 4


def _plain(node: Any, key: str = "", depth: int = 0) -> Any:
    """Scalars stay text, for the model to convert. YAML's own guesses misread 1e-2 and 010."""
    line = f"line {node.start_mark.line + 1}"
    if depth > _DEEPEST:
        raise InputError(f"{line}: {key} is nested too deeply")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, key, depth + 1) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        if UNDECODABLE in node.value:
            raise InputError(f"{line}: {key} is not UTF-8 or UTF-16: save the file as UTF-8")
        return None if node.style is None and node.value.lower() in _EMPTY else node.value.strip()
    mapping: dict[str, Any] = {}
    for name_node, value in node.value:
        name = str(_plain(name_node, "a key", depth + 1))
        full_name = f"{key}.{name}".lstrip(".")
        if name in mapping:
            raise InputError(
                f"line {name_node.start_mark.line + 1}: {full_name} is given twice: keep one"
            )
        mapping[name] = _plain(value, full_name, depth + 1)
    return mapping


def parse_yaml(text: str) -> Any:
    try:
        node = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = ": use spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise InputError(f"line {line} is not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"it is not valid YAML: {str(error).splitlines()[0]}") from None
    return None if node is None else _plain(node)


def read_config_file(path: Path) -> dict[str, Any]:
    with naming_file(path):
        keys = parse_yaml(read_text(path))
        if not isinstance(keys, dict):
            raise InputError("it holds no `key: value` lines")
        return keys


def _merge(into: dict[str, Any], keys: Mapping[str, Any]) -> None:
    """A key left empty returns to its default, and `a.b: 1` means `a: {b: 1}`."""
    for name, value in keys.items():
        head, _, rest = name.partition(".")
        if rest or isinstance(value, Mapping):
            if not isinstance(into.get(head), dict):
                into[head] = {}
            _merge(into[head], {rest: value} if rest else value)
        elif value is None and name in all_key_names():
            into.pop(name, None)
        else:
            into[name] = value


def dotted_keys(section: type[Section] = Config) -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(name)
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            keys += [f"{name}.{key}" for key in dotted_keys(field.annotation)]
    return keys


def all_key_names() -> set[str]:
    return {key.rpartition(".")[2] for key in dotted_keys()}


def _unknown_key(key: str) -> str:
    section, _, name = key.rpartition(".")
    siblings = [k.rpartition(".")[2] for k in dotted_keys() if k.rpartition(".")[0] == section]
    elsewhere = [k for k in dotted_keys() if k.rpartition(".")[2] == name.lower()]
    close = difflib.get_close_matches(name.lower(), siblings, n=1, cutoff=0.7)
    if guesses := [f"{section}.{k}".lstrip(".") for k in close] or elsewhere:
        return f"{key}: is not a key: did you mean {' or '.join(guesses)}?"
    return f"{key}: is not a key: use one of {', '.join(siblings)}"


def _message(error: ValidationError) -> str:
    # A misspelt key also shows as a missing one, and is the better thing to report.
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        return _unknown_key(".".join(place))
    key = ".".join(place[:2]) if ".".join(place[:2]) in dotted_keys() else "".join(place[:1])
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] == "missing" and len(place) == 1:
        return f"{key}: is missing: add it"
    if problem["type"] == "model_type":
        return f"{key}: is a section: indent its keys on the lines below it"
    cause = problem["msg"].replace("Input should", "must").partition(", unable")[0]
    hint = (
        ": write a decimal point"
        if "," in str(problem["input"]) and "parsing" in problem["type"]
        else ""
    )
    return f"{key}: {cause}, not {problem['input']!r}{hint}"


def load_config(files: Iterable[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Later files, and then the overrides, win key by key."""
    keys: dict[str, Any] = {}
    files = list(files)
    for path in files:
        _merge(keys, read_config_file(path))
    _merge(keys, overrides or {})
    try:
        return Config.model_validate(keys)
    except ValidationError as error:
        sources = [*map(str, files), *(["--config"] if overrides else [])]
        raise InputError(f"{' with '.join(sources)}: {_message(error)}") from None
