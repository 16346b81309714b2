"""Plates, soft clamps and the leaf's own mass, against numerical solutions."""

import numpy as np
import pytest
from scipy.linalg import eigh

from designopt.models import wide_leaf
from tests.support.beams import stiffness_matrix
from tests.support.plates import plate_over_beam

COUNT = 16
NODES = np.linspace(0, 1, COUNT + 1)


def assembled(element, factor):
    """Of a cubic beam element's matrix, given for a length of 1."""
    lever, whole = np.array([1, 1 / COUNT] * 2), np.zeros((2 * COUNT + 2,) * 2)
    for at in range(0, 2 * COUNT, 2):
        whole[at : at + 4, at : at + 4] += factor * np.array(element) * np.outer(lever, lever)
    return whole


BENDING = stiffness_matrix(NODES, 1.0)
MASS = assembled([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]], 1 / 420 / COUNT)
AXIAL = assembled([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]], COUNT / 30)
HEAD = 2 * COUNT


def swayed(matrix):
    """The forces and moments at all nodes, with the head moved by 1 between rigid clamps."""
    shape, inner = np.eye(HEAD + 2)[HEAD], slice(2, HEAD)
    shape[inner] = -np.linalg.solve(matrix[inner, inner], matrix[inner, HEAD])
    return matrix @ shape


@pytest.mark.parametrize("aspect", [0.07, 0.15, 0.28, 0.6, 0.9, 1.625, 3])
def test_the_plate_factors_are_those_of_the_plate_equation(aspect):
    ours, plate = wide_leaf.plate_factors(2.0, 2.0 * aspect), plate_over_beam(aspect, 18, 18)
    expected = plate["stiffness"], plate["buckling"], plate["frequency"] ** 0.5
    assert (ours.stiffness, ours.buckling, ours.frequency) == pytest.approx(expected, rel=0.002)
    assert plate["stress"] - 0.003 < ours.stress < plate["stress"] + 0.02


@pytest.mark.parametrize("spring", [0.5, 5, 24, 300])
def test_soft_clamps_match_finite_elements(spring):
    matrix = BENDING.copy()
    matrix[[1, -1], [1, -1]] += spring
    share = 1 / np.linalg.inv(matrix[1:, 1:])[-2, -2] / 12
    buckling = 1 / eigh(AXIAL[1:, 1:], matrix[1:, 1:], eigvals_only=True)[-1] / np.pi**2
    held = np.ix_(*[np.r_[1:HEAD, HEAD + 1]] * 2)
    frequency = np.sqrt(eigh(matrix[held], MASS[held], eigvals_only=True)[0]) / 4.730041**2
    ours = wide_leaf.soft_clamp_factors(share)
    assert 0.94 * buckling < ours[0] <= buckling
    assert ours[1] == pytest.approx(frequency, rel=1e-4)


def test_weight_and_own_mass_match_finite_elements():
    static, small = swayed(BENDING), 1e-2
    assert static[HEAD] - swayed(BENDING - small * AXIAL)[HEAD] == pytest.approx(
        wide_leaf.weight_softening(small, 1), rel=1e-3
    )
    moving = swayed(BENDING - small * MASS)
    assert static[HEAD] - moving[HEAD] == pytest.approx(small * wide_leaf.MOVING_SHARE, rel=1e-3)
    assert 6 * (abs(moving[1]) - abs(static[1])) == pytest.approx(wide_leaf.inertia_stress(small, 1, 1, 1), rel=1e-3)


def test_the_leafs_own_swinging_adds_a_seventh_at_a_third_of_its_frequency():
    squared = (4.730041**2 / 3) ** 2
    added = 6 * (abs(swayed(BENDING - squared * MASS)[1]) - 6)
    assert added / wide_leaf.inertia_stress(squared, 1, 1, 1) == pytest.approx(8 / 7, abs=0.01)


def test_the_frame_load_balances_the_moments_about_the_foundation():
    forces, spacing = swayed(BENDING), 2.5
    couple = forces[HEAD] * 1 - abs(forces[1])
    assert wide_leaf.frame_load(2 * forces[HEAD], 1, spacing, 2) * spacing == pytest.approx(2 * couple)
