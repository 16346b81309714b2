"""Subproblems: short searches of one cost, which start from a result's trials. Their evaluations are not stored.

`pick --explain` solves one for each relaxed study. When nothing is feasible, `diagnose` solves one for each
constraint: the design that violates only that one, and least.

A full evaluation of every design would cost too much. So designs are screened at a pool of scenarios, and one
becomes the best only after it has been verified in full. A point at which it fails joins the pool.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from designopt._columns import (
    CATALOG_ROW,
    FAILURE,
    FEASIBLE,
    TRIAL,
    join,
    length,
    margin_column,
    repeated,
    row,
    take,
    where_column,
    worst_column,
)
from designopt._evaluation.places import evaluate_located
from designopt._evaluation.request import Request
from designopt._evaluation.runner import Runner, evaluate_given
from designopt._evaluation.scenarios import Depth, Scenario, full_check, worst_points_of
from designopt._result.active_constraints import LEAST_INFEASIBLE_KEPT, least_infeasible, margin_scales, total_violation
from designopt._result.infeasibility import conflicts
from designopt._result.reader import StoredResult
from designopt._result.record import Relaxation
from designopt._search.drivers import Plan, choose, search
from designopt._search.encoding import Encoding
from designopt._search.problem import Problem, Scores
from designopt._study.study import Study
from designopt.typing import Array, Columns

MOST_STARTS = 200
_MOST_VERIFIED = 3  # Of one batch. Each failure teaches one more corner, which the next batch then tries.
_MOST_VERIFIED_LAST, _MOST_WAITING = 8, 100
_MOST_SUFFICIENT = 100  # Enough for a first population.


def _no_margins(designs: Columns) -> Array:
    return np.zeros((length(designs), 0))


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise `cost` of evaluated designs, subject to the study's constraints and to `margins` of 0 or more."""

    cost: Callable[[Columns], Array]
    margins: Callable[[Columns], Array] = _no_margins
    reads: Sequence[str] = ()
    """The columns that these two need, beside the variables, the objectives and the constraints' margins."""
    relaxed: str | None = None
    """A constraint whose margin is computed, and need not hold."""
    pool: list[Scenario] = field(default_factory=list)
    """The scenarios of the screening. Those that it learns are added, for the next subproblem."""
    fail_fast: bool = False
    """For a large pool: try first the points that drop most designs, and end a verification at its failure.

    That saves calls, but a driver, and a surrogate above all, learns less from margins that are not the worst.
    """
    incumbent: Columns | None = None
    """Given where verifying is dear: the design to fall back on. The search then only screens, and verifies last."""
    deferred: Collection[str] = ()
    """Constraints that are left out of the screening."""
    to_beat: float = math.inf
    """Only a lower cost is a solution."""
    sufficient: float = -math.inf
    """Designs with this cost or less are collected, beside the best."""
    least: float = -math.inf
    """No design costs less, so a start that reaches it needs no search."""
    room: Mapping[str, float] = field(default_factory=dict)
    """For each margin's column, about how much larger it is in this study than in the stored trials."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`design` is one row of the varied inputs, and `columns` are from its evaluation in full."""

    design: Columns
    columns: Columns
    cost: float
    sufficient: Array
    """The points of the verified designs whose cost is sufficient."""


def solve_subproblem(
    subproblem: Subproblem, encoding: Encoding, runner: Runner, result: StoredResult, starts: int, plan: Plan
) -> Solution | None:
    """Search the study of `runner` from the `starts` most promising trials of `result`, whose study may differ."""
    study = runner.study
    screened = tuple(constraint for constraint in study.constraints if constraint.name not in subproblem.deferred)
    with Runner(replace(study, constraints=screened)) if subproblem.deferred else nullcontext(runner) as screening:
        solver = _Solver(subproblem, encoding, screening, runner)
        known = solver.score(encoding.points(_best_trials(subproblem, result, starts)))
        constraints, seed = known.margins.shape[1], study.settings.seed
        problem = Problem(
            encoding.space, 1, constraints, score=solver.score, seed=seed, budget=plan.budget, known=known
        )
        if solver.best is None or solver.best.cost > subproblem.least:
            search(plan, problem)
        solver.verify_waiting()
    return solver.best


