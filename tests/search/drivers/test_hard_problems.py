"""One small problem of each kind that plain evolution fails on. Every answer is known in closed form."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from threadpoolctl import threadpool_info, threadpool_limits

from designopt._dominance import hypervolume
from designopt._search.drivers import Plan, gaussian
from designopt._search.space import Axis, Space
from tests.support.search_problems import SMOOTH, bowls, drive, scored, smooth_space


def band(values, width=1e-7):
    return np.column_stack([values + width, width - values])


def least(run):
    return run.feasible.objectives.min()


@pytest.mark.parametrize("budget", [40, 2000])
def test_an_equality(budget):
    """The least sum of three numbers with a given product: all are 0.4."""
    run = drive("auto", smooth_space(3), lambda x: scored(x, x.sum(1, keepdims=True), band(x.prod(1) - 0.064)), budget)
    assert least(run) == pytest.approx(1.2, rel=1e-3 if budget < 100 else 1e-6)


def test_a_front_under_an_equality():
    """The quarter circle of radius 0.8, with a third variable that belongs at 0.3."""

    def function(x):
        return scored(x, x[:, :2] + (x[:, 2:] - 0.3) ** 2, band((x[:, :2] ** 2).sum(axis=1) - 0.64))

    front = drive("auto", smooth_space(3), function, 6000).feasible.objectives
    assert hypervolume(front, np.ones(2)) > 0.96 * (1 - np.pi * 0.64 / 4)


def test_an_equality_with_a_stepped_variable():
    """x y = 0.2 and the least x + y: of the tenths, 0.4 and 0.5 tie."""
    space = Space((Axis(11), SMOOTH))
    run = drive("auto", space, lambda x: scored(x, x.sum(1, keepdims=True), band(x.prod(1) - 0.2)), 2500)
    assert least(run) == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(("axis", "noise"), [(Axis(5001), 0.0), (SMOOTH, 1e-5)], ids=["stepped", "noisy"])
def test_many_sizes_under_one_limit(axis, noise):
    """The least sum of x with the sum of share / x at most one is the squared sum of the shares' roots."""
    shares, rng = np.linspace(0.002, 0.03, 25), np.random.default_rng(0)

    def function(points):
        x, wobble = points + 0.05, noise * rng.standard_normal((len(points), 1))
        return scored(points, x.sum(1, keepdims=True) * (1 + wobble), 1 - (shares / x).sum(1, keepdims=True) + wobble)

    run = drive("auto", Space((axis,) * 25), function, 4000)
    assert least(run) == pytest.approx(np.sqrt(shares).sum() ** 2, rel=3e-4)


@pytest.mark.parametrize(
    "shape", [lambda z: z**2 @ np.logspace(0, 6, 6), lambda z: np.abs(z).max(axis=1)], ids=["steep valley", "kinks"]
)
def test_turned_functions(shape):
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
    run = drive("auto", smooth_space(6), lambda x: scored(x, 1 + shape((x - 0.4) @ turn)[:, None]), 7000)
    assert least(run) == pytest.approx(1, abs=1e-6)


def test_the_stop_says_whether_starts_agreed():
    assert "may exist" not in drive("auto", smooth_space(2), bowls(1)).reason

    def needle(x):
        return scored(x, np.where((x == 0.375).all(axis=1), 0.5, 1 + x.sum(axis=1))[:, None])

    reason = drive("auto", smooth_space(2), needle, slow=True, known=needle(np.full((1, 2), 0.375))).reason
    assert "Of 4 independent starts, 1 came within 0.1 % of the best value, so a better design may exist" in reason


@pytest.mark.parametrize("plan", [Plan("surrogate", 96), Plan("evolution", 2000)], ids=lambda plan: plan.strategy)
def test_batches_are_as_wide_as_asked(plan):
    width = plan.budget // 4
    sizes = [len(batch) for batch in drive(plan, smooth_space(3), bowls(2), batch=width).batches]
    assert sum(size for size in sizes if size >= 0.9 * width) >= 0.7 * plan.budget


def test_known_designs_guide_the_first_round():
    def function(x):
        return scored(x, ((x - 0.3) ** 2).sum(axis=1, keepdims=True))

    known = function(np.random.default_rng(0).random((20, 2)))
    assert least(drive("auto", smooth_space(2), function, 3, known=known, reused=20, batch=3)) < 1e-4


def test_cores_do_not_change_the_trials_and_the_model_keeps_its_threads():
    counts = set()

    def function(x):
        if len(x) == 128:
            counts.update(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")
        return bowls(2)(x)

    alone = drive("auto", smooth_space(3), bowls(2), 45_000)
    with threadpool_limits(2):
        helped = drive("auto", smooth_space(3), function, 45_000, spare_core=True)
    assert np.array_equal(alone.trials.points, helped.trials.points)
    assert counts <= {2}


def test_the_gradient_of_a_process_likelihood():
    x = np.random.default_rng(0).random((15, 3))
    y, shape = np.sin(3 * x).sum(axis=1), np.array([-0.5, 0.2, 0.4, -6.0])
    numerical = approx_fprime(shape, lambda shape: gaussian._surprise(shape, x, y)[0], 1e-6)
    assert gaussian._surprise(shape, x, y)[1] == pytest.approx(numerical, abs=1e-4)
