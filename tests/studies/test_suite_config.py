import json
import re
import zlib

import pytest
from campaigns import ROOT

import retherm as rt
from retherm.analysis import paper
from retherm.planning.plan import plan as priced
from retherm.recipes.modes import jobs_of, load_recipe
from retherm.recipes.studies.catalogue import pictures
from retherm.recipes.studies.config import STUDIES, SuiteConfig
from retherm.streams.segments import Segment

pytestmark = pytest.mark.any_width
FINE = "spacings.fine."


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda keys={}, name="config/tiny_studies.yaml": load_recipe([ROOT / name], keys)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            FINE + "topolgy.fields",
            3,
            "fine.topolgy: is not a key: did you mean spacings.fine.topology?",
        ),
        (FINE + "size", 3, "did you mean spacings.fine.target.size?"),
        ("beta", 6, "beta: is not a key: did you mean spacings.*.beta?"),
        (FINE + "beta", None, "spacings.fine.beta: is missing"),
        (FINE + "beta", 5.626, "another spacing has it too"),
        (FINE + "beta", 6.8, "spacings.fine.t0: auto covers beta from 5.6 to 6.42"),
        (FINE + "target.size", 0, "spacings.fine.target.size: must be greater than or equal to 1"),
        (FINE + "target.flow_to", 1.3, "spacings.fine.target.flow_to: must be a multiple of 0.25"),
        (FINE + "topology", 4, "spacings.fine.topology: is a section"),
        (FINE + "topology.fields", 7, "spacings.fine.topology.fields: is above target.size, 6"),
        (FINE + "fixed_step.flow_to", 2, "is above target.flow_to"),
        (FINE + "lattice", "6^4", "spacings.fine.lattice: 6x6x6x6 halves to an odd extent"),
        (FINE + "lattice", "12^4", "thermalization.coarse: 4x4x4x4 does not double to 12x12x12x12"),
        (FINE + "thermalization.coarse", "a20", "thermalization.coarse: use one of coarse, fine"),
        (FINE + "thermalization.flow_times", "2, 4", "flow_times: add 1"),
        (FINE + "thermalization.loops", ["2x2x2"], "spacings.fine.thermalization.loops: "),
        (FINE + "thermalization.hmc.streams", 7, "there are 6: raise target.size"),
        (FINE + "thermalization.hmc.fit_from", 16, "hmc.updates: is too few"),
        (FINE + "autocorrelation.heatbath", None, "autocorrelation: add heatbath or hmc"),
        ("hmc.warmup", 16, "hmc.updates: must be above hmc.warmup"),
        ("spacings", ["a"], "spacings: is a section"),
        ("spacings", None, "spacings: is missing"),
        ("spacings.a/b", {"lattice": "4^4", "beta": 5.7}, "'a/b' cannot be used"),
        ("spacings", {"b5.7": {"lattice": "4^4", "beta": 5.7}}, "a name holds no dot"),
        ("studies", "topolgy", "studies: 'topolgy' is not a choice"),
    ],
)
def test_a_fault_gets_one_message_with_the_key_and_the_fix(load, key, value, message):
    with pytest.raises(rt.InputError, match=rf"{re.escape(message)}[^\n]*$"):
        load({key: value})


def test_studies_follow_the_sections_and_each_can_be_chosen_alone(load):
    assert load().config.chosen_studies == list(STUDIES)
    without = {"spacings.coarse.interpolation": None}
    assert "interpolation" not in load(without).config.chosen_studies
    with pytest.raises(rt.InputError, match="interpolation needs a spacing with `interpolation`"):
        load(without | {"studies": "interpolation"})
    assert list(load({"spacings.fine": None}).targets) == ["coarse"]

    suite = load({"studies": "HMC tuning"})
    assert suite.chosen_parts() == list(suite.targets.values())
    assert [survey.kind for survey in suite.chosen_surveys()] == ["tuning"] * 2


def test_parts_have_random_keys_of_their_own(load):
    parts = [*load().parts.values(), *load({"seed": 2}).parts.values()]
    assert len({part.model.random_key for part in parts}) == len(parts)


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        ({"seed": 2}, f"seed was {zlib.crc32(b'tiny_studies')} and is now 2"),
        ({"spacings.coarse.beta": 5.7}, "spacings.coarse.beta was 5.626 and is now 5.7"),
        ({FINE + "target.separation": 6}, "spacings.fine.target.separation was 5"),
        ({FINE + "hmc_steps": 30}, "spacings.fine.hmc_steps was 22 and is now 30"),
        ({FINE + "thermalization.loops": ["3x3"]}, "thermalization.loops was"),
        ({"prolongation": "ape"}, "prolongation was converged"),
        ({"measure.charges": "q_5li"}, "measure.charges was"),
        ({FINE + "thermalization.hmc": {"streams": 3, "updates": 99, "fit_from": 9}}, None),
        ({FINE + "target.size": 20, "studies": "topology", "jobs.fields": 2}, None),
        ({"heatbath.overrelax": 3, FINE + "tuning.repeats": 9}, None),  # which have no data yet
    ],
)
def test_data_keep_their_physics_even_while_their_study_is_left_out(load, change, refusal):
    suite = load()
    suite.write_record()
    stream = suite.stream("runs/fine/thermalization-hmc", "hot", 0)
    data = stream.history(Segment(0, 16))
    data.parent.mkdir(parents=True)
    data.touch()
    load({FINE + "thermalization": None}).write_record()
    if refusal is None:
        assert load(change).stream(*stream.key).physics == stream.physics
    else:
        with pytest.raises(rt.InputError, match=re.escape(refusal)):
            load(change)


def test_a_suite_and_a_campaign_never_share_a_folder(load):
    load({"name": "tiny"}).write_record()
    with pytest.raises(rt.InputError, match="holds another run"):
        load(name="config/tiny.yaml")


def test_the_papers_config_has_its_ensembles_and_its_size(load):
    suite = load(name="config/paper.yaml")
    spacings = suite.config.spacings.values()
    assert {each.beta: each.lattice for each in spacings} == paper.LATTICES
    assert {each.beta: each.target.size for each in spacings} == paper.SIZES
    assert {(part.algorithm, part.beta) for part in suite.long_streams} == set(paper.TAU_INT)
    relaxing = {(part.algorithm, part.beta) for part in suite.relaxing_parts}
    assert relaxing == set(paper.RELAXATION)

    plan = priced(jobs_of(suite), 1)
    assert plan["rules"]["prolong"]["jobs"] == 4 * 2 * 24
    assert plan["final_disk_bytes"] > 185 * 576 * 32**3 * 72
    assert sum(plan["core_hours_by_part"].values()) == pytest.approx(plan["core_hours"], rel=1e-3)


@pytest.mark.parametrize("name", ["config/paper.yaml", "config/workstation.yaml"])
def test_the_shipped_suites_have_every_study_and_a_caption_for_each_figure(load, name):
    suite = load(name=name)
    assert suite.config.chosen_studies == list(STUDIES)
    kinds = {picture.kind for study in STUDIES for picture in pictures(suite, study)}
    assert kinds == {path.stem for path in ROOT.glob("workflow/report/studies/*.rst")}


def test_the_schema_is_current(load):
    assert load(name="validation/paper_volumes.yaml").targets
    schema = json.loads((ROOT / "workflow/schemas/suite.schema.json").read_text())
    assert schema == SuiteConfig.model_json_schema(), "run `make reference`"
