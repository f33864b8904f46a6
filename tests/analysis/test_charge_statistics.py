import math

import numpy as np
import pytest
from matplotlib.path import Path

from retherm.analysis.charge_statistics import (
    UNIFORM_EPSILON,
    confidence_ellipse,
    correlation,
    distance_from_integers,
    fraction,
)

pytestmark = pytest.mark.any_width


def pairs(count, rho=0.8):
    covariance = [[4, 2 * 3 * rho], [2 * 3 * rho, 9]]
    return np.random.default_rng(1).multivariate_normal([1, -2], covariance, count).T


def test_epsilon_of_broad_charges_and_of_integers():
    broad = distance_from_integers(pairs(4000)[0])
    # The square of a uniform distance has the variance 1/180.
    assert broad.error == pytest.approx(math.sqrt(12 / 180 / 4000) / 2, rel=0.1)
    assert broad.value == pytest.approx(UNIFORM_EPSILON, abs=5 * broad.error)
    assert distance_from_integers(np.array([-2.1, 0.1, 2.9])).value == pytest.approx(0.1)
    assert distance_from_integers(np.array([-2.0, 0, 3])) == (0, 0)


def test_the_correlation_and_its_error():
    x, y = pairs(4000)
    found = correlation(x, y)
    assert found.value == pytest.approx(np.corrcoef(x, y)[0, 1])
    assert found.error == pytest.approx((1 - 0.8**2) / math.sqrt(4000), rel=0.2)
    assert math.isnan(correlation(np.ones(5), np.arange(5.0)).value)


def test_the_ellipse_holds_95_percent():
    x, y = pairs(20000)
    inside = Path(confidence_ellipse(x, y).T).contains_points(np.transpose([x, y]))
    assert inside.mean() == pytest.approx(0.95, abs=0.008)


def test_a_fraction_of_none_has_an_error():
    assert fraction(0, 98) == pytest.approx((0, 0.01), abs=1e-4)
    assert fraction(50, 100) == pytest.approx((0.5, 0.05))
