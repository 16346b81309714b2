from dataclasses import replace

import numpy as np
import pytest

from designopt import InputError
from designopt.models.hammer_motion import simulate_motion
from designopt.models.surge_hammer import Mechanism, idle_force, operation
from designopt.models.surge_motion import simulate_surge
from tests.support import surge_chain as chain
from tests.support.surge_designs import HOUSING_MASS, on_coil, useful_hammers

HAMMER = on_coil(3.4, 36, 6, 24.5, 27)


@pytest.mark.parametrize("damping", [0.005, 0.02, 0.08])
def test_a_step_in_speed_sends_the_exact_wave(damping):
    # So heavy a ram holds the top, while the crosshead sets the bottom off at r ω.
    hammer = replace(HAMMER, ram_mass=1e5, surge_damping=damping, decay_rate=0.0)
    motion = simulate_surge(hammer, 1e7, turns=1, history=True)
    rate, omega, transit = hammer.spring_rate, hammer.crank_speed, np.sqrt(hammer.spring_mass / hammer.spring_rate)
    # The closed form in Laplace's variable, summed along a line.
    viscosity, span = 2 * damping * transit / np.pi, 16 * transit
    p = (12 + 2j * np.pi * np.arange(20_000)) / span
    spread, time = p * transit / np.sqrt(1 + viscosity * p), motion.history.time
    time = time + 0.6 * time[1]
    early = (time > 0.3 * transit) & (time < 3.5 * transit)
    step = np.sqrt(rate * hammer.spring_mass) * 0.02 * omega
    for place in 0, 3, 6, 12:
        shape = (np.exp(-spread * place / 12) + np.exp(spread * (place / 12 - 2))) / (1 - np.exp(-2 * spread))
        spectrum = rate * spread * shape * 0.02 * omega / (p**2 + omega**2)
        spectrum[0] /= 2
        exact = rate * hammer.preload + 2 / span * (np.exp(np.outer(time[early], p)) @ spectrum).real
        assert motion.spring.history[early, place] == pytest.approx(exact, abs=0.04 * step)


def test_the_powers_balance_and_each_agrees_with_the_chain():
    hammers = useful_hammers(8, seed=7, extras=True)
    for index in np.flatnonzero(operation(hammers, HOUSING_MASS).multiplier < 0.8):
        power = simulate_surge(hammers.part([index]), HOUSING_MASS, turns=60).power
        other = chain.follow(chain.one_of(hammers, index), turns=36)
        assert abs(power.residual) < 0.003 * power.crank
        expected = other.crank_power, other.friction
        assert (power.crank, power.friction) == pytest.approx(expected, abs=0.005 * power.crank)
        assert power.spring > 0.03 * power.crank


@pytest.mark.parametrize("options", [{"turns": 60}, {"turns": 4, "warm": True}])
def test_the_simulation_settles_on_what_a_study_reports(options):
    hammer = on_coil(3.86, 39, 5.7, 18.5, 1, rpm=1075)
    motion, found = simulate_surge(hammer, HOUSING_MASS, **options), operation(hammer, HOUSING_MASS)
    assert (motion.settled.period, motion.settled.strikes_per_turn) == (1, 1)
    assert motion.settled.impact_speed == pytest.approx(found.impact_speed, rel=5e-4)
    assert motion.settled.peaks.lift_force == pytest.approx(found.lift_force, rel=5e-4)
    assert motion.spring.largest == pytest.approx(found.largest_forces, abs=0.2)
    assert motion.spring.least == pytest.approx(found.least_forces, abs=0.2)


@pytest.mark.parametrize("options", [{"press_force": 250.0}, {"run_up": 0.4, "run_down": 0.3, "phase": 1.0}])
def test_a_light_spring_moves_as_the_lumped_hammer_does(options):
    design = {"ram_mass": 0.444, "crank_radius": 0.02, "crank_speed": 125.6, "spring_rate": 12000, "gap": 0.018}
    design |= {"restitution": 0.2, "decay_rate": 3}
    options |= {"turns": 20, "history": True}
    motion = simulate_surge(Mechanism(**design, spring_mass=1e-4, seat_mass=1e-5), 15, **options)
    lumped = simulate_motion(**design, housing_mass=15, **options)
    assert motion.settled.impact_energy == pytest.approx(lumped.settled.impact_energy, rel=3e-3)
    assert motion.peaks.housing_lift == pytest.approx(lumped.peaks.housing_lift, rel=0.01)
    assert (motion.peaks.housing_lift > 0) == ("press_force" in options)
    height = np.interp(motion.history.time, lumped.history.time, lumped.history.ram_position)
    assert np.percentile(np.abs(motion.history.ram_position - height), 99) < 3e-4
    hard, lumped_hard = motion.strikes.speed > 2, lumped.strikes.speed > 2
    assert motion.strikes.crank_angle[hard] == pytest.approx(lumped.strikes.crank_angle[lumped_hard], abs=0.01)
    assert abs(motion.power.residual) < 0.003 * motion.power.crank


def test_without_a_tool_the_spring_is_driven_solid():
    motion = simulate_surge(replace(HAMMER, gap=10.0), 15, turns=20, run_down=1.0, solid_force=335, history=True)
    assert motion.spring.peak == pytest.approx(idle_force(HAMMER), rel=0.03)
    first = np.argmax(motion.spring.history.max(axis=1) > 335)
    assert motion.spring.first_solid == pytest.approx(motion.history.time[first])
    assert simulate_surge(HAMMER, 15, turns=5, solid_force=1e3).spring.first_solid is None


@pytest.mark.parametrize(
    ("hammer", "options", "words"),
    [
        (HAMMER, {"turns": 0}, "whole number"),
        (HAMMER, {"run_up": 1e9}, "shorten the run-up"),
        (HAMMER, {"warm": True, "phase": 1}, "Leave out"),
        (replace(HAMMER, ram_mass=10.0), {"press_force": 100}, "at least twice"),
        (replace(HAMMER, surge_damping=0.5), {}, "at most 0.2"),
        (replace(HAMMER, gap=np.ones(2)), {}, "one hammer"),
    ],
)
def test_what_cannot_be_simulated_is_refused(hammer, options, words):
    with pytest.raises(InputError, match=words):
        simulate_surge(hammer, 15, **options)
