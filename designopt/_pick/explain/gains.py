"""What each relaxation gains for a picked design.

Where the model is fast enough, each relaxed study is searched again. Otherwise the stored trials must show it.
"""

import math
from dataclasses import replace

import numpy as np

from designopt._columns import CATALOG_ROW, FAILURE, FEASIBLE, TRIAL, join, margin_column, row, take
from designopt._errors import InputError
from designopt._evaluation.request import differing
from designopt._evaluation.runner import Runner, evaluate_given
from designopt._evaluation.scenarios import Scenario, full_check
from designopt._pick.choice import Choice
from designopt._pick.explain.explanation import MOST_TRIED, Explanation, Gain, store_explanation, varied_inputs
from designopt._pick.explain.losses import describe_losses
from designopt._pick.explain.openings import describe_openings
from designopt._pick.explain.relaxations import (
    RELAXATION,
    ConstraintRelaxations,
    RelaxedStudy,
    bound_relaxations,
    duty_relaxations,
)
from designopt._pick.explain.reoptimize import (
    Aim,
    Incumbent,
    aims_of,
    is_dear_to_verify,
    reoptimize,
    slack_of,
    worst_scenarios,
)
from designopt._pick.ranking import Preference
from designopt._pick.restore import catalog_of, restore_source
from designopt._reading.display import AS_STORED, Display
from designopt._result.active_constraints import ACTIVE_SHARE, at_bounds, margin_scales
from designopt._result.infeasibility import rounded_up
from designopt._result.reader import StoredResult
from designopt._result.record import Record
from designopt._search.subproblem import Solution
from designopt._study.build import build_study
from designopt._study.schema import Overrides
from designopt._study.source import Source
from designopt._study.study import Study
from designopt._study.variables import CatalogRows
from designopt._text import format_value, listed
from designopt.typing import Columns, Values

_SLOW_SECONDS = 0.03  # For one call of the model. At this pace the fewest designs already take minutes.


_SECONDS = 40.0  # Of the model's time in all, if that allows the fewest designs.
_FEWEST_DESIGNS, _MOST_DESIGNS = 100, 8_000  # For each relaxation. More gain next to nothing so near a known design.
_MOST_IF_DEAR = 2_000
_MANY_CASES = 5  # Among more, one case seldom holds a design back alone, so it gets the shortest search.
_USUAL_RELAXATIONS = 6  # For the share of the first search, after which their number is known.
_BASELINE_DIGITS = 4  # A better start that does not show in these is not worth a word.


_FURTHEST = 0.5  # Of the constraint's size. A design that needs more is another study, not a relaxation.
_AMOUNT_DIGITS, _SETTING_DIGITS = 3, 9


def explain_pick(
    choice: Choice, preference: Preference, code: Source | None = None, display: Display = AS_STORED
) -> Explanation:
    """Stores it in the result folder too. Relaxations are round numbers in the units of `display`."""
    result, record = choice.result, choice.result.record
    tolerances = {one.name: one.text for one in choice.study.tolerances} if choice.study else record.tolerances
    if (record.robust or record.rates) and tolerances != record.tolerances:
        raise InputError("--explain relaxes the study as it ran, with its own tolerances. Leave out --tolerance.")
    aims = aims_of(result, preference, choice.values)
    seconds = _seconds_a_call(result, choice.study) if choice.study else math.inf
    if seconds > _SLOW_SECONDS or record.noise or record.repeats > 1:
        gains, notes = _gains_from_trials(choice, aims, display)
        notes.insert(
            0, f"{_why_not_searched(choice)}, so only the stored trials were used. A new search may find more."
        )
    else:
        explainer = _Explainer(choice, restore_source(result, code), aims, display)
        gains, notes = explainer.explain(seconds)
        aims = explainer.aims
    # A few checks of one design cost far less than a search.
    is_fast = seconds <= _SLOW_SECONDS or (choice.study is not None and choice.study.quick)
    if is_fast and not record.noise and record.repeats == 1:
        openings, losses = describe_openings(choice, code, display), describe_losses(choice, aims[0].objective, display)
    else:
        losses = []
        openings = [f"{_why_not_searched(choice)}, so no wider tolerances were tried."] if choice.tolerances else []
    if aims[0].held:
        notes.append("Only designs that are no worse in any objective were counted.")
    order = [aim.objective for aim in aims]
    gains.sort(key=lambda gain: (order.index(gain.objective), -abs(gain.changes[gain.objective])))
    is_numbered = TRIAL in choice.values and preference.trial is None
    title = f"trial {choice.values[TRIAL]}, {choice.reason}" if is_numbered else choice.reason
    explanation = Explanation(
        title, varied_inputs(row(choice.design, 0), record), aims[0].start, gains, notes, openings, losses
    )
    if result.decision:
        return explanation
    try:
        store_explanation(result, explanation)
    except InputError as error:
        return replace(explanation, notes=[*notes, f"The report will not show this: {error}"])
    return explanation


