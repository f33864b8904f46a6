"""The algorithms against exact and published plaquettes, to five standard errors or more."""

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.action import Action


def one_plaquette_model(beta):
    """<Re tr U/3> with the weight exp(β/3 Re tr U), by Weyl's integration formula."""
    a, b = np.meshgrid(*[np.linspace(0, 2 * np.pi, 100, endpoint=False)] * 2)
    c = -a - b
    w = (np.cos(a) + np.cos(b) + np.cos(c)) / 3
    measure = (np.sin((a - b) / 2) * np.sin((a - c) / 2) * np.sin((b - c) / 2)) ** 2
    return np.average(w, weights=measure * np.exp(beta * w))


@pytest.mark.parametrize(
    "algorithm",
    [
        rt.HeatBath(0),
        rt.HeatBath(1.5),
        rt.HeatBath(1.5, 1),
        rt.HeatBath(1.5, trials=1),
        rt.HeatBath(0, precision="single"),
        rt.HeatBath(1.5, 1, precision="single"),
        rt.HMC(1.5, 8),
    ],
    ids=repr,
)
def test_strong_coupling(algorithm):
    history = rt.Chain(rt.GaugeField.hot((4,) * 4, 1), algorithm, seed=2).advance(2050)
    # The first correction, 4 u⁵ from the cubes, is 3e-5.
    tolerance = 2.5e-3 if isinstance(algorithm, rt.HMC) else 1e-3
    assert history.plaquette[50:].mean() == pytest.approx(
        one_plaquette_model(algorithm.beta), abs=tolerance
    )


# Göckeler et al., hep-ph/0502212. This small box raises them by up to 6e-4.
@pytest.mark.any_width  # test_chain.py shows that every width makes the same chain
@pytest.mark.parametrize(("beta", "published"), [(5.8, 0.567651), (6.4, 0.630633)])
def test_published_plaquette(beta, published):
    chain = rt.Chain(rt.GaugeField.hot((8,) * 4, 3), rt.HeatBath(beta, overrelax=2), seed=4)
    assert chain.advance(300).plaquette[80:].mean() == pytest.approx(published, abs=2.5e-3)
    history = rt.Chain(chain.field, rt.HMC(beta, 9, integrator="omf2"), seed=5).advance(150)
    assert history.plaquette.mean() == pytest.approx(published, abs=6e-3)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_weak_coupling_follows_perturbation_theory(precision):
    algorithm = rt.HeatBath(1000, precision=precision)
    history = rt.Chain(rt.GaugeField.cold((4,) * 4), algorithm, seed=6).advance(400)
    assert 1 - history.plaquette[100:].mean() == pytest.approx(2 / 1000, rel=0.015)


def test_overrelaxation_moves_the_links_and_keeps_the_action(field):
    from retherm.updates.sweeps import overrelaxation_sweep

    moved = field.copy()
    for _ in range(300):
        overrelaxation_sweep(moved, Action(5.8))
    assert rt.plaquette(moved) == pytest.approx(rt.plaquette(field), abs=1e-12)
    links = moved.to_numpy()
    assert abs(links - field.to_numpy()).mean() > 0.1
    assert abs(plain.det(links) - 1).max() < 1e-14


@pytest.mark.parametrize(
    "algorithm",
    [rt.HeatBath(6, 1), rt.HeatBath(6, trials=5), rt.HeatBath(6, 1, precision="single")],
    ids=repr,
)
def test_staples_that_cancel_do_no_harm(algorithm):
    links = rt.GaugeField.cold((4,) * 4).to_numpy()
    # Around the x link at the origin, three staples are now diag(-1, -1, 1) and three are 1.
    links[0, 1, 0, 0, 0] = links[0, 0, 1, 0, 0] = links[0, 0, 0, 1, 0] = np.diag([-1, -1, 1])
    chain = rt.Chain(rt.GaugeField.from_numpy(links), algorithm, seed=1)
    chain.advance(1)
    assert abs(plain.det(chain.field.to_numpy()) - 1).max() < 1e-14
