"""How `retherm measure` combines files: streams, copies, couplings and anisotropy."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.linalg import expm

import retherm as rt
from retherm.formats.files import export, save_with_provenance

pytestmark = pytest.mark.any_width

QUICK = "--times", 0.7, "--charges", "", "--loops", ""


def chain_fields(count, separation, beta=5.3, shape=(4, 4, 4, 4), boundary="periodic", seed=1):
    chain = rt.Chain(rt.GaugeField.hot(shape, seed, boundary), rt.HeatBath(beta, 1), seed)
    chain.advance(40)
    fields = []
    for _ in range(count):
        chain.advance(separation)
        fields.append(chain.field)
    return fields


def twins(field, count, seed):
    """Fields that differ from this one far too little to tell more of t0, and yet are no copies."""
    noise = np.random.default_rng(seed).normal(size=(count, *field.shape, 4, 3))
    phases = np.exp(1e-3j * (noise - noise.mean(axis=-1, keepdims=True)))
    return [rt.GaugeField.from_numpy(each[..., None] * field.to_numpy()) for each in phases]


@pytest.fixture(scope="module")
def independent():
    return chain_fields(10, 20)


@pytest.fixture(scope="module")
def streams(independent):
    """Ten streams of four fields. Each stream is worth one field."""
    return [twins(field, 4, seed) for seed, field in enumerate(independent)]


@pytest.fixture(scope="module")
def jackknife(independent):
    """t0 and its error for the first so many independent fields."""
    t = np.arange(30, 71) / 100
    t2e = np.array([t**2 * rt.flow(field, t, charges=[]).energy for field in independent])

    def of_first(count):
        samples = [np.delete(t2e[:count], k, axis=0).mean(axis=0) for k in range(count)]
        error = np.std([np.interp(0.3, each, t) for each in samples]) * np.sqrt(count - 1)
        return np.interp(0.3, t2e[:count].mean(axis=0), t), error

    return of_first


@pytest.fixture
def measure(retherm):
    def run(*files, text=False):
        code, output, _ = retherm("measure", *files, *QUICK, *([] if text else ["--json"]))
        assert code == 0
        return output if text else json.loads(output)

    return run


def deliver(field, name, stream, update, seed=1, beta=5.3):
    """Save a field as a run would, in the format of the name's ending."""
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".h5":
        about = {"start": "r-II", "stream": stream, "update": update, "seed": seed}
        save_with_provenance(field, path, about | {"algorithm": repr(rt.HeatBath(beta))})
    else:
        label = f"beta{beta}-seed{seed}-s{stream:03d}"
        export(field, path, path.suffix[1:], update=update, label=label)
    return name


def saved(fields, pattern):
    names = [pattern.format(k) for k in range(len(fields))]
    for field, name in zip(fields, names, strict=True):
        rt.save(field, name, "hdf5" if name.endswith(".h5") else name.rpartition(".")[2])
    return names


def t0_of(result):
    return result["t0"], result["t0_error"]


@pytest.mark.parametrize("ending", ["h5", "nersc", "ildg"])
def test_errors_go_by_the_stated_streams_whatever_the_names(measure, streams, jackknife, ending):
    names = [
        deliver(field, f"{(7 * k) % 4}-{number}.{ending}", number, 10 + 10 * k)
        for number, stream in enumerate(streams)
        for k, field in enumerate(stream)
    ]
    result = measure(*sorted(names))
    assert t0_of(result) == pytest.approx(jackknife(10), rel=0.02)
    assert result["t0_status"] == "ok"
    assert result["t0_tau_int"] == pytest.approx(2, rel=0.1)
    assert result["streams"] == [names[k : k + 4] for k in range(0, 40, 4)]


def test_files_that_state_nothing_go_in_the_natural_order_of_names(measure, streams, jackknife):
    """`rt.save` gives every NERSC file the sequence number 1."""
    fields = [field for stream in streams for field in stream]
    names = saved(fields, "cfg_{}.nersc")
    result = measure(*sorted(names, key=lambda name: name[::-1]))
    t0, error_of_ten = jackknife(10)
    energies = [rt.flow(stream[0], [t0], charges=[]).energy[0] for stream in streams]
    tau = rt.tau_int(np.repeat(energies, 4)).gamma_value
    if_independent = error_of_ten * np.sqrt(9 / 39)
    assert result["t0_error"] == pytest.approx(if_independent * np.sqrt(2 * tau), rel=0.1)
    assert result["t0_error"] > 1.2 * if_independent
    assert result["streams"] == [names]


def test_one_field_from_each_stream_is_independent_in_any_order(measure, independent, jackknife):
    rising = sorted(independent, key=lambda field: rt.flow(field, [0.5], charges=[]).energy[0])
    result = measure(*(deliver(field, f"{k}.h5", k, 48) for k, field in enumerate(rising)))
    assert t0_of(result) == pytest.approx(jackknife(10), rel=0.01)
    assert (result["t0_status"], result["w0_status"]) == ("ok", "ok")


