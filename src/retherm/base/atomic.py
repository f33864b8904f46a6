"""Files that appear whole or not at all: write beside the target, sync, rename."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from retherm.base.errors import InputError

PARTIAL = ".partial"
_guards: list[Callable[[Path], None]] = []


@contextlib.contextmanager
def guarded_writes(guard: Callable[[Path], None]) -> Iterator[None]:
    """Call `guard` with each file's path just before the file appears. It may raise to stop it."""
    _guards.append(guard)
    try:
        yield
    finally:
        _guards.remove(guard)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def _placing(path: Path, place: Callable[[Path, Path], None] = os.replace) -> Iterator[Path]:
    partial = path.parent / f".{path.name[:100]}.{uuid.uuid4().hex[:8]}{PARTIAL}"
    try:
        yield partial
        for guard in _guards:
            guard(path)
        place(partial, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    _sync_folder(path.parent)


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    with _placing(path) as partial, partial.open("x+b") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode())


def _place_unless_taken(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)
    except OSError:  # the name is taken, or the file system has no hard links
        with contextlib.suppress(FileExistsError), path.open("xb") as file:
            file.write(partial.read_bytes())


def write_text_if_first(path: Path, text: str) -> None:
    """Write a file unless it exists. The first writer wins, with no lock, on NFS and Lustre too."""
    with _placing(path, _place_unless_taken) as partial:
        partial.write_bytes(text.encode())


def publish(source: Path, path: Path) -> None:
    """Give a finished file a second name, at no cost in disk where hard links work."""
    with _placing(path) as partial:
        try:
            os.link(source, partial)
        except OSError:
            shutil.copyfile(source, partial)
            with partial.open("rb") as file:
                os.fsync(file.fileno())


def remove_partial_files(folder: Path, *names: str) -> None:
    """Clear what a killed writer left of the files that start with one of `names`.

    Only their owner may ask: another job can be writing its own files in the same folder.
    """
    prefixes = tuple(f".{name}" for name in names)
    for entry in os.listdir(folder) if folder.is_dir() else []:
        if entry.startswith(prefixes) and entry.endswith(PARTIAL):
            (folder / entry).unlink(missing_ok=True)


def remove_abandoned_files(folder: Path, since: float) -> None:
    """Clear the partial files, in all subfolders, that nobody has written to since that time."""
    for path in folder.rglob(f".*{PARTIAL}"):
        with contextlib.suppress(OSError):
            if path.stat().st_mtime < since:
                path.unlink()
