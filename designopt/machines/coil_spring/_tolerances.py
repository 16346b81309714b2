"""The tolerances that a study can name for a coil spring."""

from collections.abc import Callable
from functools import partial

from designopt import Design
from designopt.models import coil_spring as physics
from designopt.models.units import MM
from designopt.typing import Array

GRADES = {f"EN 15800 grade {grade}": grade for grade in (1, 2, 3)}


def _wire(spring: Design, standard: str) -> Array:
    return physics.wire_tolerance(spring.wire_diameter * MM, standard) / MM


def _diameter(spring: Design, grade: int) -> Array:
    return physics.coil_diameter_tolerance(spring.wire_diameter * MM, spring.coil_diameter * MM, grade) / MM


def of_force(spring: Design, grade: int, force: float | Array) -> Array:
    diameters = spring.wire_diameter * MM, spring.coil_diameter * MM
    return physics.force_tolerance(force, *diameters, spring.active_coils, spring.free_length * MM, grade)


def _by_grade(size: Callable[[Design, int], Array]) -> dict[str, Callable[[Design], Array]]:
    def of_grade(grade: int) -> Callable[[Design], Array]:
        return lambda spring: size(spring, grade)

    return {name: of_grade(grade) for name, grade in GRADES.items()}


WIRE = {standard: partial(_wire, standard=standard) for standard in ("EN 10270-1", "EN 10270-2")}
DIAMETER = _by_grade(_diameter)
FREE_LENGTH = _by_grade(lambda spring, grade: of_force(spring, grade, 0) / spring.spring_rate)
PRELOAD_FORCE = _by_grade(lambda spring, grade: of_force(spring, grade, spring.preload_force))
LARGEST_FORCE = _by_grade(lambda spring, grade: of_force(spring, grade, spring.largest_force))
