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
"""Keeps the user's columns apart from ours."""


@contextlib.contextmanager
def as_users_code() -> Iterator[None]:
    """Within this, modules are also found in the working folder, and are never cached."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that a file of the user's hides no library
    importlib.invalidate_caches()
    # Python would take an edit of the same size within one second for no change.
    wrote, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with contextlib.redirect_stdout(sys.stderr):  # which may be meant for JSON
            yield
    finally:
        sys.dont_write_bytecode = wrote


def short_name(function: str) -> str:
    return function.partition(":")[2].rpartition(".")[2]


def version_of(function: str) -> str:
    """Its name and a digest of its code, so that an edit has the fields measured anew."""
    # Its module may add to sys.path. One that cannot be imported is refused before the first job.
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
    """A function need not be gauge invariant, so it measures anew for each gauge of the fields."""
    return f"{version_of(function)}-{gauge}" if gauge else version_of(function)
