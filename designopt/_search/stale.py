"""Whether stored trials are stale: some are evaluated again, and compared.

That sees what no digest can: a changed data file or library, or noise.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from designopt._columns import (
    FAILED_CORNER,
    FAILURE,
    FEASIBLE,
    TRIAL,
    is_numeric,
    is_search_column,
    join,
    length,
    margin_column,
    take,
    vector_of,
    worst_column,
)
from designopt._errors import InputError, ModelError
from designopt._evaluation.request import BUILT_IN_ELSEWHERE, OTHER_MACHINE, ROUND_OFF, Request, agree
from designopt._evaluation.runner import Runner
from designopt._evaluation.scenarios import Depth, full_check
from designopt._result.lock import OTHER_FOLDER
from designopt._result.reader import StoredResult
from designopt._result.record import Record
from designopt._search.encoding import inputs_of
from designopt._search.options import RunOptions
from designopt._search.trials import Trials
from designopt._study.source import is_built_in
from designopt._study.study import Study
from designopt._text import format_value
from designopt.typing import Array, Columns, Indices, Mask

_NEAR_ZERO = 0.1  # Around zero, the tolerance is taken of this share of a column's usual size.
_DESIGNS_IF_QUICK = 48  # As cheap as one, and enough to reach each branch of a constraint.
_QUICK_SECONDS = 0.5  # Fewer are taken where corners make them dearer than this.
_DESIGNS_INSIDE = 4  # Each costs about a hundred evaluations.
_SAMPLED = 200  # Of the stored trials, to choose from and to tell each column's usual size.
_ATTEMPTS = 4  # A model that fails one time in five fails so often in a row once in 600 checks.
# Equal draws show a model that repeats. More are taken only where noise and a change are hard to tell apart.
_DRAWS, _MOST_DRAWS = 3, 10
# In standard deviations. The best of many draws is 4 off, and ten draws may show half the true scatter.
_MOST_SELECTION_BIAS = 10.0
_NOTABLE_SCATTER = 1e-4
_UNASKED_SECONDS = 10.0  # A check that takes longer than this is the user's to decide.
_CORNERS_SECONDS = 1.0  # Beyond this, a robust design is checked at its nominal point only.
_MOST_PARTS = 8  # To draw designs from, however many a long run has.
_CAUSES = "A data file, an imported module or a library may have changed"


@dataclass(frozen=True)
class _Finding:
    """`failure` and `change` are empty, or say what was seen. `others` differ too, and decide nothing."""

    failure: str = ""
    change: str = ""
    noise: dict[str, float] = field(default_factory=dict)
    others: tuple[str, ...] = ()


def samples(front: Columns, batches: Iterable[Columns]) -> Columns:
    """Some trials that did not fail: the front's first, then others from all over the run."""
    found = [take(front, _spread(length(front), _SAMPLED // 2))] if length(front) else []
    others = [take(batch, np.flatnonzero(~batch[FAILURE].astype(bool))[:_SAMPLED]) for batch in batches]
    if others:
        rest = join(others)
        found.append(take(rest, _spread(length(rest), _SAMPLED // 2)))
    return join(found) if found else {}


def _check_model(
    runner: Runner, stored: Columns, record: Record, *, at_corners: bool, tolerance: float = ROUND_OFF
) -> _Finding:
    """`stored` are `samples`. A model that is not quick is called for one design, and again only if that differs."""
    study = runner.study
    full = full_check(study)
    # With many bands, a stored margin also depends on the pool that its search had.
    if not (at_corners and full and full.has_few_bands and stored[FEASIBLE].any()) or full.rates:
        full = None
    # Where a search dropped a design at some corner, its margins are not the worst.
    stored = take(stored, stored[FEASIBLE]) if full else stored
    check = _Comparison(runner, stored, record, Request(full), tolerance)
    chosen = _chosen(study, stored, check.deciding, record.seconds_per_design)
    if full and study.settings.inside:
        # Only a design that could reach the front was tried inside its bands, so either value may be stored.
        corners_only = Request(replace(full, depth=Depth.POOL))
        unexplained = _Comparison(runner, stored, record, corners_only, tolerance).differing(chosen)
        chosen = take(chosen, unexplained[:_DESIGNS_INSIDE])
    return check.run(chosen) if length(chosen) else _Finding()


def _noise_caution(noise: dict[str, float]) -> str:
    listed = ", ".join(
        f"{name} by about {format_value(100 * share, '%', 1)}" for name, share in list(noise.items())[:5]
    )
    return (
        f"The model does not repeat its answers: one design scatters in {listed}. Through selection bias from noise, "
        "the front looks better than it is and may violate constraints. Run the study with --repeats 5 into another "
        "folder."
    )


class _Comparison:
    """Stored trials against fresh evaluations of their designs."""

    def __init__(self, runner: Runner, stored: Columns, record: Record, request: Request, tolerance: float) -> None:
        self._runner, self._record, self._request, self._tolerance = runner, record, request, tolerance
        study = runner.study
        self._margins = {margin_column(constraint.name) for constraint in study.constraints}
        of_corners = {*self._margins, *map(worst_column, study.objectives)}
        ignored = {TRIAL, FAILED_CORNER, *filter(is_search_column, stored)}
        if (study.has_scenarios or study.settings.rates) and not request.scenarios:
            ignored |= {*of_corners, *study.rate_columns}
        self._numbers = {name: column for name, column in stored.items() if is_numeric(column) and name not in ignored}
        named = {*of_corners, *study.used_columns}
        self.deciding = [name for name in self._numbers if name in named or vector_of(name) in named]

    @cached_property
    def _sizes(self) -> dict[str, float]:
        return {name: _usual_size(column) for name, column in self._numbers.items()}

    def differing(self, stored: Columns) -> Indices:
        fresh = self._evaluate(stored)
        rows = [self._differs(name, stored[name], fresh[name]) for name in self.deciding if name in fresh]
        return np.flatnonzero(np.any([fresh[FAILURE].astype(bool), *rows], axis=0))

    def run(self, stored: Columns) -> _Finding:
        fresh = self._evaluate(stored)
        if self._is_exact(stored, fresh) or self._is_rounded_otherwise(stored, fresh):
            return _Finding()
        if len(failed := np.flatnonzero(fresh[FAILURE].astype(bool))):
            return _Finding(
                failure=f"trial {stored[TRIAL][failed[0]]} worked before, and now fails: {fresh[FAILURE][failed[0]]}"
            )
        differs = {name: self._differs(name, stored[name], fresh[name]) for name in self._sizes if name in fresh}
        moved = [name for name in self.deciding if name in differs and differs[name].any()]
        if not moved:
            return _Finding(others=tuple(name for name, rows in differs.items() if rows.any()))
        at = np.flatnonzero(differs[moved[0]])[:1]
        return self._change_or_noise(take(stored, at), [take(fresh, at)])

    def _is_exact(self, stored: Columns, fresh: Columns) -> bool:
        """The usual case, which needs no tolerances."""
        names = [name for name in self._numbers if name in fresh]
        return not any(fresh[FAILURE]) and all(stored[name].tobytes() == fresh[name].tobytes() for name in names)

    def _is_rounded_otherwise(self, stored: Columns, fresh: Columns) -> bool:
        """Whether a built-in model gives other bits, as on another processor, but mostly the same values.

        A design on the edge of another kind of motion may then differ in any way, so the majority decides.
        """
        model = self._runner.study.model
        outputs = [name for name in self._sizes if name in fresh and name in model.outputs]
        if not is_built_in(model) or all(agree(stored[name], fresh[name], 0.0).all() for name in outputs):
            return False
        differs = [
            self._differs(name, stored[name], fresh[name], BUILT_IN_ELSEWHERE)
            for name in self.deciding
            if name in fresh
        ]
        return all(2 * rows.sum() < len(rows) for rows in [fresh[FAILURE].astype(bool), *differs])

    def _change_or_noise(self, stored: Columns, draws: list[Columns]) -> _Finding:
        is_known_noisy = bool(self._record.noise) or self._record.repeats > 1
        for count in (_DRAWS, _MOST_DRAWS):
            draws += [self._evaluate(stored) for _ in range(count - len(draws))]
            seen = {name: column[~np.isnan(column)] for name, column in join(draws).items() if name in self.deciding}
            scatter = {name: _scatter(column) for name, column in seen.items()}
            means = {name: _mean(column) for name, column in seen.items()}
            far = [name for name in seen if self._is_beyond_noise(name, stored[name], means[name], scatter[name])]
            if not far:
                return _Finding(noise=self._shares(scatter, means))
            if not is_known_noisy and not any(scatter.values()):
                break
        name, unit = far[0], self._record.unit(far[0])
        then, now = (format_value(float(value[0]), unit, 8) for value in (stored[name], means[name]))
        return _Finding(change=f"trial {stored[TRIAL][0]} had {name} = {then}, and now gives {now}")

    def _evaluate(self, stored: Columns) -> Columns:
        designs = inputs_of(self._runner.study, stored)
        return self._runner.reevaluate(designs, self._request, attempts=_ATTEMPTS).columns

    def _is_beyond_noise(self, name: str, stored: Array, mean: Array, scatter: float) -> bool:
        is_within_scatter = abs(stored[0] - mean[0]) <= _MOST_SELECTION_BIAS * scatter
        return bool(self._differs(name, stored, mean)[0]) and not is_within_scatter

    def _differs(self, name: str, stored: Array, fresh: Array, least_tolerance: float = 0.0) -> Mask:
        tolerance = max(self._tolerance, least_tolerance)
        floor = tolerance * self._sizes[name] * (1.0 if name in self._margins else _NEAR_ZERO)
        differs = ~agree(stored, fresh, tolerance, floor)
        # A margin is skipped or not by what the others say.
        return differs & ~np.isnan(stored) & ~np.isnan(fresh) if name in self._margins else differs

    def _shares(self, scatter: dict[str, float], means: Columns) -> dict[str, float]:
        """A margin is named only where no output explains its scatter."""
        shares = {}
        for name, deviation in scatter.items():
            size = (
                self._sizes[name] if name in self._margins else max(abs(means[name][0]), _NEAR_ZERO * self._sizes[name])
            )
            if size and deviation > _NOTABLE_SCATTER * size:
                shares[name] = float(deviation / size)
        return {name: share for name, share in shares.items() if name not in self._margins} or shares


def _chosen(study: Study, stored: Columns, deciding: list[str], seconds: float) -> Columns:
    if study.quick:
        affordable = int(_QUICK_SECONDS / seconds) + 1 if seconds else _DESIGNS_IF_QUICK
        return take(stored, _spread(length(stored), min(affordable, _DESIGNS_IF_QUICK)))
    # The front comes first. But a zero stays zero under a changed factor, and the centre, which is the
    # first trial, stays the same where a change mirrors the space.
    outputs = [name for name in deciding if not name.startswith(margin_column(""))]
    is_blind = np.any([stored[TRIAL] == 0, *(stored[name] == 0 for name in outputs)], axis=0)
    return take(stored, np.argmin(is_blind, keepdims=True))


def _mean(draws: Array) -> Array:
    return np.array([draws.mean() if len(draws) else np.nan])


def _scatter(draws: Array) -> float:
    if len(draws) < 2 or not np.isfinite(draws).all() or not np.ptp(draws):
        return 0.0
    return float(draws.std(ddof=1))


def _usual_size(column: Array) -> float:
    """The lower quartile, since a few wild designs must not widen the tolerance for the good ones."""
    sizes = np.sort(np.abs(column[np.isfinite(column) & (column != 0)]))
    return float(sizes[len(sizes) // 4]) if len(sizes) else 0.0


def _spread(count: int, most: int) -> Indices:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(np.intp))


class Checks:
    """When a run checks its model against stored trials, and what it makes of the finding."""

    def __init__(self, trials: Trials, options: RunOptions) -> None:
        self._trials, self._checkpoint, self._options = trials, trials.checkpoint, options
        self._has_checked = False
        self.noise: dict[str, float] = {}

    def of_folder(self, finished: StoredResult | None) -> None:
        """Before the folder's own trials are served or continued."""
        writer, seconds = self._checkpoint.writer, self._checkpoint.record.seconds_per_design
        if finished:
            self.noise = finished.record.noise
        front = finished.front_part.read() if finished and finished.front_part.table is not None else {}
        parts = writer.parts[:: len(writer.parts) // _MOST_PARTS + 1]
        if not (stored := samples(front, (part.read() for part in parts))):
            return
        if not self._is_wanted(seconds, str(writer.folder)):
            return
        finding = self._check(stored, at_corners=seconds < _CORNERS_SECONDS)
        if finding.change:
            raise InputError(
                f"{writer.folder} is out of date: {finding.change}. {_CAUSES}. {OTHER_FOLDER} "
                "If the difference does not matter, add --no-check."
            )

    def of_reused(self, stored: Columns, label: str, seconds: float, tolerance: float) -> bool:
        """Whether the check was done."""
        if not stored or not self._is_wanted(seconds, label):
            return False
        at_corners = self._trials.study.quick and not self._trials.study.settings.inside
        if change := self._check(stored, at_corners=at_corners, tolerance=tolerance).change:
            raise InputError(
                f"--reuse {label}: these are not the outputs of this model: {change}. {_CAUSES}. "
                "Use --start to evaluate the designs afresh, or add --no-check if the difference does not matter."
            )
        return True

    def of_front(self, front: Columns) -> list[str]:
        """Cautions from repeating one design at the end of a run, unless this run has repeated one already."""
        record, check = self._checkpoint.record, self._options.check
        is_wanted = record.seconds_per_design <= _UNASKED_SECONDS if check is None else check
        cautions = []
        if front and is_wanted and not self._has_checked and record.repeats == 1:
            finding = _check_model(self._trials.runner, front, record, at_corners=False)
            self.noise = finding.noise
            if finding.change:
                cautions.append(
                    f"The result does not reproduce: {finding.change}. Either the model changed during the run, or a "
                    "design's result depends on the others in its batch."
                )
        return cautions + self.noise_cautions()

    def noise_cautions(self) -> list[str]:
        return [_noise_caution(self.noise)] if self.noise and self._checkpoint.record.repeats == 1 else []

    def _is_wanted(self, seconds: float, label: str) -> bool:
        check, ask, time = self._options.check, self._options.ask, format_value(seconds, "s", 2)
        if check is None:
            question = f"Evaluate one design of {label} again, to check that the model is unchanged? It takes {time}."
            check = seconds <= _UNASKED_SECONDS or (ask is not None and ask(question))
        if not check:
            cure = f" That takes about {time}; --check does it." if self._options.check is None else ""
            self._checkpoint.writer.warnings.append(
                f"No design of {label} was evaluated again, so a changed data file or library would go unnoticed.{cure}"
            )
        return check

    def _check(self, stored: Columns, *, at_corners: bool, tolerance: float = OTHER_MACHINE) -> _Finding:
        runner, record = self._trials.runner, replace(self._checkpoint.record, noise=self.noise)
        finding = _check_model(runner, stored, record, at_corners=at_corners, tolerance=tolerance)
        if finding.failure:
            raise ModelError(
                f"{runner.study.label}: {finding.failure}\nNothing was changed. Fix the cause, and give the same "
                "command again. `designopt show` needs no model."
            )
        if finding.others:
            self._checkpoint.writer.warnings.append(
                f"Evaluated again, a stored design gives another {', '.join(finding.others[:5])}. Its objectives and "
                "constraints are the same."
            )
        self._trials.note_answers()
        self._has_checked, self.noise = True, finding.noise or self.noise
        return finding
