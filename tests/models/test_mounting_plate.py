"""The plate against the 1971 report and finite elements."""

import numpy as np
import pytest

from designopt.models import mounting_plate as plate
from designopt.models.shake_table import peak_acceleration
from tests.support.beams import flexibility

KP = 9.80665
RIGIDITY = 21000e6 * KP * 3169e-8


def test_published_loads_on_the_feet():
    moment = 1000 * 1.0 * peak_acceleration(1280, 2760 * 100 * KP, 0.005, 1600 * KP)
    assert moment / 0.5 / KP == pytest.approx((5554 + 3755) / 2, rel=1e-3)


def test_our_values_where_the_report_is_misprinted():
    direct, cross = np.multiply(plate.influence_numbers(0.9, 0.5, RIGIDITY), 100 * KP)
    assert (direct, cross) == pytest.approx((1.091e-6, 0.813e-6), abs=5e-10)
    moment = 1000 * 1.0 * 1600 * KP * 1.862 / 1280
    assert plate.bending_tilt(moment, 0.9, 0.5, RIGIDITY) * 1.0 / 0.005 == pytest.approx(0.010, abs=5e-4)


@pytest.mark.parametrize("seed", range(10))
def test_influence_numbers_and_tilt_match_finite_elements(seed):
    span, share, bending, shear = np.random.default_rng(seed).uniform([0.3, 0.05, 1e5, 1e7], [2, 0.95, 1e7, 1e9])
    feet = share * span
    nodes = [0, (span - feet) / 2, (span + feet) / 2, span]
    direct, cross = plate.influence_numbers(span, feet, bending)
    assert cross < direct
    assert [direct, cross] == pytest.approx(flexibility(nodes, [0, 6], bending)[1, 1:3], rel=1e-9, abs=0)
    weight, moment = 9000, 20000
    sunk = flexibility(nodes, [0, 6], bending, shear) @ [0, weight + moment / feet, weight - moment / feet, 0]
    tilt = plate.bending_tilt(moment, span, feet, bending) + plate.shear_tilt(moment, span, feet, shear)
    assert tilt == pytest.approx((sunk[1] - sunk[2]) / feet, rel=1e-8)


def test_feet_outside_the_packs_have_no_value():
    assert np.isnan([plate.bending_tilt(1, 0.9, 1.0, 1), plate.shear_tilt(1, 0.9, 1.0, 1)]).all()


def test_section_matches_a_sum_over_thin_slices():
    depth = (np.arange(14_000) + 0.5) * 1e-5
    slices = np.where(depth < 0.02, 0.65, 3 * 0.015) * 1e-5
    centroid = np.average(depth, weights=slices)
    section = plate.ribbed_section(0.65, 0.02, 3, 0.015, 0.12)
    assert section.area == pytest.approx(slices.sum())
    assert section.second_moment == pytest.approx(slices @ (depth - centroid) ** 2, rel=1e-6)
    assert 0.6 < section.shear_area / (3 * 0.015 * 0.14) < 5 / 6


@pytest.mark.parametrize("sizes", [(0.6, 0.05, 3, 0.01, 0.0), (0.6, 0.02, 3, 0.2, 0.03)])
def test_a_solid_plate_has_the_rectangles_values(sizes):
    assert plate.ribbed_section(*sizes) == pytest.approx((0.03, 0.6 * 0.05**3 / 12, 0.03 * 5 / 6))