def _why_not_searched(choice: Choice) -> str:
    if not choice.study:
        return "No model can be run"
    return "The model is noisy" if choice.result.record.noise else "The model is slow"


def _seconds_a_call(result: StoredResult, study: Study) -> float:
    """From the stored pace, not the clock, so that the same result is always explained alike."""
    record = result.record
    # Only a robust design is slow merely through its many calls.
    if record.slow and not study.quick and (study.model.vectorized or record.rates or not record.has_scenarios):
        return math.inf
    # A feasible design went through every point of its tolerances, and most others through one or two.
    full = full_check(study)
    points = full.points(study) - 1 + len(study.by_case) * study.settings.inside if full else 0
    return record.seconds_per_design / (1 + points * result.feasible_count / max(result.trial_count, 1))


class _Explainer:
    """`aims` start from the picked design, and after `explain` from the best that needs no relaxation."""

    def __init__(self, choice: Choice, source: Source, aims: list[Aim], display: Display) -> None:
        self.result, self.source, self.aims, self.display = choice.result, source, aims, display
        self.picked = aims[0].start[aims[0].objective]
        self.overrides = Overrides(catalog=_catalog(self.result))
        self.study = build_study(source, self.overrides)
        self._move_to(choice.design, choice.values)

    def explain(self, seconds_a_call: float) -> tuple[list[Gain], list[str]]:
        """The gains, and notes."""
        # What is active is seen only at a design that is as good as the study allows.
        if start := self._improve(self.study, self.aims[0], self._budget(seconds_a_call, _USUAL_RELAXATIONS)):
            self._start_from(start)
            self._move_to(start.design, row(start.columns, 0))
        studies, notes = self._relaxed_studies()
        gains = self._gains(studies, self._budget(seconds_a_call, len(studies)))
        active = dict.fromkeys(relaxed.relaxes for relaxed, _ in studies if self._is_active(relaxed))
        if idle := [name for name in active if all(gain.eases != name for gain in gains)]:
            notes.append(f"No gain was found in relaxing only {listed(idle, MOST_TRIED, ' or ')}.")
        if studies:
            where = ", in its worst case" if self.study.has_scenarios else ""
            notes.append(
                f"Each number was relaxed alone, by about {100 * RELAXATION:g} % or one step. Each design is feasible "
                f"in its relaxed study{where}. A full search may find more, and the gains do not add up."
            )
        elif not notes:
            notes.append("No constraint or bound is active for this design.")
        return gains, [*self._start_note(), *notes]

    def _gains(self, studies: list[tuple[RelaxedStudy, Study]], budget: int) -> list[Gain]:
        # With steps, a relaxation may gain nothing in one objective and much in the next.
        affordable_aims = len(self.aims) if budget == _MOST_DESIGNS else 1
        found = []
        for relaxation, study in studies:
            for place in range(affordable_aims):
                if not (better := self._improve(study, self.aims[place], budget)):
                    continue
                if self._needs(relaxation, better):
                    found.append((relaxation, place, better))
                    break
                # A search that merely did better than the others must not be credited to its relaxation.
                if unrelaxed := self._as_it_is(better):
                    self._start_from(unrelaxed)
        return [
            self._gain(relaxation, self.aims[place], better)
            for relaxation, place, better in found
            if self.aims[place].gains(better.columns)[0]
        ]

    def _is_active(self, relaxation: RelaxedStudy) -> bool:
        return relaxation.is_bound or relaxation.is_duty or self.incumbent.slack[relaxation.relaxes] < ACTIVE_SHARE

    def _move_to(self, design: Columns, values: Values) -> None:
        document, record = dict(self.source.document), self.result.record
        cases = range(len(self.study.by_case))
        in_cases = [ConstraintRelaxations(self.study, case, document, design, self.display) for case in cases]
        # A constraint is relaxed in the case where it is tightest.
        self.of_constraints, nominal = {}, dict(in_cases[0].values)
        for name, column in zip(record.limits, record.margins, strict=True):
            applying = [found for found in in_cases if any(entry.name == name for entry in found.study.constraints)]
            self.of_constraints[name] = min(applying, key=lambda found: found.values.get(column, np.nan))
            nominal[column] = self.of_constraints[name].values.get(column, np.nan)
        self.of_bounds = bound_relaxations(self.study.variables, record, document, design, self.display)
        slack = slack_of(self.result, values)
        self.incumbent = Incumbent(design, nominal, slack, worst_scenarios(self.study, design, slack))

    def _budget(self, seconds_a_call: float, relaxations: int) -> int:
        # About as many calls again go into checking the best designs in full.
        calls = (len(self.study.by_case) + len(self.incumbent.pool)) * (1 + relaxations)
        designs = _SECONDS / (2 * seconds_a_call * calls or 1 / _MOST_DESIGNS)
        if is_dear_to_verify(self.study):
            # The stored pace says little here, since few of the feasible trials met every point.
            designs = min(designs, _MOST_IF_DEAR)
        return int(np.clip(designs, _FEWEST_DESIGNS, _MOST_DESIGNS))

    def _relaxed_studies(self) -> tuple[list[tuple[RelaxedStudy, Study]], list[str]]:
        """Those to search, and notes on what is active and cannot be tried."""
        slack, scales, near = self.incumbent.slack, margin_scales(self.result), self._near_constraints()
        duties = duty_relaxations(self.study, dict(self.source.document))
        relaxations = [*duties[: 2 * MOST_TRIED], *self.of_bounds[:MOST_TRIED]]
        for name in near[:MOST_TRIED]:
            relaxations += self.of_constraints[name].of(name, scales[name], is_near=slack[name] < RELAXATION)
        studies = []
        for relaxation in relaxations:
            try:
                studies.append(
                    (relaxation, build_study(replace(self.source, document=relaxation.document), self.overrides))
                )
            except InputError:  # The value is one that the input or parameter cannot take.
                continue
        notes = self._untried_notes(near, {relaxation.relaxes for relaxation, _ in studies if not relaxation.is_duty})
        if len(duties) > 2 * MOST_TRIED:
            notes.append(f"To save time, only the first {2 * MOST_TRIED} cases and conditions were tried.")
        return studies, notes

    def _near_constraints(self) -> list[str]:
        """With steps or a catalogue, a constraint can block the next design from far away, so all count as near."""
        record = self.result.record
        is_smooth = not record.catalog_inputs and all(one.kind == "continuous" for one in record.variables.values())
        reach = RELAXATION if is_smooth else np.inf
        return [name for name, share in self.incumbent.slack.items() if share < reach]

    def _untried_notes(self, near: list[str], tried: set[str]) -> list[str]:
        bounds = [relaxation.relaxes for relaxation in self.of_bounds]
        active = [name for name in near if self.incumbent.slack[name] < ACTIVE_SHARE] + bounds
        skipped = [name for name in (*near[MOST_TRIED:], *bounds[MOST_TRIED:]) if name in active]
        notes = []
        if rigid := [name for name in active if name not in skipped and name not in tried]:
            notes.append(f"The study has no number that could relax {listed(rigid, MOST_TRIED, ' or ')}.")
        if skipped:
            notes.append(f"To save time, {listed(skipped)} went untried.")
        return notes

    def _improve(self, study: Study, aim: Aim, budget: int) -> Solution | None:
        around = self.incumbent
        if len(study.cases) != len(self.study.cases):
            kept = {case.name: at for at, case in enumerate(study.cases)}
            named = [(self.study.cases[case].name, shifts) for case, shifts in around.pool]
            around = replace(around, pool=[Scenario(kept[name], shifts) for name, shifts in named if name in kept])
            if is_dear_to_verify(study) and len(study.cases) > _MANY_CASES:
                budget = _FEWEST_DESIGNS
        return reoptimize(study, self.result, aim, around, budget)

    def _needs(self, relaxation: RelaxedStudy, found: Solution) -> bool:
        """Whether the constraint or bound had shut this design out, or the relaxed input improves it by itself."""
        if relaxation.is_bound:
            return not self._is_within_bounds(found)
        before = row(self._evaluate(found), 0)
        if relaxation.is_duty:
            return not before[FEASIBLE] or bool(differing(before, row(found.columns, 0), self.result.record.deciding))
        moved = differing(before, row(found.columns, 0), self.study.objectives)
        return bool(moved or before.get(margin_column(relaxation.relaxes), np.nan) < 0)

    def _as_it_is(self, found: Solution) -> Solution | None:
        """The design in the study without any relaxation, if it is a better one there too."""
        columns = self._evaluate(found)
        is_better = columns[FEASIBLE][0] and self.aims[0].gains(columns)[0] and self._is_within_bounds(found)
        return replace(found, columns=columns) if is_better else None

    def _evaluate(self, found: Solution) -> Columns:
        with Runner(self.study) as runner:
            return evaluate_given(runner, found.design, full_check(self.study)).columns

    def _is_within_bounds(self, found: Solution) -> bool:
        return all(
            variable.low is None or variable.low <= found.design[name][0] <= variable.high
            for name, variable in self.result.record.variables.items()
        )

    def _start_from(self, better: Solution) -> None:
        """The objectives that are held stay at the picked design's values."""
        aim = self.aims[0]
        reached = {name: better.columns[name].item() for name in aim.senses if name not in aim.held}
        self.aims = [replace(aim, start=aim.start | reached), *self.aims[1:]]

    def _start_note(self) -> list[str]:
        name = self.aims[0].objective
        unit = self.result.record.unit(name)
        reached, picked = (format_value(x, unit, _BASELINE_DIGITS) for x in (self.aims[0].start[name], self.picked))
        note = f"Without any relaxation, {name} can be {reached} in place of {picked}. Gains are counted from there."
        return [note] if reached != picked else []

    def _gain(self, relaxation: RelaxedStudy, aim: Aim, found: Solution) -> Gain:
        changes, design = aim.changes(row(found.columns, 0)), varied_inputs(row(found.design, 0), self.result.record)
        return Gain(
            relaxation.relaxes,
            relaxation.name,
            relaxation.amount,
            relaxation.unit,
            relaxation.edit,
            aim.objective,
            changes,
            design,
        )


