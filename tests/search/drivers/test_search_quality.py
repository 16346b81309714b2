"""The drivers against fronts and optima that are known in closed form or published."""

import numpy as np
import pytest

import designopt
from benchmarks.problems import HAMMER_HYPERVOLUME, OPTIMA, get_case
from benchmarks.search_common import run_ours
from designopt._dominance import hypervolume, non_dominated
from designopt._search.drivers.archive import Archive
from designopt._search.drivers.multistart import FeasibleRegionSearch
from designopt._search.drivers.stopping import Agreement
from designopt._search.drivers.variation import Genes
from designopt._search.problem import Axis, Problem, Space
from tests.support.search_problems import SMOOTH, bowls, drive, scored, smooth_space


def outside_circle(points):
    """The front is the quarter circle of radius 0.8, on a constraint; further axes belong at 0.3."""
    detour = ((points[:, 2:] - 0.3) ** 2).sum(axis=1, keepdims=True)
    return scored(points, points[:, :2] + detour, 1e4 * ((points[:, :2] ** 2).sum(axis=1, keepdims=True) - 0.64))


def share_of_circle(run):
    return hypervolume(run.feasible.objectives, np.ones(2)) / (1 - np.pi * 0.64 / 4)


@pytest.mark.parametrize(
    ("driver", "budget", "share"), [("auto", 120, 0.93), ("auto", 8000, 0.99), ("scipy", 20_000, 0.95)]
)
def test_a_front_on_a_constraint(driver, budget, share):
    assert share < share_of_circle(drive(driver, smooth_space(4), outside_circle, budget)) <= 1


def test_without_a_budget_it_stops_by_itself_with_exact_ends():
    run = drive("auto", smooth_space(4), outside_circle)
    assert "stopped improving" in run.reason
    assert share_of_circle(run) > 0.999
    assert run.feasible.objectives.min(axis=0) == pytest.approx(0, abs=1e-6)


def test_few_designs_move_the_hammer_s_front_on_to_the_soft_springs():
    """Stiff springs are feasible first, and their front has half the area."""
    case = get_case("hammer")
    areas = [hypervolume(run_ours(case, 200, seed).front, np.array(case.reference)) for seed in range(5)]
    assert np.median(areas) > 0.8 * HAMMER_HYPERVOLUME


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_model_stops_early_when_starts_agree_on_an_optimum_of_zero(seed):
    run = drive("auto", smooth_space(2), bowls(1), slow=True, seed=seed)
    assert run.feasible.objectives.min() < 1e-8
    assert "stopped improving" in run.reason
    assert "3 came within" in run.reason
    assert len(run.trials) < 300


@pytest.mark.parametrize("penalties", [[1e30] * 9 + [2.0], [1e30] * 6, [3e12, 5e12, 8e12, 2.0]])
def test_huge_penalties_do_not_make_starts_agree(penalties):
    def designs(values):
        return scored(np.linspace(0, 1, len(values))[:, None], np.array(values)[:, None], np.ones((len(values), 1)))

    ends = designs([1.0, 1.1, 1.2])
    archive = Archive(Problem(smooth_space(1), 1, 1, score=None, seed=0, budget=None), ends)
    agreement = Agreement(1)
    agreement.learn(designs(penalties))
    agreement.add(ends.objectives)
    assert agreement.agreed(archive) == 1


