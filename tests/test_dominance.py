import itertools

import numpy as np
import pytest

from designopt._dominance import hypervolume, non_dominated


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 6])
def test_non_dominated_agrees_with_the_definition_and_keeps_ties(objectives):
    values = np.random.default_rng(objectives).integers(4, size=(120, objectives)).astype(float)
    beaten = [((values <= row).all(axis=1) & (values < row).any(axis=1)).any() for row in values]
    assert non_dominated(values).tolist() == [not flag for flag in beaten]


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_hypervolume_counts_the_dominated_cells(objectives):
    values = np.random.default_rng(objectives).integers(7, size=(12, objectives)).astype(float)
    cells = sum((values <= cell).all(axis=1).any() for cell in itertools.product(range(5), repeat=objectives))
    assert hypervolume(values, np.full(objectives, 5.0)) == pytest.approx(cells)


def test_no_rows():
    assert non_dominated(np.zeros((0, 2))).shape == (0,)
    assert hypervolume(np.zeros((0, 2)), np.ones(2)) == 0


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_non_finite_values_are_refused(bad):
    values = np.array([[0.0, 1.0], [bad, 0.0]])
    with pytest.raises(ValueError, match="finite"):
        non_dominated(values)
    with pytest.raises(ValueError, match="finite"):
        hypervolume(values, np.ones(2))
