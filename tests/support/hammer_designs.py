"""Hammers for the tests of the motion, as keywords in SI."""

MASS, RADIUS, SPEED = 0.444, 0.02, 125.6
CROSSHEAD_SPEED = RADIUS * SPEED
INERTIA_FORCE = MASS * RADIUS * SPEED**2


def hammer(ratio=1.4, gap=0.9, restitution=0.2, preload=0.0, decay=0.0):
    """The source's hammer A, changed by ratios: √(c/m)/ω, e/r, k, a₀/r and ρ/ω."""
    return {
        "ram_mass": MASS,
        "crank_radius": RADIUS,
        "crank_speed": SPEED,
        "spring_rate": MASS * (ratio * SPEED) ** 2,
        "gap": gap * RADIUS,
        "restitution": restitution,
        "preload": preload * RADIUS,
        "decay_rate": decay * SPEED,
    }


def housing(press, mass=30.0):
    """The press force in m r ω², and the housing's mass in ram masses."""
    return {"press_force": press * INERTIA_FORCE, "housing_mass": mass * MASS}


def random_hammer(rng):
    return hammer(
        ratio=rng.uniform(0.5, 1.8),
        gap=rng.uniform(0, 2.5),
        restitution=rng.choice([0, rng.uniform(0, 0.7)], p=[0.1, 0.9]),
        preload=rng.choice([0, rng.uniform(0, 1.5)]),
        decay=rng.choice([0, rng.uniform(0, 0.15)], p=[0.2, 0.8]),
    )
