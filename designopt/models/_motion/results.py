"""What a simulation of the hammer gives. All values are SI; `hammer_motion` makes these names public."""

from dataclasses import dataclass

from designopt.typing import Array


@dataclass(frozen=True)
class Strikes:
    """Every impact faster than a thousandth of r ω. The crosshead stands at r sin(`crank_angle`)."""

    time: Array
    crank_angle: Array
    speed: Array
    energy: Array


@dataclass(frozen=True)
class Peaks:
    """The largest values over a stretch of the motion. `stroke` is the ram's height above the tool."""

    stroke: float
    spring_deflection: float
    lift_force: float
    housing_lift: float


@dataclass(frozen=True)
class SettledState:
    """The last cycle at full speed. If the motion does not repeat, the last quarter of the turns stands in for it.

    `period` is in turns; it and `turns_to_settle` (to within 0.1 %) are None if the motion does not repeat.
    `impact_speed` and `impact_energy` are the hardest strike's, and None without a strike. `on_tool` and `locked` are
    the shares of the time for which the ram rests on the tool, and is locked to the crosshead by its preload.
    `crossings_per_turn` counts how often a preloaded spring changes sides.
    """

    period: int | None
    turns_to_settle: int | None
    strikes_per_turn: float
    impact_speed: float | None
    impact_energy: float | None
    impact_power: float
    crank_power: float
    on_tool: float
    locked: float
    crossings_per_turn: float
    peaks: Peaks


@dataclass(frozen=True)
class EnergyBalance:
    """The whole run's energies. Each is computed on its own, so that `residual` checks the simulation.

    `landings` is lost when the housing comes down, `cut_off` when a last tiny bounce or rattle is ended. `stored` is
    the gain in kinetic and spring energy, with the work done against the press force.
    """

    crank_work: float
    strikes: float
    damping: float
    landings: float
    cut_off: float
    stored: float

    @property
    def residual(self) -> float:
        return self.crank_work - self.strikes - self.damping - self.landings - self.cut_off - self.stored


@dataclass(frozen=True)
class History:
    """The motion at equal steps of time. Positions count upwards from neutral, so the tool lies at minus the gap.

    `housing_force` is that of spring and damper together, upwards.
    """

    time: Array
    crank_angle: Array
    ram_position: Array
    ram_speed: Array
    housing_lift: Array
    spring_deflection: Array
    housing_force: Array


@dataclass(frozen=True)
class Motion:
    """`peaks` covers the whole run, with its start and stop. `first_lift_off` is a time, or None if there is none."""

    settled: SettledState
    peaks: Peaks
    strikes: Strikes
    energy: EnergyBalance
    first_lift_off: float | None
    history: History | None
