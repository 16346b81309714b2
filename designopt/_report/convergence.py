"""Whether a search had converged: the quality of its front after each share of its trials."""

from typing import Any

import numpy as np

from designopt._columns import length
from designopt._dominance import hypervolume, non_dominated
from designopt._names import FEASIBLE
from designopt._result.front import to_minimise
from designopt._result.stored import StoredResult
from designopt.typing import Array, Indices

_REFERENCE = 1.1
_MOST_EXACT_OBJECTIVES = 3
_RAY_WORK = 4e8
_LEVEL = 0.001
_FEW_TRIALS = 20


def convergence(result: StoredResult) -> dict[str, Any] | None:
    """The best value so far of one objective, or the hypervolume of several in % of its final value."""
    record, total = result.record, result.trial_count
    if record.strategy == "grid":
        return {"verdict": f"A grid does not converge: once it is complete, its front is exact. {record.stop_reason}"}
    feasible, values = _feasible(result)
    if not len(feasible) or not length(result.front):
        return None
    three_quarters = total * 3 // 4
    stops = np.concatenate([np.linspace(0, total, 13), np.geomspace(feasible[0] + 1, total, 10), [three_quarters]])
    stops = np.unique(stops.round().astype(np.intp))
    stops = stops[stops > feasible[0]]
    ends = np.searchsorted(feasible, stops)
    if len(record.objectives) == 1:
        ((name, sense),) = record.deciding.items()
        best = np.minimum.accumulate(values[:, 0])[ends - 1]
        # Near zero a share of the value itself would mean nothing, so the way come so far counts too.
        gains = (best - best[-1]) / (max(abs(best[-1]), 1e-3 * (best[0] - best[-1])) or 1.0)
        curve, measure = best * (-1 if sense == "max" else 1), f"the best {name}"
    else:
        volumes = _volumes(_scaled(values, to_minimise(result.front, record.deciding)), ends)
        gains = 1 - volumes / (volumes[-1] or 1.0)
        curve, measure = 100 * (1 - gains), "the front's hypervolume"
    late_gain = float(gains[stops == three_quarters][0]) if three_quarters in stops else None
    return {
        "trials": stops.tolist(),
        "values": curve.tolist(),
        "estimated": len(record.objectives) > _MOST_EXACT_OBJECTIVES,
        "verdict": _verdict(result, late_gain, measure),
    }


def _verdict(result: StoredResult, late_gain: float | None, measure: str) -> str:
    if result.trial_count < _FEW_TRIALS:
        return "There are too few trials to tell whether the search had converged."
    if late_gain is None:
        return "Not converged: the first feasible design came in the last quarter of the trials."
    change = f"the last quarter of the trials improved {measure} by"
    if late_gain >= _LEVEL:
        return f"Still improving: {change} {100 * late_gain:.3g}\u00a0%. A larger --evaluations extends the run."
    return f"Levelled off: {change} less than {100 * _LEVEL:g}\u00a0%. That does not prove that nothing better exists."


def _feasible(result: StoredResult) -> tuple[Indices, Array]:
    """The positions and the objectives of the feasible trials."""
    deciding = result.record.deciding
    positions, values, start = [np.empty(0, np.intp)], [np.empty((0, len(deciding)))], 0
    for batch in result.trial_batches([FEASIBLE, *deciding]):
        rows = np.flatnonzero(batch[FEASIBLE])
        if len(rows):
            positions.append(start + rows)
            values.append(to_minimise(batch, deciding)[rows])
        start += length(batch)
    return np.concatenate(positions), np.concatenate(values)


def _scaled(values: Array, front: Array) -> Array:
    """0 at the front's best and 1 at its worst. Where those are the same, the other trials give the scale."""
    spans = np.ptp(front, axis=0), np.ptp(values, axis=0)
    return np.asarray((values - front.min(axis=0)) / np.select([span > 0 for span in spans], spans, 1.0))


def _volumes(points: Array, ends: Indices) -> Array:
    """The hypervolume of the first `end` points, for each of `ends`, up to a common factor."""
    pieces = [piece[(piece < _REFERENCE).all(axis=1)] for piece in np.split(points, ends[:-1])]
    if points.shape[1] > _MOST_EXACT_OBJECTIVES:
        return _volumes_by_rays(pieces)
    front, volumes = points[:0], []
    for piece in pieces:
        front = np.concatenate([front, piece])
        front = front[non_dominated(front)]
        volumes.append(hypervolume(front, np.full(points.shape[1], _REFERENCE)))
    return np.array(volumes)


def _volumes_by_rays(pieces: list[Array]) -> Array:
    """The exact volume costs too much here. It is proportional to the mean of a random ray's length to the power d."""
    dimensions = pieces[0].shape[1]
    count = int(np.clip(_RAY_WORK / max(sum(piece.size for piece in pieces), 1), 100, 4000))
    rays = np.abs(np.random.default_rng(0).normal(size=(count, dimensions)))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    reach, volumes = np.zeros(count), []
    for piece in pieces:
        for start in range(0, len(piece), 200):
            room = _REFERENCE - piece[start : start + 200]
            lengths = np.outer(room[:, 0], 1 / rays[:, 0])
            for axis in range(1, dimensions):
                np.minimum(lengths, np.outer(room[:, axis], 1 / rays[:, axis]), out=lengths)
            reach = np.maximum(reach, lengths.max(axis=0))
        volumes.append(np.mean(reach**dimensions))
    return np.array(volumes)
