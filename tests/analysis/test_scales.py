import math

import numpy as np
import pytest

from retherm.analysis import flow_scales
from retherm.analysis.published import nominal_t0, spacing_fm
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import jackknife, variance_of_mean

pytestmark = pytest.mark.any_width


def test_t0_and_w0_of_a_known_curve():
    times = np.arange(0.5, 4, 0.5)
    energy = (0.05 + 0.1 * times + 0.01 * times**2) / times**2
    assert flow_scales.t0(times, energy) == pytest.approx(math.sqrt(50) - 5)
    assert flow_scales.w0(times, energy) ** 2 == pytest.approx(math.sqrt(21.25) - 2.5)
    assert math.isnan(flow_scales.t0(times[:3], energy[:3]))


# The table of target ensembles in arXiv:1510.04675.
@pytest.mark.parametrize(
    ("beta", "spacing", "t0"),
    [
        (5.626, 0.1995, 0.72966),
        (5.78, 0.1423, 1.3858),
        (5.96, 0.0999, 2.7891),
        (6.17, 0.0710, 5.5007),
    ],
)
def test_the_papers_scales(beta, spacing, t0):
    assert spacing_fm(beta) == pytest.approx(spacing, abs=1e-4)
    assert nominal_t0(beta) == pytest.approx(t0, rel=0.005)


def test_no_formula_is_used_outside_its_range():
    assert [spacing_fm(5.5), spacing_fm(7), nominal_t0(5.5), nominal_t0(6.5)] == [None] * 4


def test_the_variance_of_a_mean_sums_all_pairs():
    updates = np.array([0, 3, 4, 10, 30])
    assert variance_of_mean(updates, 7) == pytest.approx(
        np.exp(-abs(updates - updates[:, None]) / 7).mean()
    )


def test_the_jackknife_of_a_mean_is_its_standard_error():
    x = np.random.default_rng(1).normal(size=50)
    assert jackknife(float, x, 50) == pytest.approx((x.mean(), x.std(ddof=1) / math.sqrt(50)))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.7984, 0.0009, "2.7984(9)"),
        (2.79867, 0.0123, "2.799(12)"),
        (26.3, 5.14, "26.3(5.1)"),
        (504.4, 103.9, "504(104)"),
        (1.5, 0.0996, "1.50(10)"),
        (1.5, math.nan, "1.5"),
        (math.nan, 1, "unknown"),
    ],
)
def test_quoting(value, error, text):
    assert quoted(value, error) == text


def test_fields_with_few_flow_times_give_a_scale_only_between_near_ones():
    """t²E = 0.1 + 0.25 t has t0 = 0.8 and w0² = 1.2."""
    dense = np.geomspace(0.25, 4, 28)

    def scales(*times):
        times = np.array(times)
        energy = flow_scales.energy_between(times, (0.1 + 0.25 * times) / times**2, dense)
        return flow_scales.t0(dense, energy), flow_scales.w0(dense, energy) ** 2

    assert scales(0.25, 0.5, 1, 1.5) == pytest.approx((0.8, 1.2), rel=5e-3)
    assert np.isnan(scales(0.25, 1, 4)).all()