def test_it_gives_up_where_nothing_is_feasible_at_the_least_infeasible_design():
    run = drive("auto", smooth_space(3), lambda x: scored(x, x[:, :2], -0.1 - np.abs(x[:, 2:] - 0.4)))
    assert "no nearer to a feasible design" in run.reason
    assert run.trials.margins.max() == pytest.approx(-0.1, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_every_piece_of_a_disconnected_front_is_found(seed):
    """Four balls, each a two-thousandth of the space, and each with its own stretch of the front."""
    centres = np.array([[0.1, 0.8, 0.2], [0.35, 0.1, 0.9], [0.6, 0.9, 0.7], [0.9, 0.2, 0.1]])

    def function(x):
        distance = np.linalg.norm(x[:, None, :] - centres, axis=2).min(axis=1, keepdims=True)
        return scored(x, np.column_stack([x[:, 0], -x[:, 0]]), 0.05 - distance)

    found = drive("auto", smooth_space(3), function, seed=seed).feasible.points[:, 0]
    ends = np.concatenate([centres[:, 0] - 0.05, centres[:, 0] + 0.05])
    assert np.abs(found[:, None] - ends).min(axis=0).max() < 1e-5


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", OPTIMA)
def test_published_optima(name, seed):
    case = get_case(name)
    space = Space(tuple(Axis(len(entry["choices"])) if "choices" in entry else SMOOTH for entry in case.variables))
    low, high = np.array(case.peer_bounds()).T

    def function(points):
        objectives, constraints = case.peer_function(low + points * (high - low))
        return scored(points, objectives, -constraints)

    best = drive("auto", space, function, 20_000, seed=seed).feasible.objectives.min()
    assert best == pytest.approx(OPTIMA[name], rel=1e-4)


def test_a_catalogue_is_searched_through_its_features():
    features = np.random.default_rng(0).random((4536, 3))
    space = Space((Axis(4536, ordered=False, features=features), Axis(81), Axis(61)))

    def function(points):
        row = features[space.levels(points)[:, 0].astype(int)]
        return scored(points, ((np.column_stack([row, points[:, 1:]]) - 0.3) ** 2).sum(axis=1, keepdims=True))

    best = drive("auto", space, function, 2000).feasible.objectives.min()
    assert best == pytest.approx(((features - 0.3) ** 2).sum(axis=1).min())


def test_every_row_of_a_catalogue_can_be_reached_even_among_equal_ones():
    space = Space((Axis(3), Axis(50, ordered=False, features=np.random.default_rng(0).integers(3, size=(50, 2)) / 2)))
    points = np.column_stack([np.full(50, 0.5), np.arange(50) / 49])
    coding = Genes(space)
    assert np.array_equal(coding.decode(coding.encode(points)), points)


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_the_archive_stays_bounded_and_keeps_the_ends(objectives):
    points = np.random.default_rng(0).dirichlet(np.ones(objectives), 9000)
    known = scored(points, points)
    problem = Problem(smooth_space(objectives), objectives, 0, score=None, seed=0, budget=None, known=known)
    archive = Archive(problem)
    assert archive.capacity / 4 < len(archive.front) <= archive.capacity
    assert non_dominated(archive.front.objectives).all()
    assert np.array_equal(archive.front.objectives.min(axis=0), points.min(axis=0))


def test_known_designs_are_built_on():
    """A needle that no search would find, handed over as known."""
    needle = np.full((1, 6), 0.375)

    def function(x):
        return scored(x, x[:, :1], 0.002 - np.abs(x - needle))

    def hidden(x):
        scores = function(x)
        return scored(x, scores.objectives, np.where(scores.feasible[:, None], scores.margins, np.nan))

    run = drive("auto", smooth_space(6), hidden, 5000, known=hidden(needle))
    assert run.feasible.objectives.min() == pytest.approx(0.373, abs=1e-4)


def test_a_feasible_region_that_is_known_by_one_poor_design_is_climbed():
    space = Space((Axis(101), Axis(101)))

    def score(points):
        """Two regions. The one around (80, 80) is the deeper."""
        shallow, deep = (np.abs(space.levels(points) - centre).sum(axis=1, keepdims=True) for centre in (20, 80))
        return scored(points, np.minimum(shallow, deep - 5), 12 - np.minimum(shallow, deep))

    known = score(space.points(np.array([[20.0, 20], [21, 20], [74, 75]])))
    problem = Problem(space, 1, 1, score=score, seed=0, budget=None, known=known, robust=True)
    archive = Archive(problem)
    FeasibleRegionSearch(problem, archive, np.random.default_rng(0)).climb()
    assert space.levels(archive.front.points).tolist() == [[80, 80]]


@pytest.mark.parametrize("objectives", [["shear_stress"], ["shear_stress", "spring_mass"]])
def test_a_spring_for_two_loads_goes_up_to_where_its_coils_touch(objectives, tmp_path):
    """Thicker wire has less stress, until the model's check that the coils stay open rejects it. No margin says so."""
    study = {
        "model": "coil-spring",
        "fixed": {"material": "music-wire", "spring_deflection": "12 mm"},
        "variables": {
            "wire_diameter": {"min": "1 mm", "max": "6 mm"},
            "coil_diameter": {"min": "10 mm", "max": "32 mm"},
            "active_coils": {"min": 3, "max": 15},
            "free_length": {"min": "52 mm", "max": "95 mm"},
            "preload": {"min": "2 mm", "max": "40 mm"},
        },
        "objectives": dict.fromkeys(objectives, "min"),
        "constraints": {
            "outside_diameter": {"max": "32 mm"},
            "preload_force": {"min": "149.7 N", "max": "150.3 N"},
            "largest_force": {"min": "289.7 N", "max": "290.3 N"},
            "installed_length": {"min": "49.98 mm", "max": "50.02 mm"},
        },
    }
    front = designopt.run(study, out=tmp_path / "result", evaluations=2000 * len(objectives) ** 2, seed=1).front
    best = front.loc[front["shear_stress"].idxmin()]
    assert best["outside_diameter"] == pytest.approx(32, rel=1e-4)
    assert best["solid_length"] == pytest.approx(50.02 - 12, rel=1e-3)
