"""Finds the user's own measurements, which `measure.extra` names as module:function."""

import contextlib
import hashlib
import importlib
import json
import operator
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from retherm.base.errors import InputError
from retherm.recipes.production.extra_imports import fingerprints

EXTRA = "extra_"
"""The prefix that keeps the user's columns apart from retherm's own."""


@contextlib.contextmanager
def as_users_code() -> Iterator[None]:
    """Run the user's code: import from the working folder too, and write no bytecode cache."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that a file of the user's hides no library
    importlib.invalidate_caches()
    # Cached bytecode would hide an edit that keeps the file's size and its time to the second.
    wrote, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with contextlib.redirect_stdout(sys.stderr):  # stdout may be reserved for JSON
            yield
    finally:
        sys.dont_write_bytecode = wrote


def short_name(function: str) -> str:
    return function.partition(":")[2].rpartition(".")[2]


def version_of(function: str) -> str:
    """A function's name with a digest of its code, so that an edit has it measure again."""
    # Import it first, as it may extend sys.path. A failure is reported before the first job.
    with contextlib.suppress(InputError):
        load_function(function)
    with as_users_code():
        code = json.dumps([function, fingerprints(function.partition(":")[0])], sort_keys=True)
    return f"{short_name(function)}-{hashlib.sha256(code.encode()).hexdigest()[:8]}"


def load_function(function: str) -> Callable[..., Any]:
    module, _, name = function.partition(":")
    try:
        with as_users_code():
            found = operator.attrgetter(name)(importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"measure.extra: {function} cannot be imported from the working folder or the "
            f"installed packages: {type(error).__name__}: {error}"
        ) from None
    if not callable(found):
        raise InputError(f"measure.extra: {function} is not a function")
    return found  # type: ignore[no-any-return]


def version_in(function: str, gauge: str | None) -> str:
    """The function's version with the fields' gauge, as it need not be gauge invariant."""
    return f"{version_of(function)}-{gauge}" if gauge else version_of(function)
