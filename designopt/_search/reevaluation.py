"""Stored trials that are evaluated again, and revised in their place.

A retry gives failed trials another chance. The front gets the full check of its scenarios, and with a noisy model more
repeats, against selection bias.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from designopt._columns import (
    CHECKED,
    FAILURE,
    FEASIBLE,
    TRIAL,
    join,
    length,
    missing_like,
    take,
    to_minimise,
)
from designopt._dominance import are_beaten, non_dominated
from designopt._evaluation.request import Request
from designopt._evaluation.scenarios import Depth, RateCheck, full_check
from designopt._result.record import ORIGIN, REPEATS, uncertainty_column
from designopt._search.checkpoint import Checkpoint, with_margins
from designopt._search.encoding import inputs_of, place
from designopt._search.noise import pooled
from designopt._search.pool import ScenarioPool
from designopt._search.trials import Trials
from designopt.typing import Columns, Indices

CONFIRMING_ROUNDS = 4  # Of `repeats` evaluations, for a design on the front: that halves its uncertainty.
_LAYER_GROWTH = 1.4  # Where one front after the other fails, ever more are checked at once.
_STORE_SECONDS = 2.0  # Storing writes whole parts again, so cheap trials wait for each other.


def retry_failed(trials: Trials, first: int) -> tuple[int, int]:
    """The failed trials from number `first` on. Returns how many there were, and how many work now."""
    study, checkpoint = trials.study, trials.checkpoint
    found = [take(batch, batch[FAILURE].astype(bool) & (batch[TRIAL] >= first)) for batch in checkpoint.batches()]
    failed = join(found) if found else {}
    if length(failed):
        failed = take(failed, place(study, failed).inside)
    recovered = 0
    with _revising(checkpoint) as revised:
        for before, fresh in reevaluated(trials, failed):
            recovered += int(np.count_nonzero(~fresh[FAILURE].astype(bool)))
            trials.failures.vouch(fresh)
            revised.add(take(fresh, fresh[FAILURE] != before[FAILURE]))
    if recovered < length(failed) and checkpoint.record.retry_from is not None:
        trials.failures.refuse_outage()
    checkpoint.amend(retry_from=None)
    return length(failed), recovered


def confirm_front(trials: Trials) -> None:
    """The best of many noisy means is too good. So repeat the front's designs until those that remain have many."""
    checkpoint, record = trials.checkpoint, trials.checkpoint.record
    good = join([take(batch, batch[FEASIBLE]) for batch in checkpoint.batches()])
    errors = [uncertainty_column(name) for name in (*record.deciding, *record.margins)]
    if not length(good) or all(name in good and (good[name] == 0).all() for name in errors):
        return
    with _revising(checkpoint) as revised:
        while len(due := _unconfirmed(good, record.deciding, CONFIRMING_ROUNDS * record.repeats)):
            for before, fresh in reevaluated(trials, take(good, due)):
                if fresh[FAILURE].astype(bool).any():
                    trials.failures.refuse_outage()
                both = pooled(before, fresh, record.margins, record.deciding)
                rows = np.searchsorted(good[TRIAL], before[TRIAL])
                for name, column in both.items():
                    good.setdefault(name, missing_like(column, length(good)))[rows] = column
                revised.add(both)


def check_front_in_full(trials: Trials, rates: RateCheck | None) -> bool:
    """Checks the front, and what takes the place of designs that fail. Returns whether none of the first front held."""
    checkpoint, pool, batches = trials.checkpoint, ScenarioPool(trials.study, rates), []
    for batch in checkpoint.batches():
        pool.learn_points(batch)
        batches.append(take(batch, batch[FEASIBLE]))
    if not length(good := join(batches)):
        return False
    senses, layers = checkpoint.record.deciding, 1.0
    first, is_checked = leading_rows(good, senses, 1), good.get(CHECKED, np.zeros(length(good))) == Depth.FULL

    def unchecked(layers: float) -> Indices:
        """Without those that a checked design beats."""
        rows = leading_rows(good, senses, int(layers))
        rivals, values = (to_minimise(take(good, rows[part]), senses) for part in (is_checked[rows], ~is_checked[rows]))
        return np.asarray(rows[~is_checked[rows]][~are_beaten(values, rivals[non_dominated(rivals)])])

    with _revising(checkpoint) as revised:
        while len(unchecked(1)):
            due = unchecked(layers)
            for _, fresh in reevaluated(trials, take(good, due), pool.request(len(due), Depth.FULL)):
                if fresh[FAILURE].astype(bool).any() and not trials.study.quick:
                    trials.failures.refuse_outage()
                # The pool's new points drop most designs behind these, or show that a checked one beats them.
                pool.learn(fresh)
                rows = np.searchsorted(good[TRIAL], fresh[TRIAL])
                is_checked[rows] = True
                for name in (FEASIBLE, *senses):
                    good[name][rows] = fresh.get(name, np.nan)
                revised.add(fresh)
            layers *= _LAYER_GROWTH
    return not good[FEASIBLE][first].any()


def leading_rows(good: Columns, senses: dict[str, str], layers: int) -> Indices:
    """The feasible rows of the front, and of so many fronts in all behind each other."""
    rows = np.flatnonzero(good[FEASIBLE])
    values, is_behind = to_minimise(good, senses)[rows], np.ones(len(rows), bool)
    if len(senses) == 1 and len(rows):
        levels = np.unique(values)
        return np.asarray(rows[values[:, 0] <= levels[min(layers, len(levels)) - 1]])
    for _ in range(layers):
        if len(behind := np.flatnonzero(is_behind)):
            is_behind[behind[non_dominated(values[behind])]] = False
    return rows[~is_behind]


def _unconfirmed(good: Columns, senses: dict[str, str], enough: int) -> Indices:
    front = leading_rows(good, senses, 1)
    return front[good[REPEATS][front] < enough]


def reevaluated(trials: Trials, stored: Columns, request: Request | None = None) -> Iterator[tuple[Columns, Columns]]:
    """Pieces of the stored trials, each with the fresh trials of the same numbers."""
    study, checkpoint = trials.study, trials.checkpoint
    for before, evaluation in trials.evaluations(stored, request or Request(full_check(study))):
        checkpoint.record = with_margins(checkpoint.record, evaluation)
        kept = {name: before[name] for name in (TRIAL, ORIGIN) if name in before}
        yield before, kept | inputs_of(study, before) | evaluation.columns
        trials.show_progress()


class _Revised:
    """Trials on their way to the place of the stored ones."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        self._waiting: list[Columns] = []
        self._stored_at = time.monotonic()

    def add(self, trials: Columns) -> None:
        if length(trials):
            self._waiting.append(trials)
        if time.monotonic() - self._stored_at > _STORE_SECONDS:
            self.store()

    def store(self) -> None:
        if self._waiting:
            latest_first = join(self._waiting[::-1])
            self._checkpoint.revise(take(latest_first, np.unique(latest_first[TRIAL], return_index=True)[1]))
        self._waiting, self._stored_at = [], time.monotonic()


@contextmanager
def _revising(checkpoint: Checkpoint) -> Iterator[_Revised]:
    revised = _Revised(checkpoint)
    try:
        yield revised
    finally:
        revised.store()
