"""Cells of CSV tables that people open in a spreadsheet."""

import os

_FORMULA_SIGNS = ("=", "+", "-", "@")


def path_cell(path: str | os.PathLike[str]) -> str:
    """A file's name as a cell that no spreadsheet evaluates.

    The usual guard, an apostrophe, would leave a program with a name that it cannot open. "./" is
    as safe, and names the same file.
    """
    name = os.fsencode(path).decode(errors="backslashreplace")
    return f"./{name}" if name[:1].isspace() or name.startswith(_FORMULA_SIGNS) else name
