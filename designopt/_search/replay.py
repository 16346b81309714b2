"""Runs a driver, and continues its run by replay.

A driver always starts from its seed. What it asks for is served from the stored trials as far as they reach, and then
evaluated.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from designopt._columns import (
    FAILURE,
    FEASIBLE,
    TRIAL,
    base_name,
    is_search_column,
    join,
    length,
    take,
)
from designopt._evaluation.request import Request
from designopt._result.parts import Part
from designopt._result.record import Stop
from designopt._search.confirmation import as_corrected, rate_check
from designopt._search.drivers import Plan, choose, search
from designopt._search.encoding import design_names, place
from designopt._search.failures import HOPELESS_COUNT
from designopt._search.pool import ScenarioPool
from designopt._search.problem import BudgetSpent, Problem, Scores
from designopt._search.trials import Start, Trials
from designopt._text import format_value
from designopt.typing import Array, Columns, Indices

_CALLS_A_DESIGN = 12
_PROBES = 2  # The first call may have to load something, so the faster of two counts.


class _Diverged(Exception):
    """The driver asks for other designs than it did when the stored trials were made."""


class _Replay:
    """Stored trials from number `start` on. A driver is deterministic, so it asks for them again in their order."""

    def __init__(self, parts: list[Part], start: int, keys: list[str]) -> None:
        self._batches: Iterator[Columns] = (
            take(batch, batch[TRIAL] >= start) for part in list(parts) for batch in [part.read()]
        )
        self._keys = keys
        self._waiting: Columns = {}

    def serve(self, designs: Columns) -> list[Columns]:
        """The stored trials for as many of `designs`, from the first on, as are left."""
        served, done = [], 0
        while done < length(designs) and self._refill():
            count = min(length(self._waiting), length(designs) - done)
            served.append(take(self._waiting, slice(count)))
            if not all(np.array_equal(served[-1][key], designs[key][done : done + count]) for key in self._keys):
                raise _Diverged
            self._waiting = take(self._waiting, slice(count, None))
            done += count
        return served

    def _refill(self) -> bool:
        while not length(self._waiting):
            self._waiting = next(self._batches, {})
            if not self._waiting:
                return False
        return True


class Driving:
    """Chooses the plan, and gives its driver a `Problem` whose scores come from the replay or the model."""

    def __init__(self, trials: Trials, slow_seconds: float) -> None:
        self._slow_seconds = slow_seconds
        self._trials, self._checkpoint = trials, trials.checkpoint
        self._encoding, self._study = trials.encoding, trials.study
        record = self._checkpoint.record
        self._scored = {FEASIBLE, FAILURE, *record.deciding, *record.margins, *self._study.used_columns}
        self._scored |= set(design_names(self._study)) if record.rates else set()
        self._is_scored = functools.cache(self._is_read_by_scores)
        self._pool = ScenarioPool(self._study)
        self._replay = _Replay([], 0, [])
        self._shuffles = False
        self.remarks: list[str] = []

    def search(self) -> tuple[Stop, str]:
        """Returns why it stopped, and that as a sentence."""
        self._trials.show_progress()
        plan = self._plan()
        try:
            return self._run(plan)
        except _Diverged:
            self._checkpoint.restart_driver()
            return self._run(plan)

    def _run(self, plan: Plan) -> tuple[Stop, str]:
        problem = self._problem()
        reason = search(plan, problem)
        return problem.stop, reason

    def _plan(self) -> Plan:
        settings, checkpoint = self._study.settings, self._checkpoint
        cheap, slow = (
            choose(settings.driver, self._encoding.space, settings.evaluations, each) for each in (False, True)
        )
        matters = cheap != slow or bool(settings.rates)
        if not self._study.quick and (settings.driver == "auto" or matters) and not self._has_probed():
            self._probe()
            checkpoint.amend(slow=self._is_slow(matters=matters))
        plan = slow if checkpoint.record.slow else cheap
        self._trials.budget, self._shuffles = plan.budget, not self._study.quick and plan.strategy == "grid"
        checkpoint.amend(strategy=plan.strategy)
        return plan

    def _has_probed(self) -> bool:
        """A probe that failed is held back, so a record may name its strategy before the probes are all stored."""
        checkpoint, record = self._checkpoint, self._checkpoint.record
        if not record.strategy:
            return False
        if checkpoint.count - record.reused - len(record.starts) >= _PROBES:
            return True
        # The probes may be among the designs that were reused or given.
        return not len(self._problem().new_rows(self._probe_points()[:_PROBES]))

    def _probe_points(self) -> Array:
        points = np.random.default_rng([self._study.settings.seed, 1]).random((HOPELESS_COUNT, len(self._study.axes)))
        points[0] = 0.5
        return points

    def _probe(self) -> None:
        """The centre and a random design, and more while they all fail."""
        self._checkpoint.restart_driver()
        problem = self._problem()
        with contextlib.suppress(BudgetSpent):
            for index, point in enumerate(self._probe_points()):
                if index < _PROBES or not self._trials.failures.has_worked:
                    problem.evaluate_new(point[None])
        self._checkpoint.restart_driver()

    def _is_slow(self, *, matters: bool) -> bool:
        """The clock is asked only where nothing else can say how much to spend, and its answer is stored."""
        study, runner = self._study, self._trials.runner
        if study.settings.evaluations or not matters:
            return not study.model.vectorized
        seconds = runner.fastest_call
        if math.isfinite(seconds) and seconds > self._slow_seconds and study.model.quick:
            # Both probes may have been held up by loading compiled code.
            runner.evaluate(self._encoding.designs(np.full((1, len(study.axes)), 0.5)), self._pool.request(1))
            seconds = runner.fastest_call
        if study.settings.rates and seconds > self._slow_seconds and self._one_call_is_fast():
            return False
        if self._trials.evaluated < _PROBES:
            seconds = min(seconds, self._checkpoint.record.seconds_per_design or math.inf)
        if is_slow := self._slow_seconds < seconds < math.inf:
            self.remarks.append(
                f"A design takes {format_value(seconds, 's', 2)}, so the search was kept short. "
                "With --evaluations, the search does not depend on the speed of the model."
            )
        return is_slow

    def _one_call_is_fast(self) -> bool:
        """Under a failure rate a design takes a dozen calls, whose fixed cost may add up to that of a slow model."""
        study, runner = self._study, self._trials.runner
        most = self._slow_seconds if study.model.vectorized else self._slow_seconds / _CALLS_A_DESIGN
        centre = self._encoding.designs(np.full((1, len(study.axes)), 0.5))
        calls = (runner.evaluate(centre, Request()) for _ in range(_PROBES))
        return any(call.answered and call.seconds < most for call in calls)

    def _problem(self) -> Problem:
        """Knows the trials before the driver's start, and replays those after it."""
        record, encoding, study = self._checkpoint.record, self._encoding, self._study
        self._pool, known = ScenarioPool(study, rate_check(study, record)), []
        for stored in self._checkpoint.batches(before=record.driver_start):
            batch = as_corrected(study, record, stored)
            self._pool.learn(batch)
            designs = batch
            if record.starts or record.reused:
                placed = place(study, batch)
                designs, batch = take(placed.nearest, placed.inside), take(batch, placed.inside)
            known.append(encoding.scores(encoding.points(designs), batch))
        self._replay = _Replay(self._checkpoint.writer.parts, record.driver_start, design_names(study))
        return Problem(
            encoding.space,
            len(study.objectives),
            encoding.margins,
            score=lambda points: self._begin(points, self._trials.later)(),
            begin=lambda points: self._begin(points, self._trials.begin),
            seed=study.settings.seed,
            robust=study.has_scenarios or bool(record.rates),
            budget=self._trials.budget,
            known=Scores.join(known) if known else None,
            slow=record.slow,
            batch=record.batch,
            reused=record.reused,
            spare_core=self._trials.runner.jobs > 1,
        )

    def _begin(self, points: Array, start: Start) -> Callable[[], Scores]:
        # In a grid's own order, a corner where the model fails would look like a model that always does.
        order = np.random.default_rng(0).permutation(len(points)) if self._shuffles else None
        designs = self._encoding.designs(points if order is None else points[order])
        stored = self._replay.serve(designs)
        finish = start(take(designs, slice(sum(map(length, stored)), None)), self._pool.request(len(points)))
        return lambda: self._scores(points, [*stored, *finish()], order)

    def _scores(self, points: Array, pieces: list[Columns], order: Indices | None) -> Scores:
        trials = join([{name: piece[name] for name in piece if self._is_scored(name)} for piece in pieces])
        self._pool.learn(trials)
        return self._encoding.scores(points, trials if order is None else take(trials, np.argsort(order)))

    def _is_read_by_scores(self, name: str) -> bool:
        return name in self._scored or base_name(name) in self._scored or is_search_column(name)
