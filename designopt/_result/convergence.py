"""Whether a search had converged: the quality of its front after each share of its trials."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from designopt._columns import FEASIBLE, length, to_minimise
from designopt._dominance import hypervolume, non_dominated
from designopt._result.active_constraints import failure_counts
from designopt._result.parts import BLOCK_ROWS
from designopt._result.reader import StoredResult
from designopt._result.record import is_enumerated, search_further, was_cut_short
from designopt._text import format_value
from designopt.typing import Array, Indices

_REFERENCE = 1.1  # A tenth beyond the front's worst values, so that its ends count too.
_MOST_EXACT_OBJECTIVES = 3  # With more, the exact volume of a large front takes minutes.
_RAY_WORK = 4e8  # Multiplications: about a second.
_FEWEST_RAYS, _MOST_RAYS = 100, 4000  # The most give the volume to about 1 %.
_POINTS_AT_ONCE = 200  # Times the rays, this fits a processor's cache.
_LEVEL = 0.001  # A gain that no engineer would wait for.
_FEW_TRIALS = 20  # The last quarter of fewer says nothing.
_EVEN_STOPS, _EARLY_STOPS = 13, 10  # Points of the curve. Most of the gain comes early.
_NEAR_ZERO = 1e-3  # Of the way come so far: the least size against which a gain is measured.


def standing(result: StoredResult) -> str:
    """What everybody should know of the front: that it is proven, or that it was cut off while it improved."""
    record = result.record
    if not result.front_part.rows:
        return ""
    if is_enumerated(record):
        return _proof(result)
    if not was_cut_short(record) or record.strategy == "grid":
        return ""
    history = convergence(result, curve=False)
    return history["verdict"] if history and not history["level"] else ""


def convergence(result: StoredResult, *, curve: bool = True) -> dict[str, Any] | None:
    """The best value so far of one objective, or the hypervolume of several in % of its final value."""
    record, total = result.record, result.trial_count
    if record.strategy == "grid" or is_enumerated(record):
        proof = _proof(result) if is_enumerated(record) and result.front_part.rows else ""
        return {"verdict": f"A grid does not converge. {record.stop_reason} {proof}".strip()}
    first = next((positions[0] + 1 for positions, _ in _feasible(result)), None)
    if first is None or not result.front_part.rows:
        return None
    three_quarters = total * 3 // 4
    between = [*np.linspace(0, total, _EVEN_STOPS), *np.geomspace(first, total, _EARLY_STOPS)] if curve else []
    stops = np.unique(np.round([first, *between, three_quarters, total]).astype(np.intp))
    stops = stops[stops >= first]
    if len(record.objectives) == 1:
        ((name, sense),) = record.deciding.items()
        best = _best_values(result, stops)
        gains = (best - best[-1]) / (max(abs(best[-1]), _NEAR_ZERO * (best[0] - best[-1])) or 1.0)
        heights, measure = best * (-1 if sense == "max" else 1), f"the best {name}"
    else:
        is_exact = len(record.objectives) <= _MOST_EXACT_OBJECTIVES
        volumes = _volumes(result, stops) if is_exact else _volumes_by_rays(result, stops)
        gains = 1 - volumes / (volumes[-1] or 1.0)
        heights, measure = 100 * (1 - gains), "the front's hypervolume"
    late_gain = float(gains[stops == three_quarters][0]) if three_quarters in stops else None
    return {
        "trials": stops.tolist(),
        "values": heights.tolist(),
        "estimated": len(record.objectives) > _MOST_EXACT_OBJECTIVES,
        "level": total >= _FEW_TRIALS and late_gain is not None and late_gain < _LEVEL,
        "verdict": _verdict(result, late_gain, measure).strip(),
    }


def _proof(result: StoredResult) -> str:
    """Of an enumerated space. Lost trials, noise, or a design without an answer leave room for a better front."""
    record = result.record
    # Under a failure rate, the front keeps only as many designs as can be sampled.
    if result.warnings or record.noise or record.repeats > 1 or record.rates or failure_counts(result.parts):
        return ""
    return "The front is complete: no design with these steps, choices and bounds is better."


def _verdict(result: StoredResult, late_gain: float | None, measure: str) -> str:
    advice = search_further(result.record)
    if result.trial_count < _FEW_TRIALS:
        return "There are too few trials to tell whether the search had converged."
    if late_gain is None:
        return f"Not converged: the first feasible design came in the last quarter of the trials. {advice}"
    change = f"the last quarter of the trials improved {measure} by"
    if late_gain >= _LEVEL:
        return f"Still improving: {change} {format_value(100 * late_gain, '%', 3)}. {advice}"
    return f"Levelled off: {change} less than {100 * _LEVEL:g} %. That does not prove that nothing better exists."


def _feasible(result: StoredResult) -> Iterator[tuple[Indices, Array]]:
    """The positions and the objectives of the feasible trials. They come in batches, as there may be many millions."""
    deciding, start = result.record.deciding, 0
    for batch in result.trial_batches([FEASIBLE, *deciding]):
        if len(rows := np.flatnonzero(batch[FEASIBLE])):
            yield start + rows, to_minimise(batch, deciding)[rows]
        start += length(batch)


def _pieces(result: StoredResult, stops: Indices) -> Iterator[tuple[int, Array]]:
    """The feasible trials' objectives in their order, each piece with the first of the `stops` that counts it."""
    for positions, values in _feasible(result):
        for stop, piece in enumerate(np.split(values, np.searchsorted(positions, stops[:-1]))):
            if len(piece):
                yield stop, piece


