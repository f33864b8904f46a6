"""The commands that start a campaign: run and init."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from retherm.base.atomic import atomic_file
from retherm.base.errors import InputError, naming_file
from retherm.base.project import PARENT_VARIABLE, PROJECT, ensure_cache_folder
from retherm.cli.common import Force
from retherm.cli.snakefiles import own_snakefile
from retherm.cli.snakemake_arguments import config_arguments, split_config


def snakemake_command(given: list[str]) -> tuple[list[str], dict[str, str]]:
    """The command for these arguments of `retherm run`, and the variables that go with it."""
    files, pairs, rest = split_config(given)
    arguments, variables = config_arguments(files, pairs)
    if "--full-log" not in rest:
        arguments += ["--logger", "retherm"]
    has_profile = any(re.match("--(workflow-)?profile", each) for each in rest)
    if not (has_profile or os.environ.get("SNAKEMAKE_PROFILE")):
        # The greedy scheduler follows the jobs' priorities, and is quick on thousands of them.
        arguments += ["--rerun-incomplete", "--show-failed-logs", "--scheduler", "greedy"]
    # This option also ends the list before it, which would swallow a target. The user's own wins.
    arguments += ["--snakefile", str(own_snakefile() or PROJECT / "Snakefile")]
    arguments += [each for each in rest if each != "--full-log"]
    return [sys.executable, "-m", "snakemake", *arguments], variables


def run(
    for_snakemake: Annotated[list[str] | None, typer.Argument(metavar="ARGUMENTS")] = None,
) -> None:
    """Run a production, a series, a campaign or a suite, as in: retherm run --cores 2

    It shows the plan, the progress and the summary. With --full-log it shows Snakemake's own output
    instead. All other arguments go to Snakemake, which runs this folder's Snakefile if it has one.
    The usual ones are --cores, --configfile, --config, --profile and --dry-run.
    """
    from retherm.scheduling.signal_forwarding import run_forwarding_signals

    command, variables = snakemake_command(for_snakemake or [])
    os.environ.update(variables | {PARENT_VARIABLE: "1"})
    ensure_cache_folder()
    raise typer.Exit(run_forwarding_signals(command, in_batch_job=False))


def init(
    folder: Annotated[Path, typer.Argument(help="The working folder, which may be new.")] = Path(),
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
