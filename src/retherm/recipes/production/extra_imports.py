"""Finds the code that one of the user's modules rests on, so that an edit to any of it shows."""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_IMPORTING_CALLS = ("import_module", "__import__")


def _named_modules(node: ast.AST) -> list[str]:
    """The modules that this node may import. In `from a import b`, b may be a module."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = "." * node.level + (node.module or "")
        joint = "." if node.module else ""
        return [module, *(module + joint + alias.name for alias in node.names)]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTING_CALLS):
        constants = [each.value for each in node.args[:1] if isinstance(each, ast.Constant)]
        return list(map(str, constants))
    return []


def _imports(spec: ModuleSpec, source: bytes) -> Iterator[str]:
    """The modules that a module's source imports anywhere, even inside a function."""
    with contextlib.suppress(SyntaxError, ValueError):  # it may be a compiled module
        for node in ast.walk(ast.parse(source)):
            for name in _named_modules(node):
                with contextlib.suppress(ImportError):
                    yield importlib.util.resolve_name(name, spec.parent)


def _spec(name: str) -> ModuleSpec | None:
    with contextlib.suppress(Exception):  # finding a submodule runs its package, which may raise
        return importlib.util.find_spec(name)
    return None


@functools.cache
def _distributions() -> Mapping[str, list[str]]:
    return importlib.metadata.packages_distributions()


def _library_digest(package: str) -> str:
    """A digest of a package that is installed as a library, or "" for any other package.

    It comes from the installer's record of the files' hashes, so none of them is read.
    """
    spec = _spec(package)
    places = [*(spec.submodule_search_locations or ()), spec.origin or ""] if spec else []
    if not any(_LIBRARY_FOLDERS & set(Path(place).parts) for place in places):
        return ""
    records = []
    for name in _distributions().get(package, []):
        files = importlib.metadata.files(name) or []
        records.append(importlib.metadata.version(name))
        records += [f.hash.value for f in files if f.hash and f.parts[0].startswith(package)]
    return hashlib.sha256(" ".join(sorted(records)).encode()).hexdigest() if records else ""


def fingerprints(module: str) -> dict[str, str]:
    """By name, the digest of each module of the user's that this one imports, directly or not.

    An installed library counts as one module. Python's own modules and retherm do not count.
    """
    found: dict[str, str] = {}
    seen, waiting, own_package = set(), [module], module.partition(".")[0]
    while waiting:
        name = waiting.pop()
        package = name.partition(".")[0]
        if name in seen or not name or package in (*sys.stdlib_module_names, "retherm"):
            continue
        seen.add(name)
        if package != own_package and (digest := _library_digest(package)):
            found[package] = digest
            continue
        waiting.append(name.rpartition(".")[0])  # a module's package is imported with it
        if (spec := _spec(name)) and spec.origin and spec.has_location:
            with contextlib.suppress(OSError):
                source = Path(spec.origin).read_bytes()
                found[name] = hashlib.sha256(source).hexdigest()
                waiting += _imports(spec, source)
    return found