def _best_trials(subproblem: Subproblem, result: StoredResult, count: int) -> Columns:
    """The least infeasible in the subproblem, and among the feasible the cheapest. Failed ones only if all failed."""
    record, scales = result.record, margin_scales(result)
    names = [CATALOG_ROW, FAILURE, *record.varied, *record.objectives, *record.deciding, *record.margins]
    best: Columns = {}
    for batch in result.trial_batches([*names, *subproblem.reads]):
        absent = np.full(length(batch), np.nan)
        batch |= {name: absent for name in (*record.objectives, *record.deciding, *record.margins) if name not in batch}
        # An infeasible trial has no worst values.
        for nominal, deciding in zip(record.objectives, record.deciding, strict=True):
            batch[deciding] = np.where(np.isnan(batch[deciding]), batch[nominal], batch[deciding])
        best = join([best, batch]) if best else batch
        if not (failed := best[FAILURE].astype(bool)).all():
            best = take(best, ~failed)
        violation = np.fmax(-subproblem.margins(best), 0).sum(axis=1)
        for name, constraint in record.limits.items():
            if name != subproblem.relaxed:
                margins = best[margin_column(name)] + np.nan_to_num(subproblem.room.get(margin_column(name), 0.0))
                # A costly constraint has no margin wherever a cheap one is violated.
                if_unknown = 0.0 if constraint.costly else 1.0
                violation += np.nan_to_num(np.maximum(-margins, 0) / scales[name], nan=if_unknown, posinf=np.inf)
        best = take(best, np.lexsort((subproblem.cost(best), violation))[:count])
    return best


