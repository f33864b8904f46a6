import json
import re
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from campaigns import ROOT

import retherm as rt
from retherm.config.reading import read_overrides
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.campaign.config import Config
from retherm.recipes.modes import jobs_of, load_config, load_recipe
from retherm.streams.advance import starting_field
from retherm.streams.segments import Segment

pytestmark = pytest.mark.any_width
CLEAN = "# β in a comment\nlattice: [24, 24, 24, 48]\nbeta: 5.96\ncoarse:\n  beta: 5.626\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8", **overrides):
        Path("my config.yaml").write_bytes(text.encode(encoding))
        return load_config([Path("my config.yaml")], overrides)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_encodings_and_line_ends(load, encoding):
    assert load("\ufeff" + CLEAN.replace("\n", "\r\n"), encoding) == load(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "cp1253"])
def test_an_encoding_that_yaml_cannot_tell_is_named(load, encoding):
    with pytest.raises(rt.InputError, match="byte-order mark: save it as UTF-8"):
        load(CLEAN, encoding)


@pytest.mark.parametrize(
    "lattice", ["24x24x24x48", "24^3x48", "24³×48", "24**3 X 48", "24 24 24 48", "'24,24,24,48'"]
)
def test_ways_to_write_a_lattice(load, lattice):
    assert load(CLEAN.replace("[24, 24, 24, 48]", lattice)) == load(CLEAN)


def test_values_as_people_type_them(load):
    config = load(
        CLEAN + "algorithm: HMC\nstarts: [Hot, R-ii]\nupdates: 1e3\nseed: 010\nname: 6.10\n"
        "measure: {tolerance: 1e-2, charges: Q_3loop}\nhmc: {steps: Auto}\nheatbath:\n"
    )
    assert (config.algorithm, config.starts, config.updates) == ("hmc", ("hot", "r-II"), 1000)
    assert (config.seed, config.name, config.hmc.steps) == (10, "6.10", "auto")
    assert (config.measure.tolerance, config.measure.charges) == (0.01, ("q_3loop",))


def test_overrides_merge_key_by_key(load):
    config = load(CLEAN, coarse={"separation": "7"}, **{"hmc.steps": 30})
    assert (config.coarse.beta, config.coarse.separation, config.hmc.steps) == (5.626, 7, 30)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beta: 5.96", "bta: 5.96", "bta: is not a key: did you mean beta?"),
        ("  beta: 5.626", "  beta: 5.626\n  seperation: 3", "did you mean coarse.separation?"),
        ("beta: 5.96", "beta: 5.96\nsteps: 3", "steps: is not a key: did you mean hmc.steps?"),
        ("beta: 5.96", "beta: 5.96\nstreems:", "streems: is not a key"),
        ("beta: 5.96\n", "", "beta: is missing"),
        ("  beta: 5.626", "", "coarse.beta: is missing"),
        ("48]", "47]", "lattice: extents must be even, but t is 47: use 46 or 48"),
        ("48]", "50]", "lattice: 24x24x24x50 halves to an odd extent: use multiples of 4"),
        ("[24, 24, 24, 48]", "24x48", "lattice: a lattice has four extents"),
        (
            "  beta: 5.626",
            "  beta: 5.626\n  lattice: 12^4",
            "coarse.lattice: 12x12x12x12 does not double",
        ),
        ("beta: 5.96", "beta: 5.96\nbeta: 6", "line 4: beta is given twice"),
        ("  beta: 5.626", "  beta: 5.626\n  beta: 5.7", "coarse.beta is given twice"),
        ("5.96", "5,96", "beta: must be a valid number, not '5,96': write a decimal point"),
        ("5.96", ".nan", "beta: must be a valid number"),
        ("5.96", "6.8", "measure.t0: auto covers beta from 5.6 to 6.42"),
        ("  beta", "\tbeta", "use spaces, not tabs"),
        ("5.626", "5.626\n\xa0\xa0streams: 3", "line 6: it has a no-break space"),
        ("beta: 5.96", "beta:\xa05.96", "has no-break spaces"),
        ("5.96", "5.96\x1a", "control code 0x1a"),
        ("beta: 5.96", "beta: 5.96\nalgorithm: metropolis", "use one of heatbath, hmc"),
        ("beta: 5.96", "beta: 5.96\nstreams: 0", "streams: must be greater than or equal to 1"),
        ("beta: 5.96", "beta: 5.96\nupdates: 1.000", "ambiguous"),
        ("beta: 5.96", "beta: 5.96\nhmc: 30", "hmc: is a section"),
        ("beta: 5.96", "beta: 5.96\nstarts: [hot]", "include r-II"),
        ("beta: 5.96", "beta: 5.96\nname: ../up", "name: '../up' cannot be used"),
        ("beta: 5.96", "beta: 5.96\nname: a$(b)", "name: 'a$(b)' cannot be used"),
        ("beta: 5.96", "beta: 5.96\noutput: a{b}", "output: 'a{b}' cannot be used"),
        ("beta: 5.96", "beta: 5.96\nalgorithm: hmc\nhmc: {warmup: 60}", "ensemble.rethermalize"),
    ],
)
def test_a_fault_gets_one_message_with_the_key_and_the_fix(load, old, new, message):
    with pytest.raises(rt.InputError, match=rf"^my config.yaml: .*{re.escape(message)}[^\n]*$"):
        load(CLEAN.replace(old, new))


