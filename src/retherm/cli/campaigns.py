"""The commands that start a campaign: run and init."""

import hashlib
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from retherm.base.atomic import atomic_file, write_text
from retherm.base.errors import InputError, naming_file
from retherm.base.project import CALM_VARIABLE, PROJECT
from retherm.base.text import read_text
from retherm.cli.common import Force


def _readable_by_snakemake(name: str) -> str:
    """Snakemake parses a config file before we can, and knows only UTF-8."""
    from retherm.config.reading import read_config_file

    path = Path(name)
    read_config_file(path)
    text = read_text(path)
    if text.encode() == path.read_bytes():
        return name
    folder = Path(".snakemake/retherm", hashlib.sha256(text.encode()).hexdigest()[:8])
    with naming_file(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / path.name, text)
    return str(folder / path.name)


def run(
    for_snakemake: Annotated[list[str] | None, typer.Argument(metavar="ARGUMENTS")] = None,
) -> None:
    """Run a campaign, a production or a suite, as in: retherm run --cores 2

    It shows the plan, the progress and the summary. With --full-log it shows Snakemake's own output
    instead. All other arguments go to Snakemake.
    """
    arguments, option = [], ""
    environment = os.environ | {CALM_VARIABLE: "1"}
    for argument in for_snakemake or []:
        if argument == "--full-log":
            environment[CALM_VARIABLE] = ""
            continue
        if argument.startswith(("--configfile=", "--configfiles=")):
            arguments += ["--configfile", _readable_by_snakemake(argument.partition("=")[2])]
            continue
        option = argument if argument.startswith("-") else option
        is_config = option in ("--configfile", "--configfiles") and argument != option
        arguments.append(_readable_by_snakemake(argument) if is_config else argument)
    snakefile = str(PROJECT / "Snakefile")
    command = [sys.executable, "-m", "snakemake", "--snakefile", snakefile, *arguments]
    os.execve(sys.executable, command, environment)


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
