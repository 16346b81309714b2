import signal
import time

import numpy as np
import pandas as pd
import pytest

import designopt
from designopt._search import failures
from tests.support.solver import World, designs
from tests.support.toy import toy, toy_study


@pytest.mark.parametrize("good_calls", [1, 12, 38])
@pytest.mark.parametrize("driver", ["auto", "sobol"])
def test_an_outage_stops_the_run_and_leaves_no_trace(tmp_path, driver, good_calls):
    world = World()
    study, options = world.study(step=None), {"driver": driver, "evaluations": 40}
    unbroken = designopt.run(study, **options)
    world.set(fails=lambda *_: len(world.calls) > good_calls)
    with pytest.raises(designopt.ModelError, match=r"worked before(.|\n)*no licence"):
        designopt.run(study, tmp_path, **options)
    assert len(pd.read_parquet(tmp_path / "trials")) == good_calls
    world.set(fails=None)
    pd.testing.assert_frame_equal(designopt.run(study, tmp_path, **options).trials, unbroken.trials)


def test_a_failing_region_is_no_outage_and_costs_few_checks():
    world = World()
    world.set(fails=lambda width, height: width > 2 and height < 10)
    result = designopt.run(world.study())
    assert result.trials.failure.notna().sum() == 72
    assert designs(result.front) == [(3, 10)]
    assert len(world.calls) <= 106


@pytest.mark.parametrize("seed", range(5))
def test_a_model_that_fails_at_random_is_no_outage(seed):
    world, random = World(), np.random.default_rng(seed)
    world.set(fails=lambda *_: random.random() < 0.5)
    assert len(designopt.run(world.study()).trials) == 100


def test_an_outage_in_a_costly_constraint_is_seen_among_designs_that_never_reach_it(tmp_path):
    world = World()

    @designopt.constraint(costly=True)
    def simulated(design):
        if world.down and len(world.calls) > 30:
            raise RuntimeError("no licence")
        return designopt.at_most(design.area, 1000)

    study = world.study(constraints={"stress": {"max": 20}, simulated: {}})
    world.set(down=True)
    with pytest.raises(designopt.ModelError, match="worked before"):
        designopt.run(study, tmp_path)
    world.set(down=False)
    result = designopt.run(study, tmp_path)
    assert result.trials.failure.isna().all()
    assert designs(result.front) == [(3, 10)]


@pytest.mark.parametrize("where", ["model", "constraint"])
def test_a_fault_in_quick_code_is_not_an_infeasible_study(tmp_path, where):
    world = World()

    def kernel(place):
        if world.damaged == place:
            raise EOFError("Ran out of input")

    @designopt.constraint(costly=True, quick=True)
    def simulated(design):
        kernel("constraint")
        return designopt.at_most(design.g, 9)

    model = designopt.model(quick=True)(lambda x, y: kernel("model") or toy(x, y))
    study = toy_study(model, constraints={"f": {"min": 0.2}, simulated: {}})
    world.set(damaged=where)
    with pytest.raises(designopt.ModelError, match="EOFError"):
        designopt.run(study, tmp_path, driver="sobol", evaluations=200)
    world.set(damaged=None)
    assert designopt.run(study, tmp_path, driver="sobol", evaluations=200).trials.failure.isna().all()


def test_failed_trials_are_tried_again_on_request_and_keep_their_numbers(tmp_path):
    world = World()
    world.set(fails=lambda width, height: width == 3)
    first = designopt.run(world.study(), tmp_path)
    assert first.front.area.tolist() == [36]
    before = designs(first.trials)
    world.set(fails=None)
    result = designopt.run(world.study(), tmp_path, retry_failed=True)
    assert sorted(world.calls[1:]) == [(3, height) for height in range(1, 11)]
    assert designs(result.trials) == before
    assert result.trials.failure.isna().all()
    assert designs(result.front) == [(3, 10)]


def test_slow_failures_at_the_start_only_pause_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(failures, "_PAUSE_SECONDS", 0)
    world = World()
    world.set(fails=lambda width, height: (width, height) != (3, 10))
    with pytest.raises(designopt.ModelError, match=r"all 10 designs(.|\n)*same command again"):
        designopt.run(world.study(), tmp_path)
    assert designs(designopt.run(world.study(), tmp_path).front) == [(3, 10)]


@pytest.mark.parametrize(("budget", "pause"), [(24, 0.035), (600, 0.035)])
def test_with_a_budget_the_pace_of_a_model_does_not_change_its_trials(tmp_path, budget, pause):
    world = World()

    def stop_after_24(*_):
        time.sleep(world.pause if len(world.calls) < 4 else 0)
        if len(world.calls) > 24:
            raise KeyboardInterrupt
        return _[0] + _[1] > 14

    asked = []
    for seconds in (0, pause):
        world.set(pause=seconds, fails=stop_after_24)
        with pytest.raises(KeyboardInterrupt):
            designopt.run(world.study(step=None), evaluations=budget)
        asked.append(world.calls[:24])
    assert asked[0] == asked[1]


@pytest.mark.parametrize("afterwards", [None, ImportError])
def test_an_interrupt_that_is_swallowed_still_ends_the_run(tmp_path, afterwards):
    world = World()

    def swallow(*_):
        if len(world.calls) == 5:
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException:
                if afterwards:
                    raise afterwards from None

    world.set(fails=swallow)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            designopt.run(world.study(), tmp_path)
    finally:
        signal.signal(signal.SIGINT, usual)
    world.set(fails=None)
    assert designopt.run(world.study(), tmp_path).trials.failure.isna().all()
