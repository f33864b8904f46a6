"""Reads all delivered files of a folder, and says what is wrong with each."""

from pathlib import Path

from retherm.base.errors import InputError
from retherm.base.progress import progress
from retherm.engine.checksums import fault_of, recorded_checksum
from retherm.engine.manifest import listed_checksums
from retherm.engine.work import EnsembleWork, Work

Faults = dict[Path, str]
"""What is wrong with each file, which is "" for a good one."""


def _read(paths: list[Path], listed: dict[str, str]) -> Faults:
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
    natives = filter(Path.exists, (path.with_suffix(".h5") for path in delivered))
    return faults | _read([*delivered, *natives, *(p for files in expected for p in files)], listed)


def faults_of_folder(work: Work) -> Faults:
    """A suite delivers tables, and may do without its fields. So only those on disk are checked."""
    if isinstance(work, EnsembleWork):
        return faults_of_ensemble(work.files.manifest, work.field_files())
    return _read([path for files in work.field_files() for path in files if path.exists()], {})