def _catalog(result: StoredResult) -> CatalogRows | None:
    """The rows that any trial used: the catalogue's file may be gone."""
    record = result.record
    if not record.catalog_inputs:
        return None

    def distinct(rows: Columns) -> Columns:
        return take(rows, np.unique(rows[CATALOG_ROW], return_index=True)[1])

    batches = result.trial_batches([CATALOG_ROW, *record.catalog_inputs, *record.catalog_extras])
    return catalog_of(record, distinct(join([distinct(batch) for batch in batches])))


def _gains_from_trials(choice: Choice, aims: list[Aim], display: Display) -> tuple[list[Gain], list[str]]:
    """The gains, and notes."""
    result, record = choice.result, choice.result.record
    slack, gains = slack_of(result, choice.values), []
    if not record.has_scenarios:
        for name in list(slack)[:MOST_TRIED]:
            for aim in aims:
                if gain := _stored_gain(result, name, aim, display):
                    gains.append(gain)
                    break
    unknown = [
        name for name, share in slack.items() if share < ACTIVE_SHARE and all(gain.eases != name for gain in gains)
    ]
    for name, variable in record.variables.items():
        sides = at_bounds(choice.design[name], variable)
        unknown += [f"the {side} bound of {name}" for side, (_, there) in sides.items() if there[0]]
    if not unknown:
        return gains, []
    note = f"No trial shows what relaxing {listed(unknown, MOST_TRIED, ' or ')} would buy."
    if record.has_scenarios:
        note += " A trial that violated a constraint has not seen every corner."
    if not record.is_bench:
        note += " To find out, relax it in the study, and run that in a new folder with --reuse."
    return gains, [note]


