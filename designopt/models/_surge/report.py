"""Turns the accounts of a journey into results in SI units."""

import math

import numpy as np

from designopt.models._motion.settling import find_cycle, in_last_cycle
from designopt.models._surge import layout as at
from designopt.models._surge.jobs import Batch
from designopt.models._surge.journey import Accounts, Schedule
from designopt.models._surge.results import PowerBalance, SpringLoad, SurgeMotion
from designopt.models._surge.settle import REPEATS_WITHIN
from designopt.models.hammer_motion import History, Peaks, SettledState, Strikes
from designopt.typing import Array


def report(batch: Batch, schedule: Schedule, accounts: Accounts, stride: int) -> SurgeMotion:
    hammer, per_turn, step = batch.hammer, int(batch.steps_per_turn[0]), batch.step.item()
    radius, force = np.asarray(hammer.crank_radius).item(), batch.force.item()
    whole = {name: np.concatenate([block[name] for block in accounts.turns], axis=-1) for name in accounts.turns[0]}
    turns = {name: entry[..., whole["full_speed"] > 0] for name, entry in whole.items()}
    measures = [turns[name] for name in ("first_height", "stroke", "housing_lift", "spring_deflection")]
    work = turns["crank"] * per_turn**3 / math.tau**2
    period, transient = find_cycle(np.column_stack([*measures, work]), repeats=REPEATS_WITHIN) or (None, None)
    count = period or math.ceil(len(work) / 4)
    last = {name: entry[..., -count:] for name, entry in turns.items()}

    when, speed = np.hstack(accounts.strikes) * [[1.0], [radius / step]]
    energy = hammer.ram_mass * speed**2 * (1 - hammer.restitution**2) / 2
    angle, end = when * math.tau / per_turn, (schedule.run_up + schedule.full_speed) * math.tau / per_turn
    counted = in_last_cycle(angle, end, period) if period else (angle > end - math.tau * count) & (angle <= end)
    watt = force * radius / step
    lost = {name: float(last[name].mean()) * watt for name in ("crank", "friction", "spring", "housing")}
    power = PowerBalance(strikes=float(energy[counted].sum()) / (count * per_turn * step), **lost)
    settled = SettledState(
        period=period,
        turns_to_settle=transient,
        strikes_per_turn=int(counted.sum()) / count,
        impact_speed=float(speed[counted].max()) if counted.any() else None,
        impact_energy=float(energy[counted].max()) if counted.any() else None,
        impact_power=power.strikes,
        crank_power=power.crank,
        on_tool=float(last["on_tool"].mean()),
        locked=float(last["locked"].mean()),
        crossings_per_turn=float(last["crossings"].mean()),
        peaks=_peaks(last, radius, force),
    )
    samples = np.hstack(accounts.samples) if stride else None
    spring = SpringLoad(
        least=batch.spring_force(last["least"].min(axis=1)),
        largest=batch.spring_force(last["largest"].max(axis=1)),
        peak=batch.spring_force(whole["largest"].max()).item(),
        first_solid=None if accounts.first_solid is None else accounts.first_solid * step,
        history=None if samples is None else batch.spring_force(samples[at.LOG_ROWS :].T),
    )
    strikes = Strikes(when * step, schedule.angle(when, per_turn), speed, energy)
    history = None if samples is None else _history(batch, schedule, samples, stride)
    return SurgeMotion(settled, _peaks(whole, radius, force), strikes, history, spring, power)


def _peaks(turns: dict[str, Array], radius: float, force: float) -> Peaks:
    lengths = {name: float(turns[name].max()) * radius for name in ("stroke", "spring_deflection", "housing_lift")}
    return Peaks(lift_force=float(turns["lift_force"].max()) * force, **lengths)


def _history(batch: Batch, schedule: Schedule, samples: Array, stride: int) -> History:
    steps, radius = np.arange(samples.shape[1], dtype=np.float64) * stride, batch.hammer.crank_radius
    return History(
        time=steps * batch.step,
        crank_angle=schedule.angle(steps, int(batch.steps_per_turn[0])),
        ram_position=samples[at.LOG_RAM] * radius,
        ram_speed=samples[at.LOG_RAM_SPEED] * radius / batch.step,
        housing_lift=samples[at.LOG_HOUSING] * radius,
        spring_deflection=samples[at.LOG_DEFLECTION] * radius,
        housing_force=samples[at.LOG_HOUSING_FORCE] * batch.force,
    )
