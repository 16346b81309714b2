"""Tells from the record of each turn whether a motion repeats, and since when."""

import numpy as np

from designopt.typing import Array, Mask

LONGEST_PERIOD = 32
REPEATS = 1e-5
"""How closely the last cycle must match the one before."""
SETTLED = 1e-3
"""A turn this near the last cycle is past the transient."""
_LONGEST_TRANSIENT = 0.75
"""The share of a run by which the motion must have settled, so that a slow drift is not taken for a cycle."""


def find_cycle(turns: Array, repeats: float = REPEATS) -> tuple[int, int] | None:
    """The period and the turns it took to settle, from a row of measures a turn that are of order one or more.

    The last cycle must repeat to within `repeats`, and the last quarter of the run must lie near it.
    """
    turns = turns / np.maximum(np.abs(turns[-LONGEST_PERIOD:]).max(axis=0), 1.0)
    periods = range(1, min(LONGEST_PERIOD, len(turns) // 2) + 1)
    exact = next((period for period in periods if _repeats(turns, period, period, repeats)), None)
    if exact is None:
        return None
    # A transient that alternates as it fades repeats after two turns sooner than after one.
    period = next(period for period in periods if exact % period == 0 and _repeats(turns, period, exact, SETTLED))
    cycle = turns[-period:][np.arange(-len(turns), 0) % period]
    apart = np.flatnonzero(np.abs(turns - cycle).max(axis=1) > SETTLED)
    transient = int(apart[-1]) + 1 if len(apart) else 0
    return (period, transient) if transient <= _LONGEST_TRANSIENT * len(turns) else None


def in_last_cycle(times: Array, end: float, period: int) -> Mask:
    """The strikes of one whole cycle before `end`, cut in a pause so that none is counted twice or missed."""
    edges = end - np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
    near = times[(times > end - 4 * np.pi) & (times <= end)]
    if len(near):
        offsets = (near[:, None] - edges + np.pi) % (2 * np.pi) - np.pi
        end = edges[np.abs(offsets).min(axis=0).argmax()]
    return (times > end - 2 * np.pi * period) & (times <= end)


def _repeats(turns: Array, shift: int, count: int, tolerance: float) -> bool:
    return bool(np.abs(turns[-count:] - turns[-count - shift : -shift]).max() <= tolerance)
