"""Finds the working folder's own Snakefile, and the configs that it loads."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import typer

from retherm.base.errors import InputError, naming_file
from retherm.base.project import PROJECT, SOURCES_VARIABLE, default_config
from retherm.cli.snakemake_arguments import config_arguments

_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")


def own_snakefile() -> Path | None:
    """The Snakefile that Snakemake would take here, if it uses retherm and differs from ours."""
    path = next(filter(Path.is_file, map(Path, _SNAKEFILES)), None)
    if path is None:
        return None
    with naming_file(path):
        content = path.read_bytes()
    if b"retherm" not in content:
        print(f"retherm: {path} does not mention retherm, so it is not used.", file=sys.stderr)
        return None
    return None if content == (PROJECT / "Snakefile").read_bytes() else path


def config_sources(files: list[Path], pairs: list[str]) -> list[tuple[list[Path], dict[str, Any]]]:
    """The files and overrides of each config that a run with these options would load."""
    from retherm.config.reading import read_overrides

    if not (snakefile := own_snakefile()):
        return [(files or [default_config()], read_overrides(pairs))]
    arguments, variables = config_arguments(list(map(str, files)), pairs)
    with tempfile.NamedTemporaryFile("r") as answer:
        command = [
            sys.executable,
            "-m",
            "snakemake",
            *arguments,
            "-s",
            str(snakefile),
            "--list-rules",
        ]
        variables[SOURCES_VARIABLE] = answer.name
        if subprocess.run(
            command, env=os.environ | variables, stdout=subprocess.DEVNULL
        ).returncode:
            raise typer.Exit(2)  # Snakemake has named the cause
        found = [json.loads(line) for line in dict.fromkeys(answer)]
    if not found:
        raise InputError(f"{snakefile}: it never calls load_campaign")
    return [(list(map(Path, names)), overrides) for names, overrides in found]