def test_the_shipped_configs_and_the_schema_are_current():
    for path in (ROOT / "config").glob("*.yaml"):
        load_config([path], {})
    schema = json.loads((ROOT / "workflow/schemas/config.schema.json").read_text())
    assert schema == Config.model_json_schema(), "run `make reference`"


def test_the_config_the_analysis_and_help_do_not_import_numba():
    program = """
import sys, retherm as rt, retherm.workflow, retherm.cli.main, retherm.formats.detection
from retherm.recipes.campaign import figures, relaxation, summary
from retherm.recipes.studies import figures, summary, thermalization
from retherm.recipes.production import analysis, figures, summary, tables
rt.tau_int(range(100))
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_job_that_makes_fields_loads_no_library_of_the_analysis():
    """They would double the time that each job takes to start."""
    program = """
import sys
import retherm.recipes.modes, retherm.scheduling.worker, retherm.streams.evolution
sys.exit(" ".join({"pandas", "scipy.optimize", "matplotlib"} & sys.modules.keys()) or None)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_existing_files_are_taken_in_natural_order(load):
    for number in 100, 20, 3, 1000:
        Path(f"cfg {number}.lime").touch()
    config = load(CLEAN, streams=3, coarse={"files": "cfg *"})
    assert [each.path for each in Campaign.from_config(config).imported] == [
        "cfg 3.lime",
        "cfg 20.lime",
        "cfg 100.lime",
    ]
    with pytest.raises(rt.InputError, match="matches 4 files, and each of the 5 streams"):
        Campaign.from_config(load(CLEAN, streams=5, coarse={"files": "cfg *"}))


def test_an_existing_file_with_open_boundaries_is_no_parent(load):
    rt.save(rt.GaugeField.cold((4, 4, 4, 4), boundary="open"), "cfg", "openqcd")
    campaign = Campaign.from_config(load(CLEAN, lattice="8^4", streams=1, coarse={"files": "cfg"}))
    with pytest.raises(rt.InputError, match=r"cfg has open boundaries, and the streams' are"):
        starting_field(campaign.delivering(0))


