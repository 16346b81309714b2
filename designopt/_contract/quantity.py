"""An input or output of a model: its unit, and the values it can physically take."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from designopt.typing import Array, Column, Mask, Value

Kind = Literal["real", "integer", "bool", "text", "any"]
Formula: TypeAlias = Callable[[Any], Column]
"""Takes a `Design`, and gives a value for each of its designs."""


@dataclass(frozen=True)
class Quantity:
    """`takes` and `gives` explain the fields. An input of `kind="any"` is undeclared: it takes what the study gives."""

    unit: str = ""
    description: str = ""
    kind: Kind = "real"
    default: Value | None = None
    optional: bool = False
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    multiple_of: int | None = None
    choices: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict, hash=False)
    headers: tuple[str, ...] = ()
    instead_of: str | None = None
    computed: Formula | None = None
    tolerances: Mapping[str, Formula] = field(default_factory=dict, hash=False)
    states_unit: bool = True
    """False where `unit` is empty because nobody named one, not because this is a pure number."""

    @property
    def lowest(self) -> float:
        if self.above is not None:
            return math.nextafter(self.above, math.inf)
        return -math.inf if self.at_least is None else self.at_least

    @property
    def highest(self) -> float:
        if self.below is not None:
            return math.nextafter(self.below, -math.inf)
        return math.inf if self.at_most is None else self.at_most

    def allows(self, values: Column) -> Mask:
        if values.dtype.kind not in "fiu":
            return np.isin(values, self.choices) if self.choices else np.ones(len(values), bool)
        allowed: Mask = np.isfinite(values) & (values >= self.lowest) & (values <= self.highest)
        if self.kind == "integer":
            allowed &= np.where(allowed, values, 0) % (self.multiple_of or 1) == 0
        return allowed

    def clip(self, values: Array) -> Array:
        return np.clip(values, self.lowest, self.highest)

    @property
    def rule(self) -> str:
        """What `allows` checks, in words that follow "must be"."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = {"above": self.above, "at least": self.at_least, "below": self.below, "at most": self.at_most}
        parts = [f"{word} {bound:g} {self.unit}".strip() for word, bound in bounds.items() if bound is not None]
        if self.kind == "integer":
            parts.insert(0, f"a multiple of {self.multiple_of}" if self.multiple_of else "a whole number")
        return " and ".join(parts) or "a finite number"
