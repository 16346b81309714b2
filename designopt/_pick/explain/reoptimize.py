"""Re-optimisation around a picked design: what counts as better than it, and the subproblem that looks for that."""

import math
from dataclasses import dataclass, replace

import numpy as np

from designopt._columns import is_numeric, length, margin_column, place_column, row
from designopt._evaluation.request import Request
from designopt._evaluation.runner import Runner, evaluate_given
from designopt._evaluation.scenarios import Scenario, Scenarios, full_check
from designopt._evaluation.worst_case import WorstPoint
from designopt._pick.explain.relaxations import RELAXATION
from designopt._pick.ranking import Filter, Preference, read_filter
from designopt._result.active_constraints import ACTIVE_SHARE, margin_scales
from designopt._result.reader import StoredResult
from designopt._search.drivers import choose
from designopt._search.encoding import Encoding
from designopt._search.subproblem import MOST_STARTS, Solution, Subproblem, solve_subproblem
from designopt._study.study import Study
from designopt.typing import Array, Columns, Values

_ROUND_OFF = 1e-12  # Of a held objective: the picked design must hold its own values.
_LEAST_GAIN = 1e-6  # Of the objective's value. Less is the search's own imprecision.
_MOST_POINTS_VERIFIED_AT_ONCE = 500
_START_SHARE = 0.2  # Of the budget: enough to surround the pick, and most is left for new designs.


@dataclass(frozen=True)
class Aim:
    """Improve `objective` from `start`, keep those `held` no worse, and meet the user's conditions.

    Objectives go by the columns that decide: where there are scenarios, the worst ones.
    """

    senses: dict[str, str]
    start: dict[str, float]
    objective: str
    held: tuple[str, ...]
    conditions: list[Filter]

    def cost(self, designs: Columns, name: str | None = None) -> Array:
        """How much worse than the start, as a share of it. NaN where a design has no value."""
        name = name or self.objective
        values, start = designs.get(name, np.full(length(designs), np.nan)), self.start[name]
        return np.asarray((values - start) * (1 if self.senses[name] == "min" else -1) / (abs(start) or 1.0), float)

    def margins(self, designs: Columns) -> Array:
        """A column for each held objective and each condition; 0 or more holds."""
        count = length(designs)
        columns = [_ROUND_OFF - self.cost(designs, name) for name in self.held]
        columns += [_margin(condition, designs) for condition in self.conditions]
        return np.array(columns, float).reshape(len(columns), count).T

    def gains(self, designs: Columns) -> Array:
        """The share gained by the designs that do all that is asked, and 0 for the others. Constraints do not count."""
        gains = -self.cost(designs)
        return np.where((self.margins(designs) >= 0).all(axis=1) & (gains > _LEAST_GAIN), gains, 0.0)

    def changes(self, values: Values) -> dict[str, float]:
        return {
            name: 0.0 if math.isclose(values[name], start, rel_tol=_LEAST_GAIN / 2) else float(values[name] - start)
            for name, start in self.start.items()
        }


def _margin(condition: Filter, designs: Columns) -> Array:
    """With a size where the condition is on a number, so that a search can follow it."""
    if condition.name not in designs:
        return np.full(length(designs), np.nan)
    column, distance = designs[condition.name], np.ones(length(designs))
    if is_numeric(column) and isinstance(condition.value, float | int):
        distance = np.abs(column - condition.value) / (abs(condition.value) or 1.0)
    return np.where(condition.holds(designs), distance, -distance - _ROUND_OFF)


def slack_of(result: StoredResult, values: Values) -> dict[str, float]:
    """Each constraint's margin as a share of its size, the tightest first."""
    shares = {name: values[margin_column(name)] / scale for name, scale in margin_scales(result).items()}
    return dict(sorted(shares.items(), key=lambda item: item[1]))


def aims_of(result: StoredResult, preference: Preference, picked: Values) -> list[Aim]:
    """In the order to try. Whoever picks the extreme of one objective has accepted what it costs in the others."""
    record = result.record
    senses = record.deciding
    conditions = [read_filter(text, result.front, record.units) for text in preference.where]
    start = {name: float(picked[name]) for name in senses}
    for (name, sense), column in zip(record.objectives.items(), senses, strict=True):
        if (preference.maximize if sense == "max" else preference.minimize) in (name, column):
            return [Aim(senses, start, column, (), conditions)]
    return [Aim(senses, start, name, tuple(other for other in senses if other != name), conditions) for name in senses]


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The design to improve on, in the study as it ran: its varied inputs, `slack_of` it, and its `worst_scenarios`."""

    design: Columns
    nominal: Values
    slack: dict[str, float]
    pool: list[Scenario]


def is_dear_to_verify(study: Study) -> bool:
    return bool((full := full_check(study)) and full.points(study) > _MOST_POINTS_VERIFIED_AT_ONCE)


def worst_scenarios(study: Study, design: Columns, slack: dict[str, float]) -> list[Scenario]:
    """Those at which a cheap constraint or an objective of the design is at its worst, in each case.

    Where there are many scenarios, only near constraints count. A screening learns the others as it needs them.
    """
    reach = RELAXATION if is_dear_to_verify(study) else math.inf
    ignored = {place_column(margin_column(name)) for name, share in slack.items() if share > reach}
    cheap = replace(study, constraints=tuple(entry for entry in study.constraints if not entry.definition.costly))
    found: list[Scenario] = []
    with Runner(replace(cheap, settings=replace(study.settings, inside=0))) as runner:
        for case, alone in enumerate(cheap.by_case):
            if (full := full_check(alone)) and full.bands:
                values = row(evaluate_given(runner, design, replace(full, locate=True), case=case).columns, 0)
                places = [cell for name, cell in values.items() if isinstance(cell, WorstPoint) and name not in ignored]
                found += [Scenario(case, place.scenario.shifts) for place in places if place.scenario.shifts]
    return list(dict.fromkeys(found))


def reoptimize(study: Study, result: StoredResult, aim: Aim, around: Incumbent, budget: int) -> Solution | None:
    """The best design of `study` that gains, if one is found. `study` may be a relaxation of that of `result`."""
    is_dear = is_dear_to_verify(study)
    # A costly constraint that is not active is checked only on the best designs.
    reach = ACTIVE_SHARE if is_dear else RELAXATION
    deferred = [one.name for one in study.constraints if one.definition.costly and around.slack[one.name] > reach]
    screened = tuple(constraint for constraint in study.constraints if constraint.name not in deferred)
    with Runner(replace(study, constraints=screened)) as runner:
        relaxed = row(runner.evaluate(around.design, Request(Scenarios(()) if study.cases else None)).columns, 0)
    subproblem = Subproblem(
        # A driver sizes its steps by the cost's value, so that must not be near zero.
        cost=lambda designs: 1 + aim.cost(designs),
        to_beat=1 - _LEAST_GAIN,
        margins=aim.margins,
        reads=[condition.name for condition in aim.conditions],
        pool=around.pool if is_dear else list(around.pool),
        fail_fast=is_dear,
        incumbent=around.design if is_dear else None,
        deferred=deferred,
        room={name: relaxed.get(name, np.nan) - around.nominal[name] for name in result.record.margins},
    )
    encoding, starts = Encoding(study), min(int(_START_SHARE * budget), MOST_STARTS)
    plan = choose("auto", encoding.space, budget, slow=False)
    if is_dear and study.quick and plan.strategy == "surrogate":
        # Its small batches would cost more in calls than they save in designs.
        plan = replace(plan, strategy="evolution")
    with Runner(study) as runner:
        return solve_subproblem(subproblem, encoding, runner, result, starts, plan)
