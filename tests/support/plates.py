"""A thin plate, clamped along two opposite edges, by Ritz's method. Length, E and the beam's E I per width are 1."""

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy.linalg import eigh

POISSON = 0.3


def plate_over_beam(aspect, along=22, across=22):
    """For a width of `aspect` lengths: stiffness, largest bending stress, buckling load and frequency squared."""
    bubble = Polynomial([0, 0, 1, -2, 1]).convert(kind=Legendre, domain=[0, 1])
    sway = Polynomial([0, 0, 3, -2]).convert(kind=Legendre, domain=[0, 1])
    xs = [sway, *(bubble * Legendre.basis(degree, [0, 1]) for degree in range(along))]
    ys = [Legendre.basis(2 * degree, [0, aspect]) for degree in range(across)]
    x, y = _products(xs, 1.0), _products(ys, aspect)
    # The clamp moves as a whole, so the sway goes only with the shape that is even across the width.
    kept = np.ix_(*[np.r_[0, across : len(xs) * across]] * 2)

    def term(i, j, k, m):
        return np.kron(x[i, j], y[k, m])[kept]

    bending = term(2, 2, 0, 0) + term(0, 0, 2, 2) + POISSON * (term(2, 0, 0, 2) + term(0, 2, 2, 0))
    stiffness = (bending + 2 * (1 - POISSON) * term(1, 1, 1, 1)) / (1 - POISSON**2)
    shape = np.r_[1, -np.linalg.solve(stiffness[1:, 1:], stiffness[1:, 0])]
    weights = np.r_[1, np.zeros(across - 1), shape[1:]].reshape(len(xs), across)
    places = np.linspace(0, aspect / 2, 400)
    curvature = np.array([f.deriv(2)(0) for f in xs]) @ weights @ np.array([g(places) for g in ys])

    def lowest(other, start):
        return 1 / eigh(other[start:, start:], stiffness[start:, start:], eigvals_only=True)[-1]

    return {
        "stiffness": shape @ stiffness @ shape / 12,
        "stress": curvature.max() / (1 - POISSON**2) / 6,
        "middle": curvature[-1] / (1 - POISSON**2) / 6,
        "buckling": lowest(term(1, 1, 0, 0), 0) / np.pi**2,
        "frequency": lowest(term(0, 0, 0, 0), 1) / 4.730041**4,
    }


def _products(shapes, length):
    """[i, j]: the mean over the length of each shape's i-th derivative times each shape's j-th."""
    places, weights = legendre.leggauss(80)
    values = np.array([[shape.deriv(order)((places + 1) * length / 2) for shape in shapes] for order in range(3)])
    return np.einsum("iap,jbp,p->ijab", values, values, weights / 2, optimize=True)