@pytest.mark.parametrize("seeds", [(1, 2), (1, 1)], ids=["two seeds", "two folders"])
def test_equal_stream_numbers_of_two_runs_are_two_streams(measure, independent, seeds):
    names = [
        deliver(field, f"run{k % 2}/{k // 2}.h5", k // 2, 48, seeds[k % 2])
        for k, field in enumerate(independent)
    ]
    assert sorted(measure(*names)["streams"]) == sorted([name] for name in names)


def test_a_stream_may_lie_in_several_folders(measure, independent):
    names = [deliver(field, f"{9 - k}/field.h5", 0, k) for k, field in enumerate(independent)]
    assert measure(*names)["streams"] == [names]


def test_converted_files_keep_their_streams(retherm, measure, independent):
    for k, field in enumerate(independent[:4]):
        source = deliver(field, f"{k}.h5", k % 2, 40 - k)
        for target in f"{k}.ildg", f"{k}.nersc", f"{k}.hdf5":
            assert retherm("convert", source, target)[0] == 0
            source = target
    result = measure(*(f"{k}.hdf5" for k in range(4)))
    assert result["streams"] == [["2.hdf5", "0.hdf5"], ["3.hdf5", "1.hdf5"]]


def test_few_fields_give_a_rough_error(measure, independent, jackknife):
    names = saved(independent[:5], "{}.h5")
    assert re.search(r"t0/a²: \S+\(\d+\), rough\n", measure(*names, text=True))
    result = measure(*names)
    assert (result["t0_status"], result["w0_status"]) == ("rough", "rough")
    assert t0_of(result) == pytest.approx(jackknife(5), rel=0.01)


def test_a_field_counts_once_in_any_format_or_gauge(retherm, measure, independent, jackknife):
    fields = independent[:5]
    names = saved(fields, "{}.h5")
    links, turns = fields[0].to_numpy(), plain.random_unitary(fields[0].shape, 1)
    for mu in range(4):
        ahead = np.roll(turns, -1, mu).conj().swapaxes(-1, -2)
        links[..., mu, :, :] = turns @ links[..., mu, :, :] @ ahead
    copies = [
        *saved(fields, "0-{}.milc"),
        *saved(fields, "{}.nersc"),
        *saved([rt.GaugeField.from_numpy(links)], "turned.h5"),
        names[1],
    ]
    result = measure(*names, *copies)
    assert t0_of(result) == pytest.approx(jackknife(5), rel=0.01)
    originals = [*names, *names, names[0], names[1]]
    assert [file["copy_of"] for file in result["files"]] == [None] * 5 + originals
    text = retherm("measure", *names, *copies, *QUICK, "--output", "table.csv")[1]
    assert "0-0.milc holds the same field as 0.h5, which is counted once" in text
    assert list(pd.read_csv("table.csv").copy_of.dropna()) == originals


def test_a_field_that_a_rejected_trajectory_left_counts_at_each_update(measure, independent):
    fields = independent[0], independent[0], independent[1]
    names = [deliver(field, f"{k}.h5", 0, 10 + k) for k, field in enumerate(fields)]
    assert measure(*names, deliver(fields[1], "1.nersc", 0, 11))["streams"] == [names]


def test_two_couplings_get_no_joint_scale(measure):
    low = saved(chain_fields(3, 5, 5.4, (6,) * 4), "low{}.h5")
    high = saved(chain_fields(2, 5, 5.7, (6,) * 4), "high{}.h5")
    for some in high, high[:1]:
        result = measure(*some, *low)
        assert (result["t0"], result["w0"], result["t0_status"]) == (None, None, "mixed")
        assert result["groups"] == [low, some]
    assert re.search(r"no joint t0.*low0\.h5.*high0\.h5", measure(*high, *low, text=True))


def test_stated_couplings_differ_even_if_the_plaquettes_do_not_show_it(measure, independent):
    names = (
        deliver(independent[0], "a.h5", 0, 8),
        deliver(independent[1], "b.ildg", 0, 8, beta=5.31),
    )
    assert measure(*names)["t0"] is None
    assert re.search(r"a\.h5 \(β = 5\.3, .*b\.ildg \(β = 5\.31, ", measure(*names, text=True))


@pytest.mark.parametrize(
    ("beta", "shape", "boundary"),
    [
        (5.0, (2, 2, 2, 2), "periodic"),
        (5.6, (4, 4, 4, 4), "periodic"),
        (5.6, (8, 8, 8, 2), "periodic"),
        (6.0, (6, 6, 6, 4), "periodic"),
        (5.6, (4, 4, 4, 4), "open"),
        (5.6, (6, 6, 6, 8), "open"),
    ],
)
def test_a_real_ensemble_raises_no_alarm(retherm, beta, shape, boundary):
    names = saved(chain_fields(8, 1, beta, shape, boundary), "{}.h5")
    for files in names, [names[0], names[-1]]:
        result = json.loads(retherm("measure", *files, "--times", 0, "--json")[1])
        assert (result["t0_status"], result["notes"]) == ("not reached", [])
        assert result["groups"] == result["streams"] == [files]


@pytest.mark.parametrize("axis", [0, 3])
def test_an_anisotropic_field_gets_no_scale(measure, axis):
    # Links near 1, which scatter less along one axis, as they do if its spacing is finer.
    random = np.random.default_rng(1).normal(size=(2, 4, 4, 4, 4, 4, 3, 3))
    hermitian = random[0] + 1j * random[1]
    hermitian += hermitian.conj().swapaxes(-1, -2)
    hermitian -= np.trace(hermitian, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    widths = np.where(np.arange(4) == axis, 0.1, 0.3)[:, None, None]
    rt.save(rt.GaugeField.from_numpy(expm(1j * widths * hermitian)), "a")
    result = measure("a")
    assert (result["t0"], result["w0"], result["w0_status"]) == (None, None, "anisotropic")
    line = f"a is not isotropic, so there is no t0 or w0: .* the {'xyzt'[axis]} axis"
    assert re.search(line, measure("a", text=True))
