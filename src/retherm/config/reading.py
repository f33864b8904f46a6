"""Reads config files, and turns whatever is wrong with them into one message."""

import difflib
import functools
import itertools
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import yaml
from pydantic import ValidationError

from retherm.base.errors import InputError, naming_file
from retherm.config.sections import Section

_EMPTY = ("", "~", "null", "none")
_NULL_TAG = "tag:yaml.org,2002:null"  # PyYAML writes !!null 'null' where it quotes every value
_DEEPEST, _LARGEST_FILE, _MOST_VALUES = 6, 2**16, 5000
_TEXT_KEYS = ("name", "output")
_KEYS_WITH_NONE = ("keep",)  # for which that word is a choice, and no way to leave them empty
_PLAIN = {0x200B: None, 0x2212: "-"}  # for text that was copied from a typeset page
ANY_NAME = "*"
_Model = TypeVar("_Model", bound=Section)


def _line(node: Any) -> str:
    return f"line {node.start_mark.line + 1}"


def _plain(node: Any, count: Iterator[int], key: str = "", depth: int = 0) -> Any:
    """Turn YAML into plain values whose scalars stay text, as YAML misreads 1e-2 and 010."""
    if depth > _DEEPEST:
        raise InputError(f"{_line(node)}: {key} is nested more than {_DEEPEST} deep")
    if next(count) > _MOST_VALUES:
        raise InputError(
            f"{_line(node)}: {key} takes it over the limit of {_MOST_VALUES} keys and values, "
            "in which an alias counts as all that it stands for"
        )
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, count, key, depth + 1) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return _plain_mapping(node, count, key, depth)
    # YAML takes it for a letter, so a key that it indents would move to another section.
    if not node.style and "\xa0" in node.value.rstrip():
        raise InputError(f"{_line(node)}: it has a no-break space: write plain spaces")
    is_choice = node.value.lower() == "none" and key.rpartition(".")[2] in _KEYS_WITH_NONE
    is_empty = node.tag == _NULL_TAG or (
        node.style is None and node.value.lower() in _EMPTY and not is_choice
    )
    return None if is_empty else unicodedata.normalize("NFC", node.value).translate(_PLAIN).strip()


def _plain_mapping(node: Any, count: Iterator[int], key: str, depth: int) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for name_node, value in node.value:
        name = str(_plain(name_node, count, "a key", depth + 1))
        full_name = f"{key}.{name}".lstrip(".")
        if name in mapping:
            raise InputError(f"{_line(name_node)}: {full_name} is given twice: keep one")
        # Merged keys lie no deeper than their neighbours. A chain of merges ends at the count.
        mapping[name] = _plain(value, count, full_name, depth + (name != "<<"))
    # By YAML's merge key, a mapping's own keys win, and then those of the earlier in a list.
    merged = mapping.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        if not isinstance(other, dict):
            raise InputError(f"{_line(node)}: << takes a section's alias, or a list of them")
        mapping = other | mapping
    return mapping


def parse_yaml(text: str | bytes, key: str = "") -> Any:
    try:
        node = yaml.compose(text, yaml.BaseLoader)
        return None if node is None else _plain(node, itertools.count(1), key)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = ": use spaces, not tabs" if "\\t" in str(error.problem) else ""
        if error.problem_mark and "\xa0" in (error.problem_mark.buffer or ""):
            hint = ": the file has no-break spaces: write plain ones"
        raise InputError(f"line {line} is not valid YAML: {error.problem}{hint}") from None
    except RecursionError:
        raise InputError(f"it is nested more than {_DEEPEST} deep") from None
    except yaml.reader.ReaderError as error:
        if error.encoding == "unicode" and error.character:  # it was decoded, and is not NUL
            raise InputError(
                f"character {error.position + 1} is the control code {error.character:#04x}, "
                "which YAML does not allow: remove it"
            ) from None
        raise InputError(
            f"at byte {error.position + 1}, it is neither UTF-8 nor UTF-16 with a byte-order "
            "mark: save it as UTF-8"
        ) from None


def read_config_file(path: Path) -> dict[str, Any]:
    with naming_file(path):
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(f"it is over the limit of {_LARGEST_FILE // 1024} KiB for a config")
        keys = parse_yaml(content)
        if not isinstance(keys, dict):
            raise InputError("it holds no `key: value` lines")
        return keys


def read_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    """Read the KEY=VALUE pairs of --config. A value is YAML, but a name or path stays as typed."""
    overrides: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--config takes KEY=VALUE, not {pair!r}")
        is_text = key in _TEXT_KEYS and not text.startswith(("'", '"'))
        try:
            _merge(overrides, {key: (text or None) if is_text else parse_yaml(text, key)})
        except InputError as error:
            raise InputError(f"--config {key}: {error}") from None
    return overrides


@functools.cache
def dotted_keys(section: type[Section]) -> list[str]:
    """All keys of a model, as `section.key`. ANY_NAME stands for a name that the user chooses."""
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
    """Lay later keys over earlier ones, where `a.b: 1` means `a: {b: 1}`."""
    for name, value in keys.items():
        head, _, rest = name.partition(".")
        if rest.count(".") >= _DEEPEST:
            raise InputError(f"{head}: a key is nested more than {_DEEPEST} deep")
        if rest or isinstance(value, Mapping):
            if not isinstance(into.get(head), dict):
                into[head] = {}
            _merge(into[head], {rest: value} if rest else value)
        else:
            into[name] = value


def _merged(layers: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for layer in layers:
        _merge(keys, layer)
    return keys


def _without_empty(keys: Mapping[str, Any], model: type[Section], *place: str) -> dict[str, Any]:
    """Drop empty keys, so that they take their defaults. An unknown one stays, to be reported."""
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


def validated(model: type[_Model], keys: Mapping[str, Any], source: str) -> _Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{source}: {_message(error, model)}") from None


def load_keys(
    files: Iterable[Path],
    overrides: Mapping[str, Any],
    model_for: Callable[[Mapping[str, Any]], type[_Model]],
) -> _Model:
    """Read config files and overrides. Later files, and then the overrides, win key by key."""
    files = list(files)
    layers = [_merged([each]) for each in (*map(read_config_file, files), overrides)]
    model = model_for(_merged(layers))
    keys = _merged(part for layer in layers for part in (model.superseded_by(layer), layer))
    sources = [*map(str, files), *(["--config"] if overrides else [])]
    return validated(model, _without_empty(keys, model), " with ".join(sources))