class _Solver:
    """Scores points for a driver, and keeps the best design that has been verified."""

    def __init__(self, subproblem: Subproblem, encoding: Encoding, screening: Runner, verifying: Runner) -> None:
        self._subproblem, self._encoding, self._study = subproblem, encoding, verifying.study
        self._screening, self._verifying = screening, verifying
        self._full, self._pool = full_check(self._study), subproblem.pool
        self._request = Request(relaxed=subproblem.relaxed, complete=bool(subproblem.reads))
        self._drops = Counter[Scenario]()
        self._no_rivals = np.zeros((0, len(self._study.objectives)))
        self._screening_was_right = True
        self._waiting: list[tuple[Array, Array]] = []
        self.best: Solution | None = None

    def score(self, points: Array) -> Scores:
        designs = self._encoding.designs(points)
        trials = self._screen(designs, self._pool)
        if self._subproblem.incumbent:
            self._waiting.append((points, self._feasible_costs(trials)))
        elif (self._full and self._full.bands) or self._subproblem.deferred:
            self._verify_best(points, designs, trials)
        else:
            self._keep_best(points, designs, trials)
        margins = self._encoding.scores(points, trials).margins
        if self._subproblem.relaxed:
            margins = margins[:, ~self._encoding.columns_of(self._subproblem.relaxed)]
        added = self._subproblem.margins(trials)
        margins = np.hstack([margins, np.where(np.isinf(added), np.sign(added), added)])
        feasible = np.isfinite(self._feasible_costs(trials))
        return Scores(points, self._subproblem.cost(trials)[:, None], margins, feasible)

    def verify_waiting(self) -> None:
        """The best first. Each failure adds points to the pool, at which the others are then screened too."""
        if not (incumbent := self._subproblem.incumbent):
            return
        own = self._encoding.points(incumbent)
        own_cost = self._feasible_costs(self._screen(incumbent, self._pool))[0]
        points, costs = (np.concatenate(part) for part in zip(*self._waiting, strict=True))
        bar = min(own_cost, self._to_beat())
        points = points[np.argsort(costs, kind="stable")[: min(np.count_nonzero(costs < bar), _MOST_WAITING)]]
        for _ in range(_MOST_VERIFIED_LAST):
            if not len(points) or self.best:
                break
            designs, known = self._encoding.designs(points[:1]), len(self._pool)
            self._keep_best(points[:1], designs, self._verify(designs))
            if len(points := points[1:]) and not self.best and (new := self._pool[: len(self._pool) - known]):
                points = points[self._feasible_costs(self._screen(self._encoding.designs(points), new)) < bar]
        if own_cost < self._to_beat():
            self._keep_best(own, incumbent, self._verify(incumbent))

    def _screen(self, designs: Columns, points: Sequence[Scenario]) -> Columns:
        """At these points alone."""
        pool = tuple(sorted(points, key=lambda scenario: -self._drops[scenario]))
        scenarios = self._full and replace(self._full, pool=pool, depth=Depth.POOL, to_beat=self._no_rivals)
        trials = self._evaluate(self._screening, designs, replace(self._request, scenarios=scenarios))
        if self._subproblem.fail_fast:
            self._drops.update(worst_points_of(trials))
        return trials

    def _verify_best(self, points: Array, designs: Columns, trials: Columns) -> None:
        """One design at a time. Where failures are likely and cheap, several share the fixed cost of a pass."""
        costs = self._feasible_costs(trials)
        waiting = np.argsort(costs, kind="stable")[:_MOST_VERIFIED]
        while len(waiting := waiting[costs[waiting] < self._to_beat()]):
            singly = self._screening_was_right or not self._subproblem.fail_fast
            rows, waiting = np.split(waiting, [1 if singly else _MOST_VERIFIED])
            verified = self._verify(take(designs, rows))
            self._screening_was_right = self._feasible_costs(verified)[0] < self._to_beat()
            self._keep_best(points[rows], take(designs, rows), verified)
            # The driver learns what the screening could not see.
            for name in self._judged_columns() & verified.keys():
                trials[name] = np.array(trials.get(name, np.full(len(points), np.nan)))
                trials[name][rows] = verified[name]

    def _verify(self, designs: Columns) -> Columns:
        scenarios = self._full and replace(
            self._full, pool=self._full.pool or tuple(self._pool), to_beat=self._no_rivals
        )
        request = replace(self._request, scenarios=scenarios, exhaustive=not self._subproblem.fail_fast)
        verified = self._evaluate(self._verifying, designs, request)
        for scenario in worst_points_of(verified):
            # A dip inside the bands moves with the design, so it would screen out hardly another.
            if scenario not in self._pool and all(abs(shift) == 1 for shift in scenario.shifts):
                self._pool.insert(0, scenario)
        return verified

    def _keep_best(self, points: Array, designs: Columns, verified: Columns) -> None:
        costs = self._feasible_costs(verified)
        better = np.flatnonzero(costs < self._to_beat())
        if not len(better):
            return
        better = better[np.argsort(costs[better], kind="stable")]
        sufficient = points[better[costs[better] <= self._subproblem.sufficient]]
        if self.best:
            sufficient = np.concatenate([self.best.sufficient, sufficient])
        at = better[:1]
        self.best = Solution(take(designs, at), take(verified, at), costs[at].item(), sufficient[:_MOST_SUFFICIENT])

    def _evaluate(self, runner: Runner, designs: Columns, request: Request) -> Columns:
        fixed = {name: repeated(value, length(designs)) for name, value in self._study.fixed.items()}
        return fixed | designs | runner.evaluate(designs, request).columns

    def _feasible_costs(self, trials: Columns) -> Array:
        """Infinite where a design is infeasible in the subproblem."""
        costs = self._subproblem.cost(trials)
        feasible = trials[FEASIBLE] & (self._subproblem.margins(trials) >= 0).all(axis=1) & np.isfinite(costs)
        return np.where(feasible, costs, np.inf)

    def _to_beat(self) -> float:
        return self.best.cost if self.best else self._subproblem.to_beat

    def _judged_columns(self) -> set[str]:
        margins = [margin_column(constraint.name) for constraint in self._study.constraints]
        return {FEASIBLE, *map(worst_column, self._study.objectives), *margins}


