"""One small problem of each kind that plain evolution fails on. Every answer is known in closed form."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from threadpoolctl import threadpool_info, threadpool_limits

from designopt._dominance import hypervolume
from designopt._result.record import Stop
from designopt._search.drivers import Plan, evolution, gaussian_process, sqp, surrogate
from designopt._search.drivers.sqp import find_discontinuity
from designopt._search.problem import Axis, Problem, Scores, Space
from tests.support.search_problems import SMOOTH, bowls, drive, scored, smooth_space


def band(values, width=1e-7):
    return np.column_stack([values + width, width - values])


def least(run):
    return run.feasible.objectives.min(initial=np.inf)


def given_product(x):
    """The least sum of three numbers with this product: all are 0.4."""
    return scored(x, x.sum(1, keepdims=True), band(x.prod(1) - 0.064))


def test_an_equality():
    assert least(drive(Plan("evolution", 2000), smooth_space(3), given_product)) == pytest.approx(1.2, rel=1e-6)


def test_most_seeds_meet_an_equality_with_forty_designs():
    runs = [drive("auto", smooth_space(3), given_product, 40, seed=seed) for seed in range(7)]
    assert np.median([least(run) for run in runs]) == pytest.approx(1.2, rel=1e-3)


def test_a_front_under_an_equality():
    """The quarter circle of radius 0.8, with a third variable that belongs at 0.3."""

    def function(x):
        return scored(x, x[:, :2] + (x[:, 2:] - 0.3) ** 2, band((x[:, :2] ** 2).sum(axis=1) - 0.64))

    front = drive("auto", smooth_space(3), function, 6000).feasible.objectives
    assert hypervolume(front, np.ones(2)) > 0.96 * (1 - np.pi * 0.64 / 4)


def test_an_equality_with_a_stepped_variable():
    """x y = 0.2 and the least x + y: of the tenths, 0.4 and 0.5 tie."""
    space = Space((Axis(11), SMOOTH))
    run = drive(Plan("evolution", 2500), space, lambda x: scored(x, x.sum(1, keepdims=True), band(x.prod(1) - 0.2)))
    assert least(run) == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(("axis", "noise"), [(Axis(5001), 0.0), (SMOOTH, 1e-5)], ids=["stepped", "noisy"])
def test_many_sizes_under_one_constraint(axis, noise):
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


@pytest.mark.parametrize("beyond", [0.5, np.nan], ids=["price break", "model fails"])
def test_an_optimum_at_a_discontinuity_under_an_equality(beyond):
    """The first number stays under 0.3, so the other two are the root of 0.064 / 0.3."""

    def function(x):
        smooth, step = given_product(x), np.where(x[:, :1] < 0.3, 0.0, beyond)
        return scored(x, smooth.objectives + step, smooth.margins + 0 * step)

    run = drive(Plan("evolution", 3000), smooth_space(3), function)
    assert least(run) == pytest.approx(0.3 + 2 * (0.064 / 0.3) ** 0.5, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_on_a_curved_edge_beyond_which_the_model_fails(seed):
    """Within a ball, a plane is lowest at the radius times its slope. The equality leaves a slope of root(8.5)."""

    def function(x):
        is_inside = np.linalg.norm(x - 0.5, axis=1, keepdims=True) < 0.45
        gaps = np.where(is_inside, 0.0, np.nan)
        return scored(x, 3 - (x - 0.5) @ [[1.0], [2.0], [2.0]] + gaps, band(x[:, 0] - x[:, 1]) + gaps)

    run = drive("auto", smooth_space(3), function, 3000, seed=seed)
    assert least(run) == pytest.approx(3 - 0.45 * 8.5**0.5, rel=1e-3)


def test_scattered_failures_are_no_edge():
    def function(x):
        smooth = given_product(x)
        gaps = np.where(x.sum(axis=1, keepdims=True) * 1e11 % 1 < 0.05, np.nan, 0.0)
        return scored(x, smooth.objectives + gaps, smooth.margins + gaps)

    assert least(drive("auto", smooth_space(3), function, 3000)) == pytest.approx(1.2, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_part_that_is_left_out_has_a_size_of_exactly_zero(seed):
    """One of two parts is built, with size * feed = 0.2. The first costs 2 * root(0.2), and the second more."""

    def function(x):
        size, feed, other_size, other_feed, built = x.T
        cost = size + feed + 1.2 * (other_size + other_feed)
        left_out = np.column_stack([built - size, built - feed, 1 - built - other_size, 1 - built - other_feed])
        return scored(x, cost[:, None], np.column_stack([left_out, band(size * feed + other_size * other_feed - 0.2)]))

    run = drive("auto", Space((SMOOTH,) * 4 + (Axis(2),)), function, 2000, seed=seed)
    assert least(run) == pytest.approx(2 * 0.2**0.5, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_that_exists_only_on_a_bound(seed):
    """Off the bound, the first variable must be large, and every gradient leads away from it."""

    def function(x):
        margins = np.column_stack([x[:, 0] * (x[:, 0] - 0.9), band(x[:, 1] * x[:, 2] - 0.16)])
        return scored(x, x.sum(axis=1, keepdims=True), margins)

    assert least(drive("auto", smooth_space(3), function, 3000, seed=seed)) == pytest.approx(0.8, rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_discontinuity_is_placed_and_a_kink_or_noise_is_none(seed):
    rng = np.random.default_rng(seed)
    near, far, gradient, axis = rng.uniform(0.3, 0.4, 4), rng.uniform(0.5, 0.6, 4), rng.normal(size=4), seed % 4

    def found(rough):
        return find_discontinuity(lambda x: (x**2 @ gradient + rough(x[:, axis] - 0.45))[:, None], near, far)

    assert found(lambda x: 1.0 * (x > 0)) == (axis, pytest.approx(0.45, abs=1e-6))
    assert found(lambda x: 10 * np.abs(x)) is None
    assert found(lambda x: rng.normal(size=len(x))) is None


@pytest.mark.parametrize("seed", range(3))
def test_stepped_and_smooth_sizes_under_one_constraint(seed):
    """Every choice of the five stepped sizes is tried here; Lagrange then gives the three smooth ones."""
    shares = np.random.default_rng(seed).uniform(0.02, 0.08, 8)
    sizes = np.array(list(itertools.product(np.linspace(0.1, 1.1, 7), repeat=5)))
    left = 1 - (shares[:5] / sizes).sum(axis=1)
    best = (sizes.sum(axis=1) + np.sqrt(shares[5:]).sum() ** 2 / left)[left > 0].min()

    def function(points):
        x = points + 0.1
        return scored(points, x.sum(1, keepdims=True), 1 - (shares / x).sum(1, keepdims=True))

    run = drive("auto", Space((Axis(7),) * 5 + (SMOOTH,) * 3), function, 3000, seed=seed)
    assert least(run) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_neighbourhood_has_every_single_step_and_every_swap(seed):
    space = Space((Axis(7),) * 5 + (SMOOTH,))
    problem = SimpleNamespace(space=space, snap=lambda points: points)
    points = sqp._neighbours(problem, np.full((1, 6), 0.5), np.arange(5), np.random.default_rng(seed))
    moves = {tuple(move) for move in np.rint(6 * (points[:, :5] - 0.5))}
    nearest = {move for move in itertools.product((-1, 0, 1), repeat=5) if move.count(1) < 2 and move.count(-1) < 2}
    assert nearest - moves == {(0,) * 5}
    assert (points[:, 5] == 0.5).all()


def test_a_sharp_ridge_on_which_slsqp_starts_nearly_agree():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]

    def function(x):
        z = 10 * (x - 0.4) @ turn
        return scored(x, 1 + z[:, :1] ** 2 + 100 * np.linalg.norm(z[:, 1:], axis=1, keepdims=True))

    assert least(drive("auto", smooth_space(6), function, 12_000)) == pytest.approx(1, abs=1e-5)


def test_one_start_does_not_swallow_the_budget_of_a_front():
    """Thirty rippled variables, and nothing feasible until nearly all are right. Only variation gets there."""

    def function(x):
        detour = ((x[:, 1:] - 0.5) ** 2 + 1 - np.cos(60 * (x[:, 1:] - 0.5))).sum(axis=1, keepdims=True)
        return scored(x, np.column_stack([x[:, 0], 1 - x[:, 0]]) + detour, 1.5 - detour)

    assert len(drive("auto", smooth_space(30), function, 14_000).feasible) > 0


def test_the_unconstrained_population_passes_off_no_infeasible_design_as_feasible(monkeypatch):
    served, evaluate = [], Problem.evaluate
    monkeypatch.setattr(Problem, "evaluate", lambda *given: served.append(evaluate(*given)) or served[-1])

    def function(x):
        return scored(x, np.column_stack([x[:, 0] + x[:, 1], 1 - x[:, 0] + x[:, 2]]), x[:, 1:] - 0.9)

    drive("auto", smooth_space(3), function, 4000)
    designs = Scores.join(served)
    assert (designs.margins < 0).any()
    assert (designs.margins[designs.feasible] >= 0).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("objectives", [1, 2])
def test_the_largest_float_as_a_penalty(objectives):
    def function(x):
        bowl = 1e-3 * (1 + (x[:, 0] - 0.6) ** 2 + x[:, 1] + np.abs(np.sin(9 * x[:, 2] + 1)))
        penalised = np.where(x[:, 0] > 0.5, np.finfo(float).max, bowl)
        return scored(x, np.column_stack([penalised, 1 - x[:, 0]])[:, :objectives])

    found = drive("auto", smooth_space(3), function, 5000).feasible.objectives
    assert found[:, 0].min() == pytest.approx(1.01e-3, rel=1e-3 if objectives == 1 else 1e-2)


def test_the_stop_says_whether_starts_agreed():
    assert "may exist" not in drive("auto", smooth_space(2), bowls(1)).reason

    def needle(x):
        return scored(x, np.where((x == 0.375).all(axis=1), 0.5, 1 + x.sum(axis=1))[:, None])

    reason = drive("auto", smooth_space(2), needle, slow=True, known=needle(np.full((1, 2), 0.375))).reason
    assert "Of 4 independent starts, 1 came within 0.1 % of the best value, so a better design may exist" in reason


def test_a_spent_budget_says_if_a_better_design_may_exist():
    assert drive("auto", smooth_space(2), bowls(1), 3000).reason == "The budget of 3,000 evaluations is spent."

    def needle(x):
        return scored(x, np.where((x == 0.375).all(axis=1), 0.5, 1 + x.sum(axis=1))[:, None])

    reason = drive("auto", smooth_space(2), needle, 3000, known=needle(np.full((1, 2), 0.375))).reason
    assert reason.startswith("The budget of 3,000 evaluations is spent. Of ")
    assert "so a better design may exist" in reason


def test_starts_that_agree_do_not_hide_one_that_stuck_beside_a_better_design():
    def function(x):
        return scored(x, 1 + x.sum(axis=1, keepdims=True), np.maximum(x[:, :1] - 0.6, -1e-9 - x[:, :1]))

    assert "just outside the constraints" in drive("auto", smooth_space(2), function, 5000).reason


@pytest.mark.parametrize(("module", "slow"), [(evolution, False), (surrogate, True)], ids=["evolution", "surrogate"])
def test_a_search_that_ends_at_its_own_limit_has_not_converged(module, slow, monkeypatch):
    monkeypatch.setattr(module, "_MOST_EVALUATIONS", 30)
    run = drive("auto", smooth_space(2), bowls(2), slow=slow)
    assert run.stop == Stop.BUDGET
    assert "give a larger budget" in run.reason


@pytest.mark.parametrize("plan", [Plan("surrogate", 96), Plan("evolution", 2000)], ids=lambda plan: plan.strategy)
def test_batches_are_as_wide_as_asked(plan):
    width = plan.budget // 4
    sizes = [len(batch) for batch in drive(plan, smooth_space(3), bowls(2), batch=width).batches]
    assert sum(size for size in sizes if size >= 0.9 * width) >= 0.7 * plan.budget


def test_a_geometry_step_leaves_a_bound_on_which_all_designs_lie():
    def function(x):
        return scored(x, 1 + ((x - [0.3, 0.4, 0.9]) ** 2).sum(axis=1, keepdims=True))

    known = function(np.column_stack([np.random.default_rng(0).random((12, 2)), np.ones(12)]))
    point = surrogate._geometry_step(
        Problem(smooth_space(3), 1, 0, score=None, seed=0, budget=9), known, known.points[:1]
    )
    assert point - known.points[:1] == pytest.approx(np.array([[0, 0, -0.01]]))


def test_known_designs_guide_the_first_round():
    def function(x):
        return scored(x, ((x - 0.3) ** 2).sum(axis=1, keepdims=True))

    known = function(np.random.default_rng(0).random((20, 2)))
    assert least(drive("auto", smooth_space(2), function, 3, known=known, reused=20, batch=3)) < 1e-4


def test_the_model_keeps_its_threads_and_they_do_not_change_the_trials():
    counts = set()

    def function(x):
        if len(x) == 128:
            counts.update(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")
        return bowls(2)(x)

    alone = drive("auto", smooth_space(3), bowls(2), 45_000)
    with threadpool_limits(2):
        helped = drive("auto", smooth_space(3), function, 45_000)
    assert np.array_equal(alone.trials.points, helped.trials.points)
    assert counts <= {2}


def test_the_gradient_of_a_process_likelihood():
    x = np.random.default_rng(0).random((15, 3))
    y, theta = np.sin(3 * x).sum(axis=1), np.array([-0.5, 0.2, 0.4, -6.0])
    numerical = approx_fprime(theta, lambda theta: gaussian_process._negative_log_posterior(theta, x, y)[0], 1e-6)
    assert gaussian_process._negative_log_posterior(theta, x, y)[1] == pytest.approx(numerical, abs=1e-4)
