"""What a user is told when the GPU cannot be used. Each case has its own process and driver."""

import json
import re
import subprocess
import sys

import pytest

_SWEEP = """
import retherm as rt
try:
    rt.Chain(rt.GaugeField.cold((8,) * 4), rt.HeatBath(5.7), seed=1, device="gpu").advance(1)
except rt.InputError as error:
    print(error)
"""


def said_by(script):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(
    ("driver", "cause"),
    [
        ({"version": 11_080}, "driver is too old: it supports CUDA 11.8"),
        ({"cards": 0}, "cuInit: no CUDA-capable device is detected"),
        ({"capability": [6, 1]}, "stand-in card is too old: its compute capability is 6.1"),
        ({"memory": 3 * 10**6}, "stand-in card has too little memory: an array needs"),
        (
            {"fault": ["sqrt.rn.f64", "rcp.rn.f64"]},
            "gives wrong results: .* the heat bath in double",
        ),
        (
            {"fault": ["fma.rn.f64", "fma.unknown"]},
            "cuModuleLoadData: a PTX JIT compilation failed",
        ),
    ],
)
@pytest.mark.usefixtures("stand_in_for_jobs")
def test_a_card_that_cannot_do_the_work_is_an_error(driver, cause, monkeypatch):
    monkeypatch.setenv("STAND_IN", json.dumps(driver))
    assert re.search(cause, said_by(_SWEEP))


@pytest.mark.usefixtures("stand_in_for_jobs")
def test_a_good_card_gives_no_message():
    assert said_by(_SWEEP) == ""


def test_missing_bindings_name_the_extra():
    assert "its extra `gpu`" in said_by("import sys; sys.modules['cuda'] = None" + _SWEEP)


@pytest.mark.usefixtures("stand_in_library")
def test_a_machine_without_a_usable_card_says_so(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")  # in case it has a real one
    assert re.search("needs NVIDIA's driver|no CUDA-capable device", said_by(_SWEEP))
