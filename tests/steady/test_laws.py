import math

import numpy as np
import pytest
from scipy.optimize import brentq

from steady.analysis.equations import losses
from steady.arrays.build import build_arrays
from steady.common.units import Units
from steady.core.physics import laws
from steady.network.elements import Junction, Pump, Reservoir
from steady.network.network import Network

UNIT_REYNOLDS = 4e6
# Laminar, transitional and turbulent, and astride both joins, where only a smooth law passes.
FLOWS = [reynolds / UNIT_REYNOLDS for reynolds in (50, 1500, 2000, 2300, 3500, 4000, 1e4, 1e6, 1e8)]
LAWS = {
    **{f"power {n}": lambda q, minor, n=n: laws.power_loss(q, 700.0, n, minor) for n in (1.0, 1.852, 2.0)},
    "fittings": lambda q, minor: laws.minor_loss(q, minor + 5),
    **{
        f"{law.__name__} {e}": lambda q, minor, law=law, e=e: law(q, 0.01, UNIT_REYNOLDS, e, minor)
        for law in (laws.swamee_jain_loss, laws.colebrook_loss, laws.churchill_loss)
        for e in (0.0, 1e-4, 0.03)
    },
}


def slope(function, x):
    return (function(x * (1 + 1e-5)) - function(x * (1 - 1e-5))) / (2e-5 * x)


@pytest.mark.parametrize("minor", [0.0, 30.0])
@pytest.mark.parametrize("name", LAWS)
def test_a_gradient_is_the_slope_of_its_loss(name, minor):
    law = LAWS[name]
    for flow in FLOWS:
        loss, gradient = law(flow, minor)
        assert gradient == pytest.approx(slope(lambda q: law(q, minor)[0], flow), rel=1e-4)
        assert law(-flow, minor) == (-loss, gradient)
    assert law(0.0, minor)[0] == 0
    assert 0 < law(0.0, minor)[1] < math.inf


@pytest.mark.parametrize("roughness", [0.0, 1e-5, 1e-3, 0.05])
def test_friction_factors_agree_with_colebrooks_equation(roughness):
    for reynolds in np.geomspace(1e4, 1e8, 9):
        root = brentq(lambda x, re=reynolds: x + 2 * math.log10(roughness / 3.7 + 2.51 * x / re), 1, 30)
        assert laws.colebrook(reynolds, roughness)[0] == pytest.approx(root**-2, rel=1e-10)
        for approximation in (laws.swamee_jain, laws.churchill):
            assert approximation(reynolds, roughness)[0] == pytest.approx(root**-2, rel=0.03)


def test_a_slight_linear_resistance_is_kept():
    assert laws.power_loss(2.0, 1e-8, 1.0, 0.0)[0] == pytest.approx(2e-8, rel=1e-9, abs=0)


@pytest.mark.parametrize("speed", [1.0, 0.7])
@pytest.mark.parametrize(
    ("pump", "points", "head"),
    [
        ({"formula": (40, 900, 1.7)}, (), 40 - 900 * 0.1**1.7),
        ({"power": 20}, (), 20e3 / 9802.37 / 0.1),
        ({"curve": "C"}, ((0.1, 30),), 30),
        ({"curve": "C"}, ((0.02, 40), (0.08, 34), (0.12, 26), (0.2, 5)), 30),
        ({"curve": "C", "fit": "quadratic"}, ((0.05, 38), (0.1, 33), (0.2, 10)), 33),
        ({"curve": "C", "fit": "quadratic"}, ((0.05, 20), (0.1, 26), (0.2, 30)), 26),
        ({"curve": "C", "fit": "quadratic", "turbine": True}, ((0.05, -30), (0.1, -25), (0.2, -12)), -25),
    ],
)
def test_a_pump_follows_its_curve_the_affinity_laws_and_its_own_slope(pump, points, head, speed):
    network = Network(
        Units("CMS", "METERS"), {"J": Junction("J")}, {"R": Reservoir("R", 0)},
        pumps={"P": Pump("P", "R", "J", speed=speed, **pump)}, curves={"C": points},
    )  # fmt: skip
    hyd = build_arrays(network).hydraulics
    (loss,), (gradient,) = losses(hyd, [0], [0.1 * speed])
    assert -loss == pytest.approx(head * speed**2, rel=1e-5)
    assert gradient == pytest.approx(slope(lambda q: losses(hyd, [0], [q])[0][0], 0.1 * speed), rel=1e-5)
