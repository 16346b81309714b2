"""The drawn path of an orbit against a numerical integration from its strike."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from designopt import InputError
from designopt.models.hammer import operating_orbit, orbit_path
from tests.support.hammer_designs import INERTIA_FORCE, MASS, RADIUS, SPEED, hammer


@pytest.mark.parametrize("design", [hammer(), hammer(1.2, decay=0.1), hammer(0.9, preload=0.4, decay=0.05)])
def test_the_path_is_that_of_an_integration(design):
    orbit, path = operating_orbit(**design), orbit_path(**design, points=50)

    def crosshead(angle):
        return RADIUS * np.sin(orbit.strike_phase + angle)

    def force(angle, position, speed):
        deflection = position - crosshead(angle)
        spring = design["spring_rate"] * (deflection + design["preload"] * np.sign(deflection))
        return spring + 2 * design["decay_rate"] * MASS * speed

    def slopes(angle, state):
        return state[1] / SPEED, -force(angle, *state) / MASS / SPEED

    start = -design["gap"], design["restitution"] * float(orbit.impact_speed)
    position, speed = solve_ivp(slopes, (0, 2 * np.pi), start, rtol=1e-10, atol=1e-12, dense_output=True).sol(
        path.angle
    )
    assert path.ram == pytest.approx(position, abs=1e-6 * RADIUS)
    assert path.crosshead == pytest.approx(crosshead(path.angle))
    jumps = np.flatnonzero(np.diff(path.angle) == 0)
    assert (len(jumps) > 0) == (design["preload"] > 0)
    assert np.abs(np.diff(path.force)[jumps]) == pytest.approx(2 * design["spring_rate"] * design["preload"])
    steady = np.delete(np.arange(len(path.angle)), [*jumps, *(jumps + 1)])
    assert path.angle[steady] == pytest.approx(np.linspace(0, 2 * np.pi, 51))
    assert path.force[steady] == pytest.approx(force(path.angle, position, speed)[steady], abs=1e-5 * INERTIA_FORCE)


@pytest.mark.parametrize("design", [hammer(gap=50), hammer(restitution=1.5), hammer(ratio=np.nan)])
def test_without_an_orbit_there_is_no_path(design):
    assert orbit_path(**design) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [({"points": 0}, "points must be"), ({"points": 2.5}, "points must be"), ({"gap": [0.01, 0.02]}, "one design")],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        orbit_path(**hammer() | change)
