"""`Ensemble`, the static potential and gauge-fixed copies, on small productions."""

import shutil

import numpy as np
import pandas as pd
import plain
import pytest
from productions import make, run, small

import retherm as rt
from retherm.folder.tables import read_table
from retherm.recipes.modes import load_config
from retherm.recipes.status import faults_of_folder

pytestmark = [
    pytest.mark.long,
    pytest.mark.xdist_group("finished"),
    pytest.mark.filterwarnings("ignore:.*failed its verdict"),
]
# At 0.16 fm, with a box of 1.6 fm.
COARSE = {"beta": 5.73, "lattice": "10^4", "levels": 1, "streams": 6, "coarse": {}}
COARSE |= {"heatbath": {"overrelax": 2}, "ensemble": {"size": 2, "rethermalize": 60}}
TINY = {"lattice": "4^4", "streams": 2, "ensemble": {"size": 2, "rethermalize": 6}}


@pytest.fixture(scope="module")
def with_potential(tmp_path_factory):
    measure = {"potential": True, "per_window": 1}
    production = small(tmp_path_factory.mktemp("potential"), **COARSE, measure=measure)
    run(production)
    return production


def assert_table_is_matched(production):
    ensemble = rt.Ensemble(production.files.folder)
    table = read_table(production.files, "observables")
    assert ensemble.keys() == list(table.quantity)
    known = table[table.error > 0]
    assert len(known) >= 4
    for row in known.itertuples():
        obs = ensemble[row.quantity]
        assert (obs.value, obs.dvalue) == pytest.approx((row.value, row.error), rel=1e-8, abs=1e-12)
    return ensemble, table.set_index("quantity")


def test_the_potential_gives_the_published_scale(with_potential):
    """r0/a is 3.15 at this coupling, by hep-lat/9806005. Our lines have other artefacts."""
    table = read_table(with_potential.files, "observables").set_index("quantity")
    assert table.value["r0"] == pytest.approx(3.15, rel=0.1)
    assert table.value["r0_sqrt_sigma"] == pytest.approx(1.16, rel=0.1)
    assert "r0/a" in with_potential.files.summary.read_text()
    make(with_potential, "figures")
    assert with_potential.files.figure("potential", "png").exists()


def test_its_loops_are_those_of_the_public_functions(with_potential):
    setup, ensemble = (
        with_potential.measurement.potential_setup,
        rt.Ensemble(with_potential.files.folder),
    )
    tables = []
    for field in ensemble:
        field = rt.smear(field, "hyp", weight=(1, 1, 0.5))
        field = rt.smear(field, "ape", setup.ape_steps, weight=0.6, spatial=True)
        tables.append(rt.wilson_loops(field, setup.longest_r, setup.longest_t))
    ours = read_table(with_potential.files, "wilson_loops")
    np.testing.assert_allclose(ours[["r", "t", "value"]], np.mean(tables, axis=0), atol=1e-5)
    first = ensemble.average([each.value[0] for each in tables])
    assert first.dvalue == pytest.approx(ours.error[0], rel=0.01)


def test_a_users_ratio_has_the_error_of_the_tables_own(with_potential):
    ensemble, table = assert_table_is_matched(with_potential)
    t0, w0, r0 = (ensemble[name] for name in ("t0", "w0", "r0"))
    for name, ratio in (
        ("w0_over_sqrt_t0", w0 / np.sqrt(t0)),
        ("sqrt_8t0_over_r0", np.sqrt(8 * t0) / r0),
    ):
        ratio.gamma_method()
        assert ratio.value == pytest.approx(table.value[name], rel=1e-9)
        assert ratio.dvalue == pytest.approx(table.error[name], rel=0.05)
    assert any("plateau" in name and error > 0 for name, error in r0.e_dvalue.items())
    nothing = ensemble.average(ensemble.manifest.plaquette) - ensemble["plaquette"]
    nothing.gamma_method()
    assert abs(nothing.value) + nothing.dvalue < 1e-11


@pytest.mark.parametrize(
    "keys",
    [
        {"streams": 3},
        {"streams": 8, "topology": {"q2": 0.3}, "lattice": "8^4", "beta": 6.0, "coarse": {}},
    ],
    ids=["few streams", "assigned sectors"],
)
def test_errors_are_the_tables_with_one_field_a_stream(tmp_path, keys):
    production = small(tmp_path, **TINY | keys | {"ensemble": {"rethermalize": 6}}, levels=2)
    run(production)
    assert production.assigns_sectors == ("topology" in keys)
    assert_table_is_matched(production)


