"""Finds the user's own measurements, which `measure.extra` names as module:function."""

import contextlib
import hashlib
import importlib
import importlib.util
import operator
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError

EXTRA = "extra_"
"""Keeps the user's columns apart from ours."""


def _search_working_folder() -> None:
    """Last, so that a file of the user's hides no library."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()


def short_name(function: str) -> str:
    return function.partition(":")[2].rpartition(".")[2]


def version_of(function: str) -> str:
    """Its name and a digest of its module's file, so that an edit has the fields measured anew."""
    _search_working_folder()
    source = b""
    with contextlib.suppress(Exception):  # `load_function` says what is wrong
        found = importlib.util.find_spec(function.partition(":")[0])
        source = Path(found.origin).read_bytes() if found and found.origin else b""
    return f"{short_name(function)}-{hashlib.sha256(function.encode() + source).hexdigest()[:8]}"


def load_function(function: str) -> Callable[..., Any]:
    _search_working_folder()
    module, _, name = function.partition(":")
    # Python would take an edit of the same size within one second for no change.
    wrote, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with contextlib.redirect_stdout(sys.stderr):  # which may be meant for JSON
            found = operator.attrgetter(name)(importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"measure.extra: {function} cannot be imported from the working folder or the "
            f"installed packages: {type(error).__name__}: {error}"
        ) from None
    finally:
        sys.dont_write_bytecode = wrote
    if not callable(found):
        raise InputError(f"measure.extra: {function} is not a function")
    return found  # type: ignore[no-any-return]
