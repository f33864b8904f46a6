"""Reads config files, and turns whatever is wrong with them into one message."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import yaml
from pydantic import ValidationError

from retherm.base.errors import InputError, naming_file
from retherm.base.text import UNDECODABLE, read_text
from retherm.config.sections import Section

_EMPTY = ("", "~", "null", "none")
_DEEPEST = 6
ANY_NAME = "*"
_Model = TypeVar("_Model", bound=Section)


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


def dotted_keys(section: type[Section]) -> list[str]:
    """ANY_NAME stands for a name that the user chooses."""
    keys = []
    for name, field in section.model_fields.items():
        keys.append(name)
        if get_origin(field.annotation) is dict:
            name += f".{ANY_NAME}"
            keys.append(name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                keys += [f"{name}.{key}" for key in dotted_keys(kind)]
    return keys


def _keys_near(place: Sequence[str], model: type[Section]) -> list[str]:
    """The model's keys, with the names that were chosen on the way to `place`."""
    return [
        ".".join(
            place[k] if part == ANY_NAME and k < len(place) else part
            for k, part in enumerate(key.split("."))
        )
        for key in dotted_keys(model)
    ]


def _merge(into: dict[str, Any], keys: Mapping[str, Any]) -> None:
    """`a.b: 1` means `a: {b: 1}`."""
    for name, value in keys.items():
        head, _, rest = name.partition(".")
        if rest or isinstance(value, Mapping):
            if not isinstance(into.get(head), dict):
                into[head] = {}
            _merge(into[head], {rest: value} if rest else value)
        else:
            into[name] = value


def _without_empty(keys: Mapping[str, Any], model: type[Section], *place: str) -> dict[str, Any]:
    """A key left empty returns to its default. An unknown one stays, to be reported."""
    return {
        name: _without_empty(value, model, *place, name) if isinstance(value, dict) else value
        for name, value in keys.items()
        if value is not None or ".".join((*place, name)) not in _keys_near((*place, name), model)
    }


def _unknown_key(key: str, known: list[str]) -> str:
    section, _, name = key.rpartition(".")
    if name.isdigit():
        return f"{key}: is not a key: a name holds no dot, which joins a section to its key"
    siblings = [k.rpartition(".")[2] for k in known if k.rpartition(".")[0] == section]
    elsewhere = [k for k in known if k.rpartition(".")[2] == name.lower()]
    close = difflib.get_close_matches(name.lower(), siblings, n=1, cutoff=0.7)
    if guesses := [f"{section}.{k}".lstrip(".") for k in close] or elsewhere:
        return f"{key}: is not a key: did you mean {' or '.join(guesses)}?"
    return f"{key}: is not a key: use one of {', '.join(siblings)}"


def _message(error: ValidationError, model: type[Section]) -> str:
    # A misspelt key also shows as a missing one, and is the better thing to report.
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = [str(part) for part in problem["loc"]]
    known = _keys_near(place, model)
    if problem["type"] == "extra_forbidden":
        return _unknown_key(".".join(place), known)
    # What follows the key in a place is an index, or the member of a union.
    within = (".".join(place[:depth]) for depth in range(len(place), 0, -1))
    key = next((each for each in within if each in known), "")
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] == "missing" and key == ".".join(place):
        return f"{key}: is missing: add it"
    if problem["type"] in ("model_type", "dict_type"):
        return f"{key}: is a section: indent its keys on the lines below it"
    cause = problem["msg"].replace("Input should", "must").partition(", unable")[0]
    hint = (
        ": write a decimal point"
        if "," in str(problem["input"]) and "parsing" in problem["type"]
        else ""
    )
    return f"{key}: {cause}, not {problem['input']!r}{hint}"


def load_keys(
    files: Iterable[Path],
    overrides: Mapping[str, Any],
    model_for: Callable[[Mapping[str, Any]], type[_Model]],
) -> _Model:
    """Later files, and then the overrides, win key by key."""
    keys: dict[str, Any] = {}
    files = list(files)
    for path in files:
        _merge(keys, read_config_file(path))
    _merge(keys, overrides)
    model = model_for(keys)
    try:
        return model.model_validate(_without_empty(keys, model))
    except ValidationError as error:
        sources = [*map(str, files), *(["--config"] if overrides else [])]
        raise InputError(f"{' with '.join(sources)}: {_message(error, model)}") from None
