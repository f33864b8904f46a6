"""`retherm verify`: checks every delivered file against its checksum."""

from pathlib import Path
from typing import Annotated

import typer

from retherm.base.errors import InputError, printable
from retherm.cli.common import AsJson, print_json

_ADVICE = "Delete any damaged file. The next run that needs a missing file makes it again."


def verify(
    folder: Annotated[Path, typer.Argument(help="A results folder, or a copy of its ensemble/.")],
    as_json: AsJson = False,
) -> None:
    """Check every delivered file against its checksum. Exit with status 1 if any is bad."""
    from retherm.folder.verification import faults_of_ensemble
    from retherm.recipes.modes import recipe_in
    from retherm.recipes.status import faults_of_folder

    if (folder / "manifest.csv").exists():
        faults = faults_of_ensemble(folder / "manifest.csv", expected=[])
    else:
        faults = faults_of_folder(recipe_in(folder))
    if not faults:
        raise InputError(f"{folder}: it holds no field to check")
    bad = {str(path): fault for path, fault in faults.items() if fault}
    if as_json:
        print_json({"folder": str(folder), "files": len(faults), "bad": bad})
    elif bad:
        for name, fault in bad.items():
            print(printable(f"{name}: {fault}"))
        print(f"{len(bad)} of {len(faults)} files are bad. {_ADVICE}")
    else:
        print(f"All {len(faults)} files are as they were written.")
    if bad:
        raise typer.Exit(1)