def test_fields_are_verified_and_what_is_missing_is_named(with_potential, tmp_path):
    folder = shutil.copytree(with_potential.files.folder, tmp_path / "moved")
    ensemble = rt.Ensemble(folder)
    assert [rt.plaquette(each) for each in ensemble] == pytest.approx(ensemble.manifest.plaquette)
    assert len(ensemble) == 12
    with pytest.raises(rt.InputError, match="no 't1': use one of t0, w0"):
        ensemble["t1"]
    with pytest.raises(rt.InputError, match="slab_q2 is unknown, as the box is shorter"):
        ensemble["slab_q2"]
    with pytest.raises(rt.InputError, match="12 finite real numbers"):
        ensemble.average([1.0] * 11)
    first, second = (folder / "ensemble" / name for name in ensemble.manifest.file[:2])
    shutil.copy(first, second)
    with pytest.raises(rt.InputError, match=f"{second.name}: it has another checksum"):
        list(ensemble)
    (folder / "ensemble/manifest.csv").unlink()
    with pytest.raises(rt.InputError, match="no manifest yet"):
        rt.Ensemble(folder)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({}, "the spacing is too coarse"),
        ({"beta": 5.9}, "the box is too small"),
        ({"boundary": "open"}, "the box is too short to have a plateau"),
    ],
)
def test_a_potential_that_is_added_later_is_unknown_with_its_reason(tmp_path, keys, reason):
    keys = TINY | {"streams": 4, "beta": 5.65} | keys
    manifest, _ = run(small(tmp_path, **keys))
    production = small(
        tmp_path, **keys, measure={"flow_times": [0.5, 1], "per_window": 1, "potential": True}
    )
    assert any(reason in line for line in production.outlook())
    done = make(production, "figures") + make(production, "summary")
    assert {name[0] for name in done} == {"remeasure", "averages", "figures", "summary"}
    assert f"r0/a is unknown, as {reason}" in production.files.summary.read_text()
    assert pd.read_csv(production.files.manifest).equals(manifest)
    with pytest.raises(rt.InputError, match=f"r0 is unknown, as {reason}"):
        rt.Ensemble(production.files.folder)["r0"]


def violation(path, axes):
    return plain.gauge_violations(rt.load(path).to_numpy(), axes).mean()


def test_exported_copies_follow_the_gauge_and_never_replace_a_field(tmp_path):
    def deliver(**keys):
        production = small(tmp_path, **TINY | {"ensemble": TINY["ensemble"] | keys})
        manifest, _ = run(production)
        assert not any(faults_of_folder(production).values())
        return [production.files.manifest.with_name(name) for name in manifest.file]

    natives = deliver()
    before = [path.read_bytes() for path in natives]
    landau = deliver(gauge="landau", format="nersc")
    assert [path.name for path in landau] == [f"{p.stem}.landau.nersc" for p in natives]
    assert max(violation(path, 4) for path in landau) < 1e-12 < violation(natives[0], 4)
    assert rt.plaquette(rt.load(landau[0])) == pytest.approx(rt.plaquette(rt.load(natives[0])))
    natives[0].unlink()
    assert max(violation(path, 3) for path in deliver(gauge="coulomb")) < 1e-12
    assert [path.read_bytes() for path in natives] == before
    assert len(deliver(gauge="coulomb", size=1)) == 2
    assert len(list(natives[0].parents[1].glob("replaced/*"))) == 6


def test_a_users_function_gets_the_fields_in_the_gauge_that_is_asked_for(tmp_path, monkeypatch):
    source = "def link(u): return u.to_numpy()[..., 3, 0, 0].real.mean()"
    (tmp_path / "in_gauge.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    measure = {"flow_times": [1], "extra": "in_gauge:link"}
    for gauge in None, "landau", "coulomb":
        ensemble = TINY["ensemble"] | {"gauge": gauge}
        run(production := small(tmp_path, **TINY | {"ensemble": ensemble}, measure=measure))
        opened = rt.Ensemble(production.files.folder)
        expected = np.mean([u.to_numpy()[..., 3, 0, 0].real.mean() for u in opened])
        assert opened["link"].value == pytest.approx(expected, abs=1e-12)
        assert (expected > 0.5) == (gauge == "landau")


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_a_stream_can_keep_only_the_fixed_copies(tmp_path, boundary):
    ensemble = TINY["ensemble"] | {"gauge": "coulomb", "format": "openqcd", "keep": "export"}
    production = small(tmp_path, **TINY | {"ensemble": ensemble}, boundary=boundary)
    manifest, _ = run(production)
    paths = sorted(production.files.manifest.parent.glob("s*"))
    assert [path.name for path in paths] == list(manifest.file)
    assert max(violation(path, 3) for path in paths) < 1e-12
    paths[1].unlink()
    assert run(production)[0].equals(manifest)


@pytest.mark.parametrize("line", ["ensemble: {keep: none}", "ensemble.keep: None"])
def test_keep_none_as_it_is_typed_keeps_none(tmp_path, line):
    from retherm.config.reading import read_overrides

    start = "mode: production\nbeta: 6\nlattice: 8^4\n"
    for name, text in ("whole", start + line), ("start", start):
        (tmp_path / name).write_text(text)
    assert load_config([tmp_path / "whole"], {}).ensemble.keep == "none"
    overrides = read_overrides([line.replace(": ", "=", 1)])
    assert load_config([tmp_path / "start"], overrides).ensemble.keep == "none"
    with pytest.raises(rt.InputError, match="no copy to fix the gauge of"):
        load_config([tmp_path / "whole"], {"ensemble.gauge": "landau"})
