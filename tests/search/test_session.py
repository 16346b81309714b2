import threading
import time

import numpy as np
import pandas as pd
import pytest

import designopt
from designopt._evaluation import runner
from designopt._evaluation.executors import Threads
from designopt._evaluation.runner import Runner
from designopt._result.reader import open_result
from designopt._search import session
from designopt._search.drivers import evolution
from tests.support.toy import toy, toy_study, write_toy


def test_the_leaf_spring_study_has_the_known_front(leaf_result):
    trials, front = leaf_result.trials, leaf_result.front
    assert (len(trials), trials.feasible.sum(), len(front)) == (2040, 123, 30)
    indexed = trials.set_index(["leaf_count", "thickness", "free_length"])
    built, better = indexed.loc[6, 6, 400], indexed.loc[8, 5, 365]
    assert built.feasible
    assert built.trial not in front.trial.values
    assert better.trial in front.trial.values
    assert better.peak_acceleration > built.peak_acceleration
    assert better.stress_amplitude < built.stress_amplitude


@pytest.mark.parametrize("driver", ["auto", "sobol", "scipy", "optuna"])
def test_the_front_is_that_of_all_trials_by_definition(driver):
    def rough(x, y):
        return {"f": np.round(x, 1), "g": np.where(y > 0.9, np.nan, np.round((1 - x) ** 2 + y, 1))}

    result = designopt.run(toy_study(rough), driver=driver, evaluations=600)
    good = result.trials[result.trials.feasible]
    points = good[["f", "g"]].to_numpy()
    beaten = ((points[:, None] >= points).all(axis=2) & (points[:, None] > points).any(axis=2)).any(axis=1)
    assert sorted(result.front.trial) == good.trial[~beaten].tolist()
    assert result.front.f.is_monotonic_increasing
    assert not result.trials.duplicated(["x", "y"]).any()


@pytest.mark.parametrize(("study", "budget"), [("hammer", 3000), ("leaf-spring-production", 3000), ("own-model", 3000)])
def test_jobs_do_not_change_the_result(study, budget, monkeypatch):
    monkeypatch.setattr(runner.ChunkScheduler, "is_worth_sharing", lambda self, count, request: True)
    alone, together = (designopt.run(study, evaluations=budget, seed=5, jobs=jobs).trials for jobs in (1, 3))
    pd.testing.assert_frame_equal(alone, together, check_exact=True)


@pytest.mark.parametrize("robust", [False, True])
def test_nor_do_they_when_batches_overlap_and_the_run_is_extended(robust, monkeypatch, tmp_path):
    tolerances = {"gap": "0.3 mm", "preload": "0.3 mm"}
    study = designopt.read_study("hammer") | {"tolerances": tolerances, "search": {"robust": robust}}
    monkeypatch.setattr(runner.ChunkScheduler, "is_worth_sharing", lambda self, count, request: True)
    monkeypatch.setattr(evolution, "_LEAST_EXPLORERS", 1)
    monkeypatch.setattr(evolution, "_EXPLORING_FROM", 100)
    begun, begin = [], Runner.begin
    monkeypatch.setattr(Runner, "begin", lambda *given: begun.append(begin(*given)) or begun[-1])
    alone = designopt.run(study, evaluations=4000, jobs=1).trials
    assert not any(begun)
    designopt.run(study, tmp_path / "out", evaluations=3111, jobs=3)
    together = designopt.run(study, tmp_path / "out", evaluations=4000, jobs=2).trials
    assert sum(map(bool, begun)) > 10
    pd.testing.assert_frame_equal(alone, together, check_exact=True)


def test_overlapping_batches_make_no_more_calls_at_once_than_there_are_jobs(monkeypatch):
    running, most, turns = [], [], iter(range(10**6))

    @designopt.model(quick=True)
    def slow(x, y):
        running.append(1)
        most.append(len(running))
        time.sleep(0.002)
        running.pop()
        return {"f": x, "g": 1 - x + y}

    monkeypatch.setattr(runner.ChunkScheduler, "is_worth_sharing", lambda self, count, request: next(turns) % 3)
    monkeypatch.setattr(evolution, "_LEAST_EXPLORERS", 1)
    monkeypatch.setattr(evolution, "_EXPLORING_FROM", 100)
    variables = {name: {"min": 0, "max": 1} for name in "xy"}
    designopt.run(
        {"model": slow, "variables": variables, "objectives": {"f": "min", "g": "min"}}, evaluations=4000, jobs=2
    )
    assert max(most) == 2


def test_no_task_runs_on_after_the_threads_are_closed():
    threads, started, calls = Threads(2), threading.Event(), []

    def task():
        calls.append("start")
        started.set()
        time.sleep(0.1)
        calls.append("end")

    threads.begin([task] * 50)
    started.wait()
    threads.close()
    assert 0 < calls.count("start") == calls.count("end") < 50


def test_seeds_do():
    first, second = (designopt.run(toy_study(), evaluations=20, seed=seed).trials for seed in (0, 1))
    assert not first.x.equals(second.x)


def test_without_a_budget_the_search_stops_and_says_why():
    result = designopt.run(toy_study())
    assert "stopped improving" in repr(result)
    assert result.front.x.min() == pytest.approx(0.2, abs=1e-6)


def test_a_slow_model_gets_a_surrogate_based_search(monkeypatch):
    def slow(x, y):
        time.sleep(0.002)
        return toy(x, y)

    monkeypatch.setattr(session, "_SLOW_SECONDS", 0.001)
    study = toy_study(slow, objectives={"g": "min"})
    result = designopt.run(study)
    assert open_result(result.folder).record.strategy == "surrogate"
    assert len(result.trials) < 1000


def test_a_slow_start_does_not_make_a_built_in_model_slow():
    delays = [0.1, 0.1]

    def heavy(table):
        time.sleep(delays.pop() if delays else 0)
        return table.leaf_mass

    result = designopt.run(designopt.read_study("leaf-spring") | {"objectives": {heavy: "min"}})
    assert open_result(result.folder).record.strategy == "grid"


def test_a_study_with_every_input_set_is_one_design():
    front = designopt.run("leaf-spring", set={"leaf_count": 6, "thickness": 6, "free_length": "0.4 m"}).front
    assert front.stiffness.tolist() == pytest.approx([2764.1 * 0.980665], rel=1e-4)


def test_a_catalogue_row_brings_its_part_number_and_price(write, cli):
    write("rows.csv", "part;x;Price\n007;0,1;1\n=SUM(A1);0,5;2\n009;0,9;3\n010;;4\n011;0,9;\n")
    write_toy(write)
    study = write(
        "stock.toml",
        """
        model = "toy.py:toy"
        catalog = { file = "rows.csv" }
        variables = { y = { choices = [0, 1] } }
        objectives = { g = "min", price = "min" }
        constraints = { f = { min = 0.2 } }
        """,
    )
    outcome = cli("run", study)
    assert "4 of 5" in outcome.err
    front = designopt.load("results/stock").front
    assert front[["part", "x", "price", "catalog_row"]].values.tolist() == [["009", 0.9, 3, 4], ["=SUM(A1)", 0.5, 2, 3]]
    assert cli("evaluate", study, "--set", "part=007", "--set", "y=0", "--json").json["x"] == 0.1
    (study.parent / "rows.csv").unlink()
    assert cli("pick", "results/stock", "--minimize", "price", "--json").json["part"] == "=SUM(A1)"
