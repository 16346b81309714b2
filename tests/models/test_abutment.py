"""The abutment against the 1971 report, textbook sections and finite elements."""

import numpy as np
import pytest

from designopt.models import abutment
from tests.support.beams import flexibility

MM_PER_MP = 1e-3 / 9806.65


def test_published_frequency():
    assert abutment.abutment_frequency(0.0212 * MM_PER_MP, 0.075 * MM_PER_MP, 180) == pytest.approx(120, abs=0.5)


def test_a_box_is_a_rectangle_less_its_hole():
    section = abutment.box_section(0.3, 0.2, 0.01, 0.016)
    assert section.area == pytest.approx(0.3 * 0.2 - 0.268 * 0.18)
    assert section.second_moment == pytest.approx((0.2 * 0.3**3 - 0.18 * 0.268**3) / 12)


@pytest.mark.parametrize(("wall", "coefficient"), [(1e-5, 5 / 12), (0.5, 5 / 6)])
def test_shear_coefficients_of_a_thin_square_tube_and_a_solid_bar(wall, coefficient):
    section = abutment.box_section(1, 1, wall, wall)
    assert section.shear_area / section.area == pytest.approx(coefficient, rel=1e-4)


def test_walls_that_overlap_have_no_section():
    assert np.isnan([abutment.box_section(0.1, 0.1, 0.06, 0.01), abutment.box_section(0.1, 0.1, 0.01, 0.06)]).all()


@pytest.mark.parametrize("seed", range(5))
def test_compliances_match_finite_elements(seed):
    height, *rigidities = np.random.default_rng(seed).uniform([0.2, 1e6, 1e8], [2, 1e8, 1e9])
    expected = flexibility(np.linspace(0, height, 4), [0, 1], *rigidities)[-1, -1]
    assert sum(abutment.compliances(height, *rigidities)) == pytest.approx(expected, rel=1e-9, abs=0)
