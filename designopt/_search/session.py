"""One run of a study: a driver proposes, the runner evaluates, the journal stores."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from designopt._columns import join, length, repeated, take
from designopt._errors import DesignoptError, InputError
from designopt._evaluation.evaluation import Request
from designopt._evaluation.runner import Runner
from designopt._names import CATALOG_ROW, FAILED_CORNER, FAILURE, FEASIBLE, TRIAL
from designopt._result.record import Record
from designopt._result.stored import StoredResult
from designopt._result.writer import FolderWriter, claim
from designopt._search.describe_run import describe_run
from designopt._search.drivers import Plan, choose, search
from designopt._search.encoding import CornerOrder, Encoding
from designopt._search.failures import HOPELESS_COUNT, OpeningFailures, earlier_timeouts
from designopt._search.journal import Diverged, Journal, Replay
from designopt._search.problem import BudgetSpent, Problem
from designopt._search.progress import Progress, Watch
from designopt._search.relaxation import find_relaxations
from designopt._search.scores import Scores
from designopt._study.identity import captured
from designopt._study.source import at
from designopt._study.study import Study
from designopt._study.variables import Listed
from designopt.typing import Array, Columns

_SLOW_SECONDS = 0.03
_PROBES = 2


def run_study(
    study: Study,
    folder: Path,
    *,
    overwrite: bool = False,
    scheduler: str | None = None,
    watch: Watch | None = None,
) -> StoredResult:
    if not study.objectives:
        raise InputError(f'{study.label}: there is nothing to optimise. Under [objectives], add name = "min" or "max".')
    if not study.axes:
        # With every input set, the search is over one design.
        name, value = next(iter(study.fixed.items()), ("", None))
        if value is None:
            raise InputError(f"{study.label}: there is nothing to vary. Add [variables].")
        rest = {key: entry for key, entry in study.fixed.items() if key != name}
        study = replace(study, fixed=rest, variables=(Listed(name, repeated(value, 1)),))
    encoding = Encoding(study)
    with at(f"{study.label}: [search] driver"):
        choose(study.settings.driver, encoding.space, study.settings.evaluations, slow=False)
    record = describe_run(study)
    with Runner(study, scheduler) as runner, claim(folder, record, overwrite=overwrite) as writer:
        writer.warnings += earlier_timeouts(writer.parts, study.settings.timeout)
        finished = writer.finished()
        if finished and finished.record.budget == record.budget:
            return finished
        return _Session(encoding, runner, writer, record, watch).run()


class _Session:
    def __init__(
        self,
        encoding: Encoding,
        runner: Runner,
        writer: FolderWriter,
        record: Record,
        watch: Watch | None,
    ) -> None:
        self.study = encoding.study
        self.encoding = encoding
        self.runner = runner
        self.writer = writer
        self.watch = watch
        if writer.parts:
            record = replace(writer.parts[-1].record, study=record.study, budget=record.budget, name=record.name)
        self.journal = Journal(writer, record, has_spare_core=runner.jobs > 1)
        self.stored = self.journal.count
        self.budget = record.budget
        self.keys = [*([CATALOG_ROW] if self.study.catalog else []), *record.variables]
        self.order = CornerOrder(self.study)
        self.replay = Replay([], 0, self.keys)
        self.shuffles = self.probing = False
        self.unanswered = OpeningFailures(self.study, record.varied) if not self.study.quick else None

    def run(self) -> StoredResult:
        try:
            plan = self._plan()
            try:
                reason = self._drive(plan)
            except Diverged:
                self._amend(driver_start=self.journal.next_trial)
                reason = self._drive(plan)
            if self.unanswered and not self.stored:
                raise self.unanswered.error()
        except BaseException:
            if not (self.unanswered and self.stored):
                with contextlib.suppress(DesignoptError):
                    self.journal.write()
            raise
        self.journal.write()
        self._amend(stop_reason=reason)
        # Slow code is not called again for a diagnosis; the stored trials then have to do.
        record = self.journal.record
        is_slow = not self.study.quick and (record.slow or record.seconds_per_design > _SLOW_SECONDS)
        return self.writer.finish(record, None if is_slow else self._diagnose)

    def _diagnose(self, result: StoredResult) -> Record:
        return replace(result.record, relaxations=find_relaxations(self.encoding, self.runner, result))

    def _amend(self, **fields: Any) -> None:
        self.journal.record = replace(self.journal.record, **fields)

    def _plan(self) -> Plan:
        settings, space = self.study.settings, self.encoding.space
        cheap, slow = (choose(settings.driver, space, settings.evaluations, is_slow) for is_slow in (False, True))
        if not self.study.quick and (settings.driver == "auto" or cheap != slow) and self.journal.count < _PROBES:
            self._probe()
        plan = slow if self.journal.record.slow else cheap
        self.budget, self.shuffles = plan.budget, not self.study.quick and plan.strategy == "grid"
        self._amend(strategy=plan.strategy)
        return plan

    def _probe(self) -> None:
        """Time the centre and a random design, more if they fail, to learn whether the model is slow."""
        points = np.random.default_rng([self.study.settings.seed, 1]).random((HOPELESS_COUNT, len(self.study.axes)))
        points[0] = 0.5
        self._amend(driver_start=self.journal.next_trial)
        problem = self._problem()
        with contextlib.suppress(BudgetSpent):
            self.probing = True
            for index, point in enumerate(points):
                if index < _PROBES or self.unanswered:
                    problem.evaluate_new(point[None])
        self.probing = False
        if self.journal.record.slow and self.study.model.quick:
            # Both may have been held up by loading compiled code.
            self.runner.evaluate(self.encoding.designs(points[:1]), Request(self.order.corners))
            self._amend(slow=self.runner.fastest_call > _SLOW_SECONDS)
        self._amend(driver_start=self.journal.next_trial)

    def _drive(self, plan: Plan) -> str:
        return search(plan, self._problem())

    def _problem(self) -> Problem:
        """Knows the trials before the driver's start, and replays those after it."""
        record, encoding = self.journal.record, self.encoding
        self.order, known = CornerOrder(self.study), []
        for batch in self.journal.batches_before(record.driver_start):
            known.append(encoding.scores(encoding.points(batch), batch))
            self.order.learn(batch)
        self.replay = Replay(self.writer.parts, record.driver_start, self.keys)
        return Problem(
            encoding.space,
            len(self.study.objectives),
            len(self.study.limits),
            score=self._score,
            seed=self.study.settings.seed,
            budget=self.budget,
            known=Scores.join(known) if known else None,
            slow=record.slow,
        )

    def _score(self, points: Array) -> Scores:
        # In a grid's own order, a corner where the model fails would look like a model that always does.
        order = np.random.default_rng(0).permutation(len(points)) if self.shuffles else None
        designs = self.encoding.designs(points if order is None else points[order])
        pieces = self.replay.serve(designs)
        done = sum(map(length, pieces))
        for evaluation in self.runner.stream(take(designs, slice(done, None)), Request(self.order.corners)):
            pieces.append(self.journal.add(take(designs, slice(done, done + len(evaluation))), evaluation))
            done += len(evaluation)
            self._after(pieces[-1])
        trials = join([{name: piece[name] for name in piece if name in self._scored} for piece in pieces])
        self.order.learn(trials)
        return self.encoding.scores(points, trials if order is None else take(trials, np.argsort(order)))

    @cached_property
    def _scored(self) -> set[str]:
        record = self.journal.record
        return {FEASIBLE, FAILED_CORNER, *record.deciding, *record.margins}

    def _after(self, trials: Columns) -> None:
        if self.probing:
            self._amend(slow=math.inf > self.runner.fastest_call > _SLOW_SECONDS)
        if self.unanswered is not None:
            self._watch_failures(self.unanswered, trials)
        if self.unanswered is None:
            self._amend(seconds_per_design=self.runner.seconds_per_design)
            self.journal.write_if_due()
        if self.watch:
            self.watch(Progress(self.journal.count, self.journal.feasible, self.budget, self.stored))

    def _watch_failures(self, opening: OpeningFailures, trials: Columns) -> None:
        """Failures are held back until the model has answered once, so that the first part has every column."""
        opening.add(trials)
        if not self.runner.answered and opening.are_hopeless and not self._still_works():
            raise opening.error()
        if self.runner.answered:
            self.unanswered = None
            # What a function changes as it runs, a counter say, is no part of the study.
            now = captured(self.study)
            self._amend(captured={key: was for key, was in self.journal.record.captured.items() if now.get(key) == was})

    def _still_works(self) -> bool:
        """When a continued run meets only failures, a design that worked before tells bad luck from a broken model."""
        for part in self.writer.parts:
            trials = part.read([TRIAL, FAILURE, *self.keys])
            if len(good := np.flatnonzero(~trials[FAILURE].astype(bool))):
                design = self.encoding.designs(self.encoding.points(take(trials, good[:1])))
                return bool(self.runner.evaluate(design, Request()).answered)
        return False
