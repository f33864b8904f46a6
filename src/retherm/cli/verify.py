"""`retherm verify`: checks every delivered file against its checksum."""

from pathlib import Path
from typing import Annotated

import typer

from retherm.base.errors import InputError, printable
from retherm.base.progress import progress
from retherm.cli.common import AsJson, print_json

_ADVICE = "To have them made again, delete the damaged files and give the run's command again."


def _faults(folder: Path) -> dict[Path, str]:
    """What is wrong with each file that the folder should have, which is "" for a good one."""
    from retherm.engine.checksums import fault_of, recorded_checksum
    from retherm.engine.manifest import listed_checksums
    from retherm.engine.work import EnsembleWork
    from retherm.modes import work_in

    manifest: Path | None = folder / "manifest.csv"  # as in a copy of ensemble/ alone
    paths: list[Path] = []
    if not (folder / "manifest.csv").exists():
        work = work_in(folder)
        manifest = work.files.manifest if isinstance(work, EnsembleWork) else None
        paths = [path for files in work.field_files() for path in files]

    faults, listed = {}, {}
    if manifest:
        try:
            listed = listed_checksums(manifest)
        except InputError as error:
            faults[manifest] = str(error).removeprefix(f"{manifest}: ")
        delivered = [manifest.parent / name for name in listed]
        natives = [path.with_suffix(".h5") for path in delivered]
        paths = list(dict.fromkeys([*delivered, *filter(Path.exists, natives), *paths]))
    with progress() as report:
        for k, path in enumerate(paths):
            report(k / len(paths), f"reading {path.name}")
            faults[path] = fault_of(path, listed.get(path.name))
            recorded = recorded_checksum(path)
            if recorded and listed.get(path.name, recorded.sha256) != recorded.sha256:
                faults[path] = faults[path] or "the manifest has another checksum for it"
    return faults


def verify(
    folder: Annotated[Path, typer.Argument(help="A results folder, or a copy of its ensemble/.")],
    as_json: AsJson = False,
) -> None:
    """Check every delivered file against its checksum. Exit with status 1 if any is bad."""
    faults = _faults(folder)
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
