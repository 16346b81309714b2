"""Scenarios: a design in one load case, moved to one point of its bands, which are its tolerances and conditions.

A shift says where in its band one input lies: from -1, the lower end, to 1, the upper. It goes as a column beside the
nominal design, and becomes a value only where the model runs, since the model may have to compute the band. A draw
goes the same way. It is a standard normal number, and becomes the same quantile of the band's distribution.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from designopt._columns import WORST_POINTS, length, take
from designopt._limits import ALL_CORNERS_UP_TO, FEW_BANDS, MAX_TOLERANCES, SAMPLED_CORNERS
from designopt._study.study import Band, Study
from designopt.typing import Array, Column, Columns

_SHIFT = "shift of "
_DRAW = "draw of "
_TENTHS = "-123456789+"


class Scenario(NamedTuple):
    """`case` is an index into `Study.by_case`."""

    case: int
    shifts: tuple[float, ...]


class Depth(IntEnum):
    """How far a design is checked. The values are stored in results."""

    POOL = 0
    """At the points that were worst for other designs."""
    SEARCHED = 1
    """Also at its own worst corners, found by gradients, and inside the bands."""
    FULL = 2
    """Also at every corner, or at a sample of them where there are too many."""


@dataclass(frozen=True, eq=False)
class RateCheck:
    """How to judge the failure rate. Unless it is `thorough`, it is of first order, and spares the model."""

    thorough: bool
    corrections: Mapping[str, float] = field(default_factory=dict)
    """For each allowed rate, by how much sampling has found the search's reliability index too high."""
    neighbours: tuple[Array, Array, Array] | None = None
    """Of designs that were analysed: their coordinates, and the back-offs and slopes of their margins."""

    def correction(self, limit: str) -> float:
        return self.corrections.get(limit, 0.0)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Where to look for a design's worst case: in every load case, nominal and within the `bands`.

    All designs are tried at the `pool`, in its order. Those that hold are checked to the `depth`, unless they are worse
    than a row of `to_beat`: the worst objectives, all minimised, of the designs on a search's front.
    """

    bands: tuple[Band, ...]
    pool: tuple[Scenario, ...] = ()
    reserve: tuple[Scenario, ...] = ()
    """More of the pool, for designs that are not beaten yet. It spares most of them the search for their own."""
    depth: Depth = Depth.FULL
    to_beat: Array | None = None
    smooth: bool = False
    """Add each case's and each side's own margins, which have no kinks."""
    follows_all: bool = False
    """If `smooth`, a design that fails at its nominal point meets the pool too, or its margins would jump there."""
    seed: int = 0
    locate: bool = False
    """Add where each margin and objective is worst."""
    rates: RateCheck | None = None
    """Margins are those that all but the allowed share of parts keep."""

    @property
    def has_few_bands(self) -> bool:
        """Then the pool holds every corner."""
        return len(self.bands) <= FEW_BANDS

    @property
    def is_full(self) -> bool:
        return self.depth == Depth.FULL or self.has_few_bands

    def points(self, study: Study) -> int:
        """About how many evaluations one design takes, the points inside the bands apart."""
        count = len(self.bands)
        corners = 2**count if 2**count <= ALL_CORNERS_UP_TO else SAMPLED_CORNERS + 5 * count
        return len(study.by_case) * (1 + corners if count else 1)


def full_check(study: Study, *, tolerances: bool | None = None, rates: RateCheck | None = None) -> Scenarios | None:
    """None where there is only the nominal design. The `tolerances` count by default as in the search."""
    rates = (rates or RateCheck(study.model.vectorized)) if tolerances is None and study.settings.rates else None
    if tolerances is None:
        tolerances = study.settings.robust
    bands = study.conditions
    if tolerances and len(study.tolerances) <= MAX_TOLERANCES:
        bands = (*study.tolerances, *bands)
    if not bands and not study.cases and not rates:
        return None
    if not 0 < len(bands) <= FEW_BANDS:
        return Scenarios(bands, rates=rates)
    corners = [tuple(shifts) for shifts in corner_shifts(len(bands)).tolist()]
    pool = tuple(Scenario(case, shifts) for case in range(len(study.by_case)) for shifts in corners)
    return Scenarios(bands, pool, rates=rates)


def corner_shifts(bands: int) -> Array:
    """A row for each corner, next to its opposite: a design near a constraint tends to violate it at one of the two.

    Of more than `ALL_CORNERS_UP_TO`, a fixed random sample.
    """
    if 2**bands > ALL_CORNERS_UP_TO:
        half = np.random.default_rng(0).choice([-1.0, 1.0], (SAMPLED_CORNERS // 2, bands))
    else:
        half = 2.0 * (np.arange(2**bands // 2)[:, None] >> np.arange(bands) & 1) - 1.0
    return np.stack([half, -half], axis=1).reshape(-1, bands)


def corner_numbers(shifts: Array) -> Array:
    """Bit i puts band i at its upper end. NaN for a point that is no corner, or whose number no float can hold."""
    numbers = (shifts > 0) @ 2.0 ** np.arange(shifts.shape[-1])
    return np.where((np.abs(shifts) == 1).all(axis=-1) & (numbers < 2**53), numbers, np.nan)


def scenario_codes(case: int, shifts: Array) -> Column:
    """As a result stores scenarios: "2:+-7" is case 2 with one band at each end, and one seven tenths of the way up."""
    signs = np.frombuffer(_TENTHS.encode(), "S1")[np.rint(5 * (shifts + 1)).astype(np.intp)]
    return np.char.add(f"{case}:", np.ascontiguousarray(signs).view(f"S{shifts.shape[1]}")[:, 0].astype(str))


@functools.lru_cache(maxsize=4096)
def scenario_of(code: str) -> Scenario:
    case, _, signs = code.partition(":")
    return Scenario(int(case), tuple(_TENTHS.index(sign) / 5 - 1 for sign in signs))


def worst_points_of(trials: Columns) -> list[Scenario]:
    """Where they failed, or were worse than anywhere in the pool."""
    cells = trials[WORST_POINTS].tolist() if WORST_POINTS in trials else []
    return [scenario_of(code) for cell in cells if cell for code in cell.split()]


def shift_column(band: Band) -> str:
    return _SHIFT + band.name


def draw_column(band: Band) -> str:
    return _DRAW + band.name


def at_points(bands: Sequence[Band], designs: Columns, shifts: Array) -> Columns:
    """All designs at the first point, then all at the next. The axes of `shifts` are point, design and band."""
    return _beside(designs, [shift_column(band) for band in bands], shifts)


def at_draws(bands: Sequence[Band], designs: Columns, draws: Array) -> Columns:
    """As `at_points`, for independent standard normal `draws`."""
    return _beside(designs, [draw_column(band) for band in bands], draws)


def _beside(designs: Columns, names: Sequence[str], points: Array) -> Columns:
    count = max(1, length(designs))
    flat = np.broadcast_to(points, (len(points), count, len(names))).transpose(2, 0, 1).reshape(len(names), -1)
    copies = designs if len(points) == 1 else take(designs, np.tile(np.arange(count), len(points)))
    return copies | dict(zip(names, flat, strict=True))


def without_shifts(columns: Columns) -> Columns:
    return {name: column for name, column in columns.items() if not name.startswith((_SHIFT, _DRAW))}
