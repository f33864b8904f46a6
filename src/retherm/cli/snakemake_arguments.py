"""Turns the config options of our commands into those that Snakemake takes."""

import hashlib
import json
import os
import re
from pathlib import Path

from retherm.base.atomic import write_text
from retherm.base.errors import InputError, naming_file
from retherm.base.project import COPIES_VARIABLE


def _copy_for_snakemake(name: str) -> str:
    """Copy a config, as Snakemake knows only UTF-8, and each job would read later edits."""
    from yaml.reader import Reader

    from retherm.config.reading import read_config_file

    path = Path(name)
    read_config_file(path)
    content = path.read_bytes()
    text = content.decode(Reader(content).encoding or "utf-8").removeprefix("\ufeff")
    folder = Path(".snakemake/retherm/configs", hashlib.sha256(text.encode()).hexdigest()[:8])
    with naming_file(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / path.name, text)
    return os.path.abspath(folder / path.name)


def _as_override(item: tuple[str, object]) -> str:
    key, value = item
    if not re.fullmatch(r"[a-zA-Z_][\w-]*\w", key):  # Snakemake would end with a traceback
        raise InputError(f"--config: {key!r} is not a key")
    return f"{key}={'' if value is None else json.dumps(value, ensure_ascii=False)}"


def split_config(arguments: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Split arguments into config files, overrides and the rest.

    Snakemake itself would keep only the last of each option.
    """
    files: list[str] = []
    pairs: list[str] = []
    rest: list[str] = []
    lists = {"--configfile": files, "--configfiles": files, "--config": pairs, "-C": pairs}
    filling = rest
    for argument in arguments:
        option, equals, value = argument.partition("=")
        if option in lists and equals:
            lists[option].append(value)
            filling = rest
        elif option in lists:
            filling = lists[option]
        else:
            filling = rest if argument.startswith("-") else filling
            filling.append(argument)
    return files, pairs, rest


def config_arguments(files: list[str], pairs: list[str]) -> tuple[list[str], dict[str, str]]:
    """Snakemake's arguments for these files and overrides, and the variables that go with them."""
    from retherm.config.reading import read_overrides

    copies = list(map(_copy_for_snakemake, files))
    arguments = ["--configfile", *copies] if files else []
    if pairs:  # Snakemake takes no dotted key
        arguments += ["--config", *map(_as_override, read_overrides(pairs).items())]
    originals = dict(zip(copies, map(os.path.abspath, files), strict=True))
    return arguments, {COPIES_VARIABLE: json.dumps(originals)}
