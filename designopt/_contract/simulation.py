"""What `simulate` asks of a model, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from designopt._contract.drawing import Drawing
from designopt.typing import Columns, Value, Values


@dataclass(frozen=True)
class SimulationSettings:
    """`run_up` and `run_down` are seconds, 0 for a jump. `turns` count at full speed. `phase` is in degrees."""

    turns: int = 200
    phase: float = 0.0
    run_up: float = 0.0
    run_down: float = 0.0
    start: Literal["rest", "orbit"] = "rest"
    history: bool = False


@dataclass(frozen=True)
class Simulation:
    """`summary` is the settled state, None where a value does not exist. `units` covers it and both tables."""

    summary: Mapping[str, Value | None]
    units: Mapping[str, str]
    events: Columns
    history: Columns
    drawings: tuple[Drawing, ...] = ()
    notes: tuple[str, ...] = ()


Simulate: TypeAlias = Callable[[Values, SimulationSettings], Simulation]
