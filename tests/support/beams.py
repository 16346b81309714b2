"""Finite elements for a straight beam with shear, as an independent check of closed forms."""

import numpy as np


def stiffness_matrix(nodes, bending_stiffness, shear_stiffness=np.inf):
    """Timoshenko elements, exact for loads at the nodes. Each node has a deflection, then a rotation."""
    matrix = np.zeros((2 * len(nodes),) * 2)
    for index, h in enumerate(np.diff(nodes)):
        phi = 12 * bending_stiffness / (shear_stiffness * h**2)
        element = [
            [12, 6 * h, -12, 6 * h],
            [6 * h, (4 + phi) * h**2, -6 * h, (2 - phi) * h**2],
            [-12, -6 * h, 12, -6 * h],
            [6 * h, (2 - phi) * h**2, -6 * h, (4 + phi) * h**2],
        ]
        span = slice(2 * index, 2 * index + 4)
        matrix[span, span] += bending_stiffness / ((1 + phi) * h**3) * np.array(element)
    return matrix


def flexibility(nodes, held, bending_stiffness, shear_stiffness=np.inf):
    """The deflection at each node for a unit force at each node, with the degrees of freedom `held`."""
    matrix = stiffness_matrix(nodes, bending_stiffness, shear_stiffness)
    free = np.ix_(*[np.setdiff1d(np.arange(len(matrix)), held)] * 2)
    inverse = np.zeros_like(matrix)
    inverse[free] = np.linalg.inv(matrix[free])
    return inverse[::2, ::2]
