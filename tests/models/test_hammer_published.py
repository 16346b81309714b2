"""The hammer against what Gradewald (1964) prints. docs/validation.md lists his misprints, which are left out."""

import math

import pytest

from designopt.models.hammer import impact_energy, operating_orbit
from designopt.models.hammer_motion import simulate_motion
from designopt.models.hammer_theory import closed_form_branches, double_strike_limit
from docs.validation.hammer_cases import KP_CM, OSCILLOGRAMS, from_the_strike, hammer_a, open_rig

BY_HAND = 0.005
"""He computed by hand, with intermediate values of three or four digits."""
ON_THE_RIG = 0.02
"""The ratios that we know him to have tried near the limit, 1.45, 1.48 and 1.55, lie at least this far apart."""
MISPRINTED = {"3", "5", "6", "7", "17"}


def phase_as_printed(strike_phase):
    return 360 - math.degrees(strike_phase)


@pytest.mark.parametrize(
    ("design", "printed"),
    [
        (hammer_a(), 186.5),
        (hammer_a() | {"decay_rate": 3}, 156.8),
        (hammer_a() | {"decay_rate": 6}, 134.0),
        (hammer_a(1.4, 0.4, 98.2), 102.5),
    ],
)
def test_published_energy(design, printed):
    of_the_orbit = impact_energy(design["ram_mass"], operating_orbit(**design).impact_speed, design["restitution"])
    assert of_the_orbit / KP_CM == pytest.approx(printed, rel=BY_HAND)
    assert simulate_motion(**design).settled.impact_energy / KP_CM == pytest.approx(printed, rel=BY_HAND)


def test_published_phase_and_speed():
    orbit = operating_orbit(**hammer_a())
    assert phase_as_printed(orbit.strike_phase) == pytest.approx(136.2, abs=0.05)
    assert orbit.impact_speed == pytest.approx(9.260, rel=BY_HAND)


def test_published_lift_off():
    motion = from_the_strike()
    assert math.degrees(motion.first_lift_off * 125.6) == pytest.approx(247.5, rel=BY_HAND)
    assert motion.strikes.speed[0] == pytest.approx(9.135, rel=BY_HAND)


def test_published_closed_form_on_lead():
    upper, _ = closed_form_branches(**open_rig(1.2, 0))
    assert phase_as_printed(upper.strike_phase) == pytest.approx(120.67, abs=0.005)
    assert upper.eigenvalues[0] == pytest.approx(-0.013, abs=0.001)  # One in the last printed digit.


def test_published_closed_form_on_aluminium():
    upper, _ = closed_form_branches(**open_rig(1.2, 0.42))
    assert phase_as_printed(upper.strike_phase) == pytest.approx(104.3, abs=0.05)
    assert upper.impact_speed == pytest.approx(1.5768, rel=BY_HAND)


@pytest.mark.parametrize(("restitution", "measured"), [(0, 1.48), (0.42, 1.41)])
def test_measured_double_strike_limit(restitution, measured):
    assert double_strike_limit(0.9, restitution) == pytest.approx(measured, rel=ON_THE_RIG)


@pytest.mark.parametrize("name", OSCILLOGRAMS)
def test_published_oscillograms_agree_unless_misprinted(name):
    case = OSCILLOGRAMS[name]
    assert (case.computed() == pytest.approx(case.printed, abs=0.05)) == (name not in MISPRINTED)
