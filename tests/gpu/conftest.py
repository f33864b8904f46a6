"""These tests run on a stand-in for the driver, or with `make test-gpu` on a real card."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from gpu.cards import IS_REAL


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.long)
            item.add_marker(pytest.mark.xdist_group("gpu"))  # so that each kernel is compiled once


@pytest.fixture(scope="session")
def stand_in_library(tmp_path_factory):
    if IS_REAL:
        pytest.skip("it needs the stand-in")
    pytest.importorskip("cuda.bindings", reason="NVIDIA's bindings exist only for Linux")
    if not shutil.which("cc"):
        pytest.skip("the stand-in's 20 lines of C need a compiler")
    library = tmp_path_factory.mktemp("driver") / "libcuda.so.1"
    source = Path(__file__).parent / "stand_in/libcuda.c"
    options = "-shared", "-fPIC", f"-Wl,-soname,{library.name}"
    subprocess.run(["cc", *options, "-o", library, source], check=True)
    return library


@pytest.fixture(scope="session")
def stand_in(stand_in_library):
    """The stand-in's module, which from now on is this process's driver."""
    ctypes.CDLL(stand_in_library)
    from gpu.stand_in import driver

    return driver


@pytest.fixture(scope="session")
def card(request):
    """Makes the device gpu usable. It is the stand-in's module, or None on a real card."""
    return None if IS_REAL else request.getfixturevalue("stand_in")


@pytest.fixture
def stand_in_for_jobs(stand_in_library, monkeypatch):
    """Gives the stand-in to the processes that a test starts."""
    for name, folder in (
        ("LD_LIBRARY_PATH", stand_in_library),
        ("PYTHONPATH", Path(__file__).parent),
    ):
        monkeypatch.setenv(name, str(folder.parent), prepend=os.pathsep)
