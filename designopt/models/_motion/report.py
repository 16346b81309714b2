"""Turns the books of a run, which are kept in crank radii and radians, into results in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from designopt.models._motion import events
from designopt.models._motion.laws import STATES, Machine
from designopt.models._motion.results import EnergyBalance, History, Motion, Peaks, SettledState, Strikes
from designopt.models._motion.settling import find_cycle, in_last_cycle
from designopt.typing import Array


@dataclass(frozen=True)
class Scales:
    """The SI values of the units of length, of one over time, and of mass: r, ω and m."""

    length: float
    rate: float
    mass: float

    @property
    def speed(self) -> float:
        return self.length * self.rate

    @property
    def force(self) -> float:
        return self.mass * self.speed * self.rate

    @property
    def energy(self) -> float:
        return self.force * self.length


def stored_energy(series: Array, machine: Machine) -> float:
    _, speed, lift, lift_speed, deflection, _ = series[:STATES, 0]
    spring = machine.stiffness * deflection**2 / 2 + machine.preload_force * abs(deflection)
    housing = lift_speed**2 / (2 * machine.mass_ratio) + machine.press_force * lift if machine.mass_ratio else 0.0
    return float(speed**2 / 2 + spring + housing)


def report(machine: Machine, scales: Scales, stages: Array, books: events.Books, stored: float) -> Motion:
    time, speed = books.strikes.T
    energy = speed**2 * (1 - machine.restitution**2) / 2
    angle = _crank_angle(stages, time) % (2 * np.pi)
    strikes = Strikes(time / scales.rate, angle, speed * scales.speed, energy * scales.energy)
    sums = books.ledger[:, [events.WORK, events.STRUCK, events.DAMPED, events.LANDED, events.CUT_OFF]].sum(axis=0)
    lift_off = float(np.fmin.reduce(books.ledger[:, events.LIFT_OFF_TIME]))
    return Motion(
        _settled(machine, scales, stages, books, strikes),
        _peaks(scales, books.ledger),
        strikes,
        EnergyBalance(*(float(part * scales.energy) for part in (*sums, stored))),
        None if math.isnan(lift_off) else lift_off / scales.rate,
        _history(machine, scales, stages, books) if len(books.history_times) else None,
    )


def _settled(machine: Machine, scales: Scales, stages: Array, books: events.Books, strikes: Strikes) -> SettledState:
    at_full_speed = stages[:, events.ACCELERATION] == 0.0
    turns = books.ledger[at_full_speed]
    end = float(stages[at_full_speed, events.START_TIME][-1] + 2 * np.pi)
    # No speed is among these measures: it would jump with a strike that falls on the end of a turn.
    measures = turns[:, [events.END_HEIGHT, events.TOP_HEIGHT, events.TOP_LIFT, events.TOP_DEFLECTION, events.WORK]]
    measures[:, :2] -= machine.gap
    period, transient = find_cycle(measures) or (None, None)
    count, times = period or math.ceil(len(turns) / 4), books.strikes[:, 0]
    last = in_last_cycle(times, end, period) if period else (times > end - 2 * np.pi * count) & (times <= end)
    per_radian = turns[-count:].sum(axis=0) / (2 * np.pi * count)
    return SettledState(
        period=period,
        turns_to_settle=transient,
        strikes_per_turn=int(last.sum()) / count,
        impact_speed=float(strikes.speed[last].max()) if last.any() else None,
        impact_energy=float(strikes.energy[last].max()) if last.any() else None,
        impact_power=float(strikes.energy[last].sum()) * scales.rate / (2 * math.pi * count),
        crank_power=float(per_radian[events.WORK]) * scales.energy * scales.rate,
        on_tool=round(float(per_radian[events.TIME_ON_TOOL]), 9),
        locked=round(float(per_radian[events.TIME_LOCKED]), 9),
        crossings_per_turn=float(turns[-count:, events.CROSSINGS].mean()),
        peaks=_peaks(scales, turns[-count:]),
    )


def _peaks(scales: Scales, ledger: Array) -> Peaks:
    top = ledger.max(axis=0).tolist()
    return Peaks(
        stroke=top[events.TOP_HEIGHT] * scales.length,
        spring_deflection=top[events.TOP_DEFLECTION] * scales.length,
        lift_force=top[events.TOP_FORCE] * scales.force,
        housing_lift=top[events.TOP_LIFT] * scales.length,
    )


def _history(machine: Machine, scales: Scales, stages: Array, books: events.Books) -> History:
    height, speed, lift, deflection, force = books.history.T
    return History(
        time=books.history_times / scales.rate,
        crank_angle=_crank_angle(stages, books.history_times) % (2 * np.pi),
        ram_position=(height - machine.gap) * scales.length,
        ram_speed=speed * scales.speed,
        housing_lift=lift * scales.length,
        spring_deflection=deflection * scales.length,
        housing_force=force * scales.force,
    )


def _crank_angle(stages: Array, times: Array) -> Array:
    start, _, angle, speed, acceleration = stages[np.searchsorted(stages[:, events.START_TIME], times, "right") - 1].T
    return np.asarray(angle + (speed + acceleration * (times - start) / 2) * (times - start))
