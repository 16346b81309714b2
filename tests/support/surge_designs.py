"""Hammers on real coil springs, for the tests and benchmarks of the surge model. Lengths are in mm here."""

import numpy as np

from designopt.models import coil_spring
from designopt.models.surge_hammer import Mechanism, operation

HOUSING_MASS = 15.0


def on_coil(wire, coil, coils, gap, preload, rpm=1200.0, plate_mass=0.0, **others):
    """The hammer of the production study, on chrome-silicon wire."""
    sizes = np.multiply(wire, 1e-3), np.multiply(coil, 1e-3), coils
    mass = coil_spring.coil_mass(*sizes, 7860)
    return Mechanism(
        **{"ram_mass": 0.444, "crank_radius": 0.02, "restitution": 0.2, "decay_rate": 3.0} | others,
        crank_speed=np.multiply(rpm, np.pi / 30),
        spring_rate=coil_spring.spring_rate(*sizes, 79.3e9),
        spring_mass=mass,
        seat_mass=mass / coils + plate_mass,
        gap=np.multiply(gap, 1e-3),
        preload=np.multiply(preload, 1e-3),
    )


def random_hammers(count, seed, *, extras=False):
    """From the box of the production study, with a surge ratio of at least 4. `extras` adds rod, weight and plates."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return rng.uniform(low, high, 10 * count)

    sizes = between(2.5, 5), between(18, 45), between(4, 25), between(0, 40), between(0, 30), between(1176, 1224)
    others = {"restitution": between(0.15, 0.25), "surge_damping": between(0.01, 0.03)}
    if extras:
        others |= {"plate_mass": between(0, 0.02), "rod_length": between(0.06, 0.2), "gravity": between(-9.81, 9.81)}
        others |= {"surge_damping": between(0.005, 0.06), "restitution": between(0, 0.45), "decay_rate": between(0, 6)}
    hammers = on_coil(*sizes, **others).flattened()[1]
    return hammers.part(np.flatnonzero(hammers.surge_ratio >= 4)[:count])


def useful_hammers(count, seed, **options):
    """Random hammers that strike once a turn with at least 4 J."""
    hammers = random_hammers(12 * count + 50, seed, **options)
    speed = operation(hammers, HOUSING_MASS).impact_speed
    return hammers.part(np.flatnonzero(0.222 * speed**2 * (1 - hammers.restitution**2) >= 4)[:count])
