"""From the keys of a series to its productions, and from their tables to its limits."""

import math

import pandas as pd
import pytest

from retherm.base.errors import InputError
from retherm.recipes.modes import load_recipe
from retherm.recipes.series.tables import _why_chi_is_no_result, continuum_table
from retherm.streams.verdict import Check, Verdict

pytestmark = pytest.mark.any_width


@pytest.fixture
def series(tmp_path):
    def load(text):
        (tmp_path / "series.yaml").write_text(f"mode: production\noutput: {tmp_path}\n{text}")
        return load_recipe([tmp_path / "series.yaml"], {})

    return load


def lattices(recipe):
    return {each.config.name: each.config.lattice for each in recipe.members}


def test_lattices_are_the_nearest_that_have_their_levels(series):
    found = series("spacing: [0.04, 0.15, 0.07, 0.1]\nbox: 1.5")
    assert lattices(found) == {
        "0.15fm": (10,) * 4,
        "0.1fm": (16,) * 4,
        "0.07fm": (20,) * 4,
        "0.04fm": (40,) * 4,
    }
    assert [len(each.ladder.levels) for each in found.members] == [1, 2, 2, 3]
    assert found.notes()[2] == "The box of 0.07fm is 1.400 fm (-6.7%)."
    assert len({each.random_key for each in found.members}) == 4
    assert not found.is_scan


@pytest.mark.parametrize(
    "box", ["[1.6, 1.6, 1.6, 3.2]", "1.6^3 x 3.2", "1.6^3x3.2 fm", "1.6, 1.6, 1.6, 3.2"]
)
@pytest.mark.parametrize("spacing", ["[0.1, 0.05]", "0.1, 0.050"])
def test_a_box_and_a_list_as_people_type_them(series, box, spacing):
    found = series(f"spacing: {spacing}\nbox: {box}")
    assert lattices(found) == {"0.1fm": (16, 16, 16, 32), "0.05fm": (32, 32, 32, 64)}


def test_one_spacing_with_a_box_is_a_series_and_keeps_its_member_when_it_grows(series):
    [alone] = series("beta: 6\nbox: 1.5\nfields: 32").members
    _, again = series("beta: [6.0, 5.9]\nbox: 1.5\nfields: 32").members
    assert again.record_content() == alone.record_content()


def test_couplings_on_one_lattice_are_a_scan(series):
    found = series("beta: [5.88, 5.9]\nlattice: 16^3x6")
    assert found.is_scan
    assert lattices(found) == dict.fromkeys(["beta5.88", "beta5.9"], (16, 16, 16, 6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spacing: [0.1, 0.08]", "box: is missing"),
        ("spacing: [0.1]\nbox: 1.5\nlattice: 16^4", "lattice is given too"),
        ("spacing: [0.1, 0.10]\nbox: 1.5", "listed twice"),
        ("spacing: []\nbox: 1.5", "spacing: .*at least 1"),
        ("spacing: [0,1, 0,08]\nbox: 1.5", "spacing: must be greater than 0"),
        ("spacing: [0.1]\nbox: 1,5", "box: .*write a decimal point"),
        ("spacing: [0.1]\nbox: [1.5, 3]", "box: give one side"),
        ("spacing: [0.1]\nbox: 48", "box: .*over the limit"),
        ("spacing: [0.1]\nbox: 0.1", "box: .*off by more than 25%"),
        ("spacing: [0.1, 0.5]\nbox: 1.5", "spacing: 0.5 is outside"),
        ("spacing: [0.1]\nbeta: [6]\nbox: 1.5", "beta is given too"),
        ("box: 1.5", "beta: is missing"),
        ("spacing: [0.1]\nbox: 1.5\nmeasure: {t0: 3}", "measure.t0: it can suit only one"),
        ("beta: [6, 6.1]\nlattice: 8^4\nfine: {files: x}", "fine.files: it can suit only one"),
    ],
)
def test_what_cannot_work_is_refused(series, text, message):
    with pytest.raises(InputError, match=message):
        series(text)


def test_a_charge_that_remembers_its_sector_is_marked(series):
    coarse, fine = series("spacing: [0.08, 0.045]\nbox: 1.5\nfields: 64").members
    mobile, stuck = (Verdict(1, [Check("topology", "q", "slow", rho, 0.1)]) for rho in (0.1, 0.8))
    assert _why_chi_is_no_result(coarse, mobile) == ""
    for member, verdict in (coarse, stuck), (fine, mobile):
        assert _why_chi_is_no_result(member, verdict) == "Q still remembers its assigned sector"


def test_the_fit_leaves_out_what_is_marked_and_then_the_coarsest():
    rows = [(0.4, 1.5, ""), (0.3, 1.3, ""), (0.2, 1.2, ""), (0.1, 9.0, "marked")]
    members = pd.DataFrame(rows, columns=["a2_over_t0", "value", "reason"])
    [fit] = continuum_table(members.assign(quantity="t0_chi", error=0.1)).to_dict("records")
    assert (fit["ensembles"], fit["dof"]) == (3, 1)
    assert (fit["value"], fit["slope"], fit["chi2"]) == pytest.approx((53 / 60, 1.5, 1 / 6))
    assert (fit["without_coarsest"], fit["change"]) == pytest.approx((1, 7 / 60))
    assert fit["without_coarsest_error"] == pytest.approx(0.1 * math.sqrt(13))
    # The change is (-7, 14, -7)/6 times the three points.
    assert fit["change_error"] == pytest.approx(0.1 * 7 / math.sqrt(6))