def _stored_gain(result: StoredResult, constraint: str, aim: Aim, display: Display) -> Gain | None:
    """From the best trial that violates only `constraint`, within `RELAXATION`; or else the nearest better one."""
    record, column, scale = result.record, margin_column(constraint), margin_scales(result)[constraint]
    best: tuple[tuple[float, float], Values] | None = None
    for batch in result.trial_batches():
        if not all(name in batch for name in record.margins):
            continue
        others_hold = np.all([batch[other] >= 0 for other in record.margins if other != column], axis=0)
        gains, needed = aim.gains(batch), -batch[column] / scale
        rows = np.flatnonzero(others_hold & ~batch[FAILURE].astype(bool) & (gains > 0) & (needed > 0))
        for at in rows[needed[rows] <= _FURTHEST].tolist():
            if best is None or (max(needed[at], RELAXATION), -gains[at]) < best[0]:
                best = (max(needed[at], RELAXATION), -gains[at]), row(batch, at)
    if best is None:
        return None
    values = best[1]
    name, amount, edit = _needed_edit(record, constraint, values, display)
    design = varied_inputs(values, record)
    return Gain(
        constraint, name, amount, record.unit(column), edit, aim.objective, aim.changes(values), design, values[TRIAL]
    )


def _needed_edit(record: Record, constraint: str, values: Values, display: Display) -> tuple[str, float, str]:
    """Only a plain range tells, without its code, which way its number has to go."""
    parameters, unit = record.limits[constraint].parameters, record.unit(margin_column(constraint))
    factor, violation = display.value(1.0, unit), -values[margin_column(constraint)]
    amount = rounded_up(violation * factor, _AMOUNT_DIGITS) / factor
    for key, sign in (("min", -1), ("max", 1)):
        end, value = parameters.get(key), values.get(constraint)
        if isinstance(end, float | int) and value is not None and math.isclose(sign * (value - end), violation):
            relaxed = display.text(end + sign * amount, unit, _SETTING_DIGITS)
            setting = f'{key} = "{relaxed}"' if unit else f"{key} = {relaxed}"
            return constraint, sign * amount, f"Under [constraints], give {constraint} {setting}."
    numbers = {f"its parameter {key}": value for key, value in parameters.items()}
    numbers |= {f"{key} under [fixed]": value for key, value in record.fixed.items() if record.unit(key) == unit}
    compared = [name for name, value in numbers.items() if value == record.limits[constraint].scale]
    edit = f"Relax {constraint} by that much" + (f"; it compares with {compared[0]}." if len(compared) == 1 else ".")
    return f"room in {constraint}", amount, edit
