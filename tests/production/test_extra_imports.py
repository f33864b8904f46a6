"""Which edits to the user's code have the fields measured again."""

import hashlib
import sys

import pytest

from retherm.recipes.production.extra_functions import version_of
from retherm.recipes.production.extra_imports import _distributions

pytestmark = pytest.mark.any_width


@pytest.fixture
def write(tmp_path, monkeypatch):
    def write_file(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield write_file
    for name in [name for name in sys.modules if name.split(".")[0] in ("mine", "tools", "deep")]:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("statement", "edited"),
    [
        ("import tools.a", "tools/a.py"),
        ("import tools.a", "tools/__init__.py"),
        ("from tools import a", "tools/a.py"),
        ("from tools.a import X", "tools/b.py"),
        ("import importlib; importlib.import_module('tools.b')", "tools/b.py"),
        ("import sys; sys.path.append('lib'); import deep", "lib/deep.py"),
    ],
)
def test_an_edit_to_any_imported_module_is_a_new_version(write, statement, edited):
    files = {"tools/__init__.py": "", "tools/a.py": "from .b import X", "tools/b.py": "X = 1"}
    for name, text in (files | {"lib/deep.py": "", "unused.py": ""}).items():
        write(name, text)
    write("mine.py", f"import numpy, math\n{statement}\ndef own(field): return 1\n")
    before = version_of("mine:own")
    write("unused.py", "X = 2")
    assert version_of("mine:own") == before
    write(edited, "X = 2")
    assert version_of("mine:own") != before


def test_a_library_that_is_installed_anew_under_one_version_is_a_new_version(write, tmp_path):
    def install(source):
        digest = hashlib.sha256(source.encode()).hexdigest()
        write("site-packages/deep.py", source)
        write("site-packages/deep-1.dist-info/METADATA", "Name: deep\nVersion: 1\n")
        write("site-packages/deep-1.dist-info/RECORD", f"deep.py,sha256={digest},{len(source)}\n")
        _distributions.cache_clear()
        return version_of("mine:own")

    sys.path.append(str(tmp_path / "site-packages"))
    write("mine.py", "import deep\ndef own(field): return deep.X\n")
    assert install("X = 1") == install("X = 1") != install("X = 2")