def test_segments_share_out_the_measurements_and_keep_finished_bounds(load):
    config = load(CLEAN, updates=130, jobs={"segment": 50})
    finished = Campaign.from_config(config).delivering(0).history(Segment(0, 70))
    finished.parent.mkdir(parents=True)
    finished.touch()
    stream = Campaign.from_config(config).delivering(0)
    segments = list(stream.segments.values())
    assert segments == [(0, 70), (70, 100), (100, 130)]
    measured = [update for segment in segments for update in stream.measured_in(segment)]
    assert measured == [0, 1, 3, 6, *range(12, 130, 12)]


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        ({"beta": 6}, "beta was 5.96 and is now 6.0"),
        ({"seed": 2}, f"seed was {zlib.crc32(b'a')} and is now 2"),
        ({"lattice": "24^4"}, "lattice was [24, 24, 24, 48] and is now [24, 24, 24, 24]"),
        ({"algorithm": "hmc"}, "algorithm was heatbath and is now hmc"),
        ({"coarse": {"beta": 5.7}}, "coarse.beta was 5.626"),
        ({"measure": {"tolerance": 0.1}}, "measure.tolerance was 0.01"),
        ({"streams": 9, "updates": 500, "ensemble": {"size": 9, "format": "milc"}}, None),
        ({"analysis": {"fit_from": 20}, "hmc": {"steps": 3}, "measure": {"t0": 2.78}}, None),
    ],
)
def test_a_campaign_may_grow_but_not_change(load, change, refusal):
    original, changed = (
        Campaign.from_config(load(CLEAN, name="a", **keys)) for keys in ({}, change)
    )
    original.write_record()
    changed.require_runnable()  # there are no data yet
    original.files.algorithm.touch()
    if refusal is None:
        changed.require_runnable()
    else:
        with pytest.raises(rt.InputError, match=re.escape(refusal)):
            changed.require_runnable()


def test_yamls_merge_key(load):
    chains = "target: &chains {thermalize: 7, separation: 3}\n"
    config = load(chains + CLEAN + "  <<: [{thermalize: 9}, *chains]\n  separation: 5\n")
    assert (config.coarse.thermalize, config.coarse.separation) == (9, 5)
    assert (config.target.thermalize, config.target.separation) == (7, 3)


def _aliases(levels):
    lines = [f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 30)}]" for k in range(levels)]
    return "\n".join(["a0: &a0 1", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (_aliases(5), "over the limit of 5000 keys and values"),
        ("a: &a [*a]", "nested more than 6 deep"),
        ("a: &a {<<: *a}", "nested more than 6 deep"),
        ("a: " + "[" * 3000, "nested more than 6 deep"),
        ("a." * 400 + "a: 1", "nested more than 6 deep"),
        ("#" * 70_000, "over the limit of 64 KiB"),
        ("coarse: {<<: 3}", "<< takes a section's alias"),
    ],
    ids=lambda text: text[:20],
)
def test_a_config_past_the_limits_is_refused(load, text, message):
    with pytest.raises(rt.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("config", "pairs", "message"),
    [
        ("tiny", ["streams=1000000"], "jobs, and the limit is 200,000"),
        ("tiny", ["updates=1e9"], "jobs, and the limit"),
        ("tiny", ["updates=1e9", "jobs.segment=1e9"], "fields, and the limit is 2,000,000"),
        ("tiny", ["reference.updates=1e9"], "jobs, and the limit"),
        ("tiny", ["ensemble.size=1e9"], "jobs, and the limit"),
        ("production", ["streams=1000000"], "jobs, and the limit"),
        ("production", ["ensemble.size=1e9"], "jobs, and the limit"),
        ("production", ["ensemble.cap=1e9"], "jobs, and the limit"),
        ("production", ["coarse.matching=pilot", "pilot.measurements=1e9"], "fields, and the"),
        ("tiny_studies", ["spacings.fine.target.size=1e9"], "jobs, and the limit"),
        ("tiny_studies", ["spacings.fine.thermalization.hmc.updates=1e9"], "jobs, and the limit"),
    ],
)
def test_too_much_work_is_refused(config, pairs, message):
    with pytest.raises(rt.InputError, match=message):
        load_recipe([ROOT / f"config/{config}.yaml"], read_overrides(pairs), checked=False)


@pytest.mark.parametrize("config", ["config", "production", "paper", "workstation"])
def test_the_limits_count_about_the_jobs_that_there_are(config):
    recipe = load_recipe([ROOT / f"config/{config}.yaml"], {}, checked=False)
    jobs = jobs_of(recipe)
    assert recipe.extent().jobs == pytest.approx(len(jobs.names() + jobs.further_names()), rel=0.35)


@pytest.mark.parametrize("name", ["1.10", "007", "1e3", "true", "none", "0x1F", "1_000"])
def test_a_name_on_the_command_line_stays_as_typed(load, name):
    assert load(CLEAN, **read_overrides([f"name={name}"])).folder == Path("results", name)
