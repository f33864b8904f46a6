"""Productions and campaigns of other groups than SU(3)."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from campaigns import snakemake
from productions import make, run, small
from small_runs import CONFIGS, save_config

import retherm as rt
from retherm.analysis.sectors import probabilities
from retherm.base.action import Action
from retherm.base.groups import centre_sectors
from retherm.folder.inputs import read_own
from retherm.folder.physics import ConflictError
from retherm.formats.container import FIELD
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.campaign.config import Config
from retherm.recipes.modes import jobs_of, recipe_in
from retherm.simd.arrays import Matrices, lane_zeros
from retherm.simd.jit import kernel
from retherm.simd.memory import load_matrix, store
from retherm.streams.bulk_transition import checked_plaquettes
from retherm.streams.measurement import Measurement
from retherm.streams.observables import OBSERVABLES

pytestmark = pytest.mark.any_width
DEFAULTS = {"coarse": {}, "heatbath": {}, "measure": {}}


def planned(folder, nc, beta, lattice="16^4", **keys):
    return small(folder, write=False, nc=nc, beta=beta, lattice=lattice, **DEFAULTS | keys)


def test_pilots_are_planned_for_what_is_not_known(tmp_path):
    def pilots(*target, **keys):
        sets = planned(tmp_path, *target, **keys).ladder.pilot_sets
        return {each.level: len(each.betas) for each in sets}

    assert pilots(5, 18.0) == {0: 1, 1: 4}
    assert pilots(5, 18.0, measure={"t0": 6.8}) == {1: 4}
    assert pilots(5, 18.0, coarse={"beta": 16.9}) == {0: 1}
    assert pilots(4, None, spacing=0.04, lattice="32^4") == {0: 4, 1: 4, 2: 4}


def test_no_level_or_pilot_is_planned_beyond_the_bulk_transition(tmp_path):
    assert min(planned(tmp_path, 5, 18.0).ladder.pilot_sets[-1].betas) > 16.7
    coarser = planned(tmp_path, 5, 17.43)
    assert len(coarser.ladder.levels) == 1
    assert any("beyond the bulk transition of SU(5)" in note for note in coarser.notes())


def test_a_given_coupling_is_that_of_the_level_which_the_plan_has_without_it(tmp_path):
    for keys in {}, {"coarse": {"beta": 17.5}}, {"pilot": {"betas": [17.3, 17.6]}}:
        assert len(planned(tmp_path, 5, 18.8, "32^4", **keys).ladder.levels) == 2


def test_a_spacing_is_matched_in_a_large_box_whatever_the_targets(tmp_path):
    production = planned(tmp_path, 4, None, spacing=0.05)
    assert production.levels.pilot(0).lattice == (24,) * 4
    assert "The box is under 1 fm" in " ".join(production.notes())


def test_no_job_of_a_campaign_makes_data_before_its_couplings_are_checked(tmp_path):
    keys = {"nc": 5, "beta": 18, "output": str(tmp_path), "measure": {"t0": 6.8}}
    jobs = jobs_of(Campaign.from_config(Config(**CONFIGS["campaign"] | keys)))
    assert [name for name in jobs.names() if not jobs[name].needs] == [("calibrate",)]


def test_nothing_that_was_measured_for_su3_is_used(tmp_path):
    production = planned(tmp_path, 4, 11.4, "24^4")
    facts = production.facts()
    assert not production.envelopes
    assert production.ladder.topology.q2 is None
    assert {facts[k] for k in ("temperature", "independent_charges", "ordinary_core_hours")} == {
        None
    }
    hot = planned(tmp_path, 4, 11.4, "24^3x8")
    assert len(hot.ladder.levels) == 1
    assert [hot.delivering(k).start for k in range(2)] == ["hot", "cold"]
    assert "T/T_c is not given" in " ".join(hot.notes())


@pytest.mark.parametrize(
    ("nc", "beta", "topology", "q2", "source"),
    [
        (2, 2.6, {}, 0.05565 * (0.13283 * 24) ** 4, "0.05565 of arXiv:2106.00364 and a√σ = 0.1328"),
        (5, 18.0, {"sqrt_sigma": 0.15}, 0.0213 * (0.15 * 24) ** 4, "good to about 12%"),
        (7, 37.0, {"q2": 2}, 2, "from topology.q2"),
    ],
)
def test_the_sectors_name_their_source(tmp_path, nc, beta, topology, q2, source):
    production = planned(tmp_path, nc, beta, "24^4", topology=topology)
    assert production.assigns_sectors
    assert production.ladder.topology.q2 == pytest.approx(q2, rel=1e-4)
    assert source in " ".join(production.notes())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"topology": {"sectors": "published"}}, "needs topology.sqrt_sigma"),
        ({"topology": {"sqrt_sigma": 0.1}}, "needs a box of"),
        ({"nc": 7, "beta": 37, "topology": {"sqrt_sigma": 0.2}}, r"no χ is published for SU\(7\)"),
        ({"nc": 3, "beta": 6.2, "topology": {"sqrt_sigma": 0.2}}, "in units of t0"),
        ({"coarse": {"matching": "r0"}}, r"no formula for SU\(5\)"),
        ({"ensemble": {"format": "milc"}}, r"cannot hold SU\(5\)"),
        ({"beta": 6.0}, r"far from the couplings of SU\(5\)"),
        ({"nc": 9}, "nc"),
    ],
)
def test_what_a_group_cannot_have_is_refused(tmp_path, keys, cause):
    with pytest.raises(ValueError, match=cause):
        planned(tmp_path, **{"nc": 5, "beta": 18.0} | keys)


@pytest.mark.parametrize("q2", [0.05, 1, 30])
def test_the_charges_of_another_group_are_gaussian(q2):
    weights = probabilities(q2, nc=5)
    assert weights @ np.arange(len(weights)) ** 2 == pytest.approx(q2)
    assert math.log(weights[2] / 2 / weights[0]) == pytest.approx(
        4 * math.log(weights[1] / 2 / weights[0])
    )


@pytest.mark.parametrize("nc", [2, 4])
def test_the_polyakov_loop_has_n_centre_sectors(nc):
    [entry] = [each for each in OBSERVABLES if each.name == "polyakov_loop"]
    links, found = rt.GaugeField.cold((2,) * 4, nc=nc).to_numpy(), []
    for k in centre_sectors(nc):
        links[:, :, :, 0, 3] = np.exp(2j * np.pi * k / nc) * np.eye(nc)
        found.append(entry.function(rt.GaugeField.from_numpy(links), Measurement)["centre"])
    assert found == {2: [0, 1], 4: [-1, 0, 1, 2]}[nc]


@pytest.mark.long
@pytest.mark.xdist_group("su5")
def test_a_coupling_beyond_the_bulk_transition_is_refused_and_can_be_changed(tmp_path):
    keys = {"nc": 5, "beta": 18.0, "lattice": "12^4", "measure": {"t0": 6.8}}
    with pytest.raises(rt.InputError, match=r"coarse.beta: β = 16.3 lies beyond the bulk"):
        make(small(tmp_path, **keys, coarse={"beta": 16.3}), "match")
    production = small(tmp_path, **keys, coarse={"beta": 17.0})
    production.require_runnable()
    make(production, "match")
    coarse = json.loads(production.files.matching.read_text())["levels"]["1"]
    assert 0.53 < coarse["hot"] == pytest.approx(coarse["cold"], abs=0.005)
    assert checked_plaquettes("beta", Action(9.0), 4, (4,) * 4, 1) == {}  # which has a crossover


@pytest.mark.long
@pytest.mark.xdist_group("su2")
def test_a_production_of_su2_finds_its_scale_and_keeps_its_group(tmp_path):
    keys = DEFAULTS | {"nc": 2, "beta": 2.5, "lattice": "12^4", "streams": 8}
    keys |= {"topology": {"sectors": [0, 1]}, "ensemble": {"rethermalize": 60, "format": "nersc"}}
    make(small(tmp_path, **keys), "match")
    production = small(tmp_path, **keys)  # as the next job does, it now reads the pilots' t0
    manifest, summary = run(production)
    found = json.loads(production.files.matching.read_text())
    assert production.measurement.t0 == found["t0"] == pytest.approx(3.6, rel=0.3)
    assert found["levels"]["1"]["beta"] == pytest.approx(2.3, abs=0.05)
    assert summary.startswith("8 fields of SU(2) on 12x12x12x12 at β = 2.5")
    assert "Ordinary streams" not in summary
    averages = pd.read_csv(production.files.table("observables")).set_index("quantity")
    assert averages.reference.isna().all()
    assert {rt.load(production.files.manifest.parent / name).nc for name in manifest.file} == {2}
    assert manifest.sector.tolist() == [0, 1] * 4
    assert recipe_in(production.files.folder).ladder == production.ladder

    with pytest.raises(rt.InputError, match="nc was 2 and is now 4"):
        small(tmp_path, write=False, **keys | {"nc": 4}).require_runnable()
    stream = production.delivering(0)
    with pytest.raises(ConflictError, match="nc was 2 and is now 3"):
        read_own(stream.field_path(60), stream.physics | {"nc": 3}, FIELD)


def test_a_file_that_names_no_group_is_of_su3(request):
    stored = request.config.rootpath / "tests/formats/stored/version_1/field.h5"
    read_own(stored, {"nc": 3}, FIELD)
    with pytest.raises(ConflictError, match="nc was 3 and is now 2"):
        read_own(stored, {"nc": 2}, FIELD)


def test_the_users_files_must_be_of_the_group(tmp_path):
    rt.save(rt.GaugeField.cold((4,) * 4, nc=2), tmp_path / "parent.h5")
    keys = {"streams": 1, "ensemble": {"rethermalize": 4}}
    with pytest.raises(rt.InputError, match=r"holds SU\(2\), and the streams are of SU\(3\)"):
        small(tmp_path, **keys, coarse={"files": str(tmp_path / "parent.h5")})


@pytest.mark.long
@pytest.mark.xdist_group("su2")
@pytest.mark.variant
def test_a_campaign_of_su2(tmp_path):
    keys = {"nc": 2, "beta": 2.4, "coarse": {"beta": 2.0}, "measure": {"t0": 1.8}}
    save_config(tmp_path, CONFIGS["campaign"], **keys)
    snakemake(tmp_path, expect=(0, 3))
    results = tmp_path / "results/small"
    assert "SU(2): 2x2x2x2 at β = 2 → 4x4x4x4" in (results / "summary.txt").read_text()
    assert {field.nc for field in rt.Ensemble(results)} == {2}


@pytest.mark.xdist_group("su4")
def test_the_compilation_of_a_large_group_is_announced(caplog, monkeypatch):
    @kernel
    def copy_first(matrices: Matrices):
        store(matrices, 1, load_matrix(matrices, 0))

    monkeypatch.setattr("retherm.simd.jit.cache_folder", lambda: None)
    matrices = lane_zeros((2, 32))
    matrices[0] = 1
    copy_first(matrices)
    assert matrices.all()
    assert caplog.messages == ["compiling test_runs.copy_first for SU(4)"]
