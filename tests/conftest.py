import os
import signal
from pathlib import Path

import pytest

# Test processes run side by side, so each keeps to one core unless a test asks for more.
for _name in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

# The tests start hundreds of Python processes, each of which would compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A shell starts a background command with Ctrl-C ignored, and the runs that the tests interrupt
# would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

import retherm as rt  # noqa: E402

SAMPLES = Path(__file__).parents[2] / "shared" / "samples"


@pytest.fixture(scope="session")
def samples():
    """Files that other codes wrote, which are not part of the repository."""
    if not SAMPLES.is_dir():
        pytest.skip("a clone lacks the sample files of other codes, and tests/peers does without")
    return SAMPLES


@pytest.fixture(scope="session")
def field():
    """Thermalized, with a different kind of extent on each axis."""
    chain = rt.Chain(rt.GaugeField.hot((4, 6, 2, 8), seed=1), rt.HeatBath(5.8, 1), seed=2)
    chain.advance(20)
    return chain.field


@pytest.fixture
def threads():
    from retherm.simd.threads import use_threads

    yield use_threads
    use_threads(None)


@pytest.fixture
def retherm(capsys, tmp_path, monkeypatch, threads):
    """Runs the command in this process, in an empty folder. Returns (status, output, errors)."""
    from retherm.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run
