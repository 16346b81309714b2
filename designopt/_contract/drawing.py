"""A chart as plain data. Models describe charts; the report and the figure files render them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from designopt.typing import LimitSettings, Values


@dataclass(frozen=True)
class Curve:
    """NaN breaks a line. An "area" is a closed, lightly filled polygon."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "points", "area"] = "line"


@dataclass(frozen=True)
class Guide:
    """A labelled line across the chart at `value` on `axis`, or a shaded band from `value` to `until`."""

    label: str
    axis: Literal["x", "y"]
    value: float
    until: float | None = None


@dataclass(frozen=True)
class Drawing:
    """One chart. The axis labels include their units."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    guides: tuple[Guide, ...] = ()
    caption: str = ""
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None


Draw: TypeAlias = Callable[[Values, LimitSettings], Drawing | None]
"""Draws one design, or returns None where there is nothing to draw."""