_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 1_000, 10_000
_EVALUATIONS_IF_ROBUST = 2_000  # Each design stands for all of its corners.
_MOST_CONSTRAINTS = 12
_MOST_CASES = 30


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Either how far each constraint must be relaxed, or the points of `feasible` designs that the search missed."""

    relaxations: list[Relaxation]
    feasible: Array


def diagnose(encoding: Encoding, runner: Runner, result: StoredResult) -> Diagnosis:
    """For a result without a feasible design. The constraints that conflict come first."""
    study, plan = encoding.study, _diagnosis_plan(encoding)
    involved = {name for names in conflicts(result) for name in names}
    relaxations = []
    for name in sorted(result.record.limits, key=lambda name: name not in involved)[:_MOST_CONSTRAINTS]:
        subproblem = Subproblem(
            partial(_violation, name), relaxed=name, pool=_first_pool(study), fail_fast=True, sufficient=0.0
        )
        if found := solve_subproblem(subproblem, encoding, runner, result, MOST_STARTS, plan):
            design = {key: value for key, value in row(found.design, 0).items() if key in study.inputs}
            relaxations.append(Relaxation(name, found.cost, design))
            if len(found.sufficient):
                return Diagnosis(relaxations, found.sufficient)
    return Diagnosis(relaxations, np.zeros((0, len(encoding.space.axes))))


def conflicting_cases(encoding: Encoding, result: StoredResult) -> list[str] | None:
    """A deletion filter: each case is dropped without which there is still no feasible design."""
    study, plan = encoding.study, _diagnosis_plan(encoding)
    if not 1 < len(study.cases) <= _MOST_CASES:
        return None
    kept = list(study.cases)
    for case in reversed(study.cases):
        if not (others := [other for other in kept if other is not case]):
            break
        fewer = study.with_cases(others)
        subproblem = Subproblem(
            lambda designs: np.ones(length(designs)), pool=_first_pool(fewer), fail_fast=True, least=1
        )
        with Runner(fewer) as own:
            if not solve_subproblem(subproblem, Encoding(fewer), own, result, MOST_STARTS, plan):
                kept = others
    return [case.name for case in kept]


def _first_pool(study: Study) -> list[Scenario]:
    """Without a feasible design nothing tells which corners matter, so it has all of them, if they are few."""
    return list(full.pool) if (full := full_check(study)) else []


def _violation(constraint: str, designs: Columns) -> Array:
    margins = designs.get(margin_column(constraint), np.full(length(designs), np.nan))
    return np.where(np.isinf(margins), np.nan, -margins)


def _diagnosis_plan(encoding: Encoding) -> Plan:
    settings = encoding.study.settings
    if encoding.study.has_scenarios or settings.rates:
        budget = settings.evaluations or _EVALUATIONS_IF_ROBUST
    elif encoding.study.quick:
        budget = _MOST_EVALUATIONS
    else:
        budget = settings.evaluations or _MOST_EVALUATIONS
    plan = choose("auto", encoding.space, min(max(budget, _FEWEST_EVALUATIONS), _MOST_EVALUATIONS), slow=False)
    # The model is cheap, or there would be no diagnosis: a surrogate would take longer than it saves.
    return replace(plan, strategy="evolution") if plan.strategy == "surrogate" else plan


# Calls of the model, corners included: a second or so of a quick model, and a small share of another's search.
_MOST_CALLS, _MOST_CALLS_IF_QUICK = 2_000, 50_000
_MOST_CANDIDATES = 1_000


def find_worst_violations(runner: Runner, result: StoredResult) -> list[dict[str, Any]]:
    """`trial` and the worst margins of the least infeasible designs, with their places, the least first.

    A search drops a design where it first fails, so the stored margins of an infeasible trial are not its worst.
    """
    record, study = result.record, runner.study
    if not (full := full_check(study)) or not record.limits:
        return []
    affordable = (_MOST_CALLS_IF_QUICK if study.quick else _MOST_CALLS) // full.points(study)
    candidates = least_infeasible(result, min(max(affordable, 1), _MOST_CANDIDATES))
    at_least = total_violation(result, candidates)
    inputs = [name for name in (CATALOG_ROW, *record.catalog_extras, *record.varied) if name in candidates]
    best: Columns = {}
    for start in range(0, length(candidates), LEAST_INFEASIBLE_KEPT):
        # More corners can only make a design worse, so none of the rest can be less infeasible.
        if best and total_violation(result, best)[-1] <= at_least[start]:
            break
        batch = take(candidates, slice(start, start + LEAST_INFEASIBLE_KEPT))
        worst = evaluate_given(runner, {name: batch[name] for name in inputs}, full).columns
        absent = np.full(length(batch), np.nan)
        found = {name: batch[name] for name in (TRIAL, *inputs)} | {
            name: worst.get(name, absent) for name in record.margins
        }
        best = join([best, found]) if best else found
        best = take(best, np.argsort(total_violation(result, best), kind="stable")[:LEAST_INFEASIBLE_KEPT])
    designs = {name: best.pop(name) for name in inputs}
    located = row(evaluate_located(runner, take(designs, slice(1)), full).columns, 0)
    first = row(best, 0) | {where_column(name): located.get(where_column(name)) for name in record.margins}
    return [first, *(row(best, at) for at in range(1, length(best)))]
