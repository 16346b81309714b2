"""A model is a plain function: one array for each input, by name, and a dict of arrays back."""

from numpy.typing import NDArray

MODULUS = 210_000  # MPa
DENSITY = 7.85e-6  # kg/mm³


def cantilever(width: NDArray, height: NDArray, length: NDArray, load: NDArray) -> dict[str, NDArray]:
    """A rectangular steel cantilever with a load at its tip, in mm, N, MPa and kg."""
    inertia = width * height**3 / 12
    return {
        "mass": DENSITY * width * height * length,
        "deflection": load * length**3 / (3 * MODULUS * inertia),
        "stress": load * length * height / (2 * inertia),
        "slenderness": height / width,
    }