def _best_values(result: StoredResult, stops: Indices) -> Array:
    """The least value of the one objective, turned to be minimised, at each of the `stops`."""
    best = np.full(len(stops), np.inf)
    for stop, values in _pieces(result, stops):
        best[stop:] = min(best[stop], values.min())
    return best


def _scaled_pieces(result: StoredResult, stops: Indices) -> Iterator[tuple[int, Array]]:
    """0 at the front's best and 1 at its worst. Where those are the same, the other trials give the scale."""
    deciding = result.record.deciding
    front = to_minimise(result.front_part.read(deciding), deciding)
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    del front
    if not span.all():
        widest = np.max([values.max(axis=0) for _, values in _feasible(result)], axis=0) - low
        span = np.select([span > 0, widest > 0], [span, widest], 1.0)
    for stop, piece in _pieces(result, stops):
        with np.errstate(over="ignore"):
            points = (piece - low) / span
        yield stop, points[(points < _REFERENCE).all(axis=1)]


def _volumes(result: StoredResult, stops: Indices) -> Array:
    """The hypervolume at each of the `stops`, up to a common factor."""
    corner, volumes = np.full(len(result.record.objectives), _REFERENCE), np.zeros(len(stops))
    front = np.zeros((0, len(corner)))
    for stop, pieces in itertools.groupby(_scaled_pieces(result, stops), key=lambda piece: piece[0]):
        waiting: list[Array] = []
        for _, piece in pieces:
            waiting.append(piece[non_dominated(piece)])
            if sum(map(len, waiting)) > max(len(front) // 2, BLOCK_ROWS):
                front, waiting = _merged(front, waiting), []
        front = _merged(front, waiting)
        volumes[stop:] = hypervolume(front, corner)
    return volumes


def _merged(front: Array, pieces: list[Array]) -> Array:
    points = np.concatenate([front, *pieces])
    return points[non_dominated(points)]


def _volumes_by_rays(result: StoredResult, stops: Indices) -> Array:
    """The exact volume costs too much here. It is proportional to the mean of a random ray's length to the power d."""
    dimensions = len(result.record.objectives)
    count = int(np.clip(_RAY_WORK / max(result.feasible_count * dimensions, 1), _FEWEST_RAYS, _MOST_RAYS))
    rays = np.abs(np.random.default_rng(0).normal(size=(count, dimensions)))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    reach, volumes = np.zeros(count), np.zeros(len(stops))
    for stop, piece in _scaled_pieces(result, stops):
        for start in range(0, len(piece), _POINTS_AT_ONCE):
            room = _REFERENCE - piece[start : start + _POINTS_AT_ONCE]
            lengths = np.outer(room[:, 0], 1 / rays[:, 0])
            for axis in range(1, dimensions):
                np.minimum(lengths, np.outer(room[:, axis], 1 / rays[:, axis]), out=lengths)
            reach = np.maximum(reach, lengths.max(axis=0))
        volumes[stop:] = np.mean(reach**dimensions)
    return volumes
