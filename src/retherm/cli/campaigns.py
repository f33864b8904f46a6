"""The commands that start a campaign: run and init."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from retherm.base.atomic import atomic_file, write_text
from retherm.base.errors import InputError, naming_file
from retherm.base.project import CALM_VARIABLE, PROJECT
from retherm.cli.common import Force


def _readable_by_snakemake(name: str) -> str:
    """Snakemake parses a config file before we can, and knows only UTF-8."""
    from yaml.reader import Reader

    from retherm.config.reading import read_config_file

    path = Path(name)
    read_config_file(path)
    content = path.read_bytes()
    text = content.decode(Reader(content).encoding or "utf-8").removeprefix("\ufeff")
    if text.encode() == content:
        return name
    folder = Path(".snakemake/retherm", hashlib.sha256(text.encode()).hexdigest()[:8])
    with naming_file(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / path.name, text)
    return str(folder / path.name)


def _as_override(item: tuple[str, object]) -> str:
    key, value = item
    if not re.fullmatch(r"[a-zA-Z_][\w-]*\w", key):  # Snakemake would end with a traceback
        raise InputError(f"--config: {key!r} is not a key")
    return f"{key}={'' if value is None else json.dumps(value, ensure_ascii=False)}"


def _split_config(arguments: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Into config files, overrides and the rest. Snakemake keeps only the last of each option."""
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


def snakemake_arguments(
    given: list[str], readable: Callable[[str], str] = _readable_by_snakemake
) -> list[str]:
    from retherm.config.reading import read_overrides

    files, pairs, rest = _split_config(given)
    arguments = ["--configfile", *map(readable, files)] if files else []
    if pairs:  # Snakemake takes no dotted key
        arguments += ["--config", *map(_as_override, read_overrides(pairs).items())]
    # This option also ends the list before it, which would swallow a target.
    arguments += ["--snakefile", str(PROJECT / "Snakefile")]
    return arguments + [each for each in rest if each != "--full-log"]


def run(
    for_snakemake: Annotated[list[str] | None, typer.Argument(metavar="ARGUMENTS")] = None,
) -> None:
    """Run a campaign, a production or a suite, as in: retherm run --cores 2

    It shows the plan, the progress and the summary. With --full-log it shows Snakemake's own output
    instead. All other arguments go to Snakemake.
    """
    given = for_snakemake or []
    command = [sys.executable, "-m", "snakemake", *snakemake_arguments(given)]
    calm = {CALM_VARIABLE: "" if "--full-log" in given else "1"}
    os.execve(sys.executable, command, os.environ | calm)


def init(
    folder: Annotated[Path, typer.Argument(help="Made if it does not exist.")] = Path(),
    force: Force = False,
) -> None:
    """Write a Snakefile, commented configs and profiles to edit."""
    names = [Path("Snakefile"), *sorted(p.relative_to(PROJECT) for p in PROJECT.glob("config/*"))]
    sources = {name: PROJECT / name for name in names}
    for path in sorted((PROJECT / "workflow/profiles").glob("*/*")):
        sources[path.relative_to(PROJECT / "workflow")] = path
    for name in sources:
        if os.path.lexists(folder / name) and not force:
            raise InputError(f"{folder / name}: it exists: pass --force to overwrite it")
    for name, source in sources.items():
        with naming_file(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(folder / name) as file:
            file.write(source.read_bytes())
        print(folder / name)
