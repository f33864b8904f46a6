"""NVIDIA's assembler takes every kernel. With `pytest -s`, this shows the registers of each."""

import importlib.metadata
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from gpu.cards import CASES, numbers_from

import retherm
from retherm.benchmark.kernels import card_limits

ONLY_FOR_THE_CPU = {
    *("plane_sweeps_heat_bath", "plane_sweeps_overrelax", "line_sweeps_sweep_lines"),
    *("site_sweeps_sweep", "rectangle_force_kick_sheets", "limits_stream"),
    *("field_draw_haar", "unitarity_measure_defects", "molecular_dynamics_draw_threshold"),
}


@pytest.fixture(scope="module")
def kernels(stand_in):
    """The PTX of each kernel that any work loads, by its name."""
    for case in CASES:
        numbers_from(*case, "gpu")
    card_limits((2,) * 4)
    return {kernel.name: kernel.ptx for kernel in stand_in.kernels}


def test_every_kernel_that_has_no_other_order_runs_on_the_card(kernels):
    written = {
        f"{path.stem}_{name}"
        for path in Path(retherm.__file__).parent.rglob("*.py")
        for name in re.findall(r"@kernel\ndef _?(\w+)", path.read_text())
    }
    loaded = {each for each in written if any(name.startswith(each) for name in kernels)}
    assert written - loaded == ONLY_FOR_THE_CPU


@pytest.mark.parametrize("card_kind", ["sm_90", pytest.param("sm_80", marks=pytest.mark.variant)])
def test_ptxas_takes_every_kernel_and_the_wilson_sweeps_do_not_spill(kernels, card_kind, tmp_path):
    package = importlib.metadata.distribution("nvidia-cuda-nvcc-cu12")
    ptxas = package.locate_file("nvidia/cuda_nvcc/bin/ptxas")

    def assemble(name):
        (source := tmp_path / f"{name}.ptx").write_text(kernels[name])
        command = [ptxas, "-v", f"-arch={card_kind}", source, "-o", source.with_suffix(".cubin")]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        numbers = (re.search(rf"(\d+) {x}", said)[1] for x in ("registers", "bytes spill stores"))
        return tuple(map(int, numbers))

    with ThreadPoolExecutor(2) as pool:
        used = dict(zip(kernels, pool.map(assemble, kernels), strict=True))
    for name, (registers, spilled) in sorted(used.items()):
        print(f"{card_kind} {name}: {registers} registers, {spilled} bytes spilled")
    sweeps = [
        name for name in kernels if re.match("link_jobs_[a-z_]*_single(_weights)?_[^_]+$", name)
    ]
    assert len(sweeps) == 4
    assert [used[name][1] for name in sweeps] == [0] * 4
