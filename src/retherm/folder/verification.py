"""Reads all delivered files of a folder, and says what is wrong with each."""

from pathlib import Path

from retherm.base.errors import InputError
from retherm.base.progress import progress
from retherm.folder.checksums import fault_of, recorded_checksum
from retherm.folder.manifest import listed_checksums

Faults = dict[Path, str]
"""What is wrong with each file, which is "" for a good one."""


def faults_of_files(paths: list[Path], listed: dict[str, str]) -> Faults:
    """Check files against their recorded checksums, and against any that a manifest lists."""
    faults, paths = {}, list(dict.fromkeys(paths))
    with progress() as report:
        for k, path in enumerate(paths):
            report(k / len(paths), f"reading {path.name}")
            faults[path] = fault_of(path, listed.get(path.name))
            recorded = recorded_checksum(path)
            if recorded and listed.get(path.name, recorded.sha256) != recorded.sha256:
                faults[path] = faults[path] or "the manifest has another checksum for it"
    return faults


def faults_of_ensemble(manifest: Path, expected: list[list[Path]]) -> Faults:
    """Check the files that a manifest lists, and those of the fields that it should list."""
    faults, listed = {}, {}
    try:
        listed = listed_checksums(manifest)
    except InputError as error:
        faults[manifest] = str(error).removeprefix(f"{manifest}: ")
    if listed and (unlisted := [files[-1] for files in expected if files[-1].name not in listed]):
        faults[manifest] = f"it leaves out {len(unlisted)} files, such as {unlisted[0].name}"
    delivered = [manifest.parent / name for name in listed]
    natives = filter(Path.exists, (manifest.with_name(f"{n.partition('.')[0]}.h5") for n in listed))
    paths = [*delivered, *natives, *(path for files in expected for path in files)]
    return faults | faults_of_files(paths, listed)
