"""The hammer by general-purpose numerical integration, in SI. It shares no code with designopt.

design = Design(0.444, 0.02, 125.6, 4370.0, 0.0188, 0.2, preload=0.03, decay_rate=3.0)   # or Design.from_row(row)
orbit = from_rest(design)              # None unless all four starts settle on one orbit
orbit = by_shooting(design, 4.3, 8.0)  # the strike that repeats, from a guess
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

TURN = 2 * math.pi


@dataclass(frozen=True)
class Design:
    ram_mass: float
    crank_radius: float
    crank_speed: float
    spring_rate: float
    gap: float
    restitution: float
    preload: float = 0.0
    decay_rate: float = 0.0

    @classmethod
    def from_row(cls, row, extra_mass=0.0):
        """From values in the units of the `hammer` model. `extra_mass` is the share of a spring that moves along."""
        return cls(
            row["ram_mass"] + extra_mass,
            row["crank_radius"] / 1000,
            row["crank_speed"] * TURN / 60,
            row["spring_rate"] * 1000,
            row["gap"] / 1000,
            row["restitution"],
            row.get("preload", 0.0) / 1000,
            row.get("decay_rate", 0.0),
        )

    @property
    def period(self):
        return TURN / self.crank_speed

    def crosshead(self, t):
        return self.crank_radius * math.sin(self.crank_speed * t)

    def crosshead_speed(self, t):
        return self.crank_radius * self.crank_speed * math.cos(self.crank_speed * t)

    def acceleration(self, t, x, v, side):
        return (
            -self.spring_rate / self.ram_mass * (x - self.crosshead(t) + side * self.preload) - 2 * self.decay_rate * v
        )


@dataclass(frozen=True)
class Orbit:
    """A strike that repeats. It is an operating orbit only if `operates`."""

    strike_phase: float
    impact_speed: float
    impact_energy: float
    strike_clearance: float
    lift_force: float
    spring_deflection: float
    stroke: float
    multiplier: float
    determinant: float

    @property
    def operates(self):
        return self.impact_speed > 0 and self.strike_clearance > 0 and self.multiplier < 1


def from_rest(design, turns=200):
    """The orbit on which the ram settles from each of the four starts, or None if there is no such orbit."""
    strikes = []
    for quarter in range(4):
        strikes.append(settle(design, quarter, turns))
        if strikes[-1] is None or _distance(strikes[0], strikes[-1]) > 2e-3:
            return None
    orbit = by_shooting(design, *strikes[0])
    return orbit if orbit and orbit.operates else None


def settle(design, quarter, turns=200):
    """Phase and speed of the one strike a turn that a start at `quarter` × 90° ends in, or None."""
    t = quarter * design.period / 4
    end, strikes, rests = t + turns * design.period, [], 0
    x, v = max(design.crosshead(t), -design.gap), 0.0
    while t < end and rests < 2:
        if x == -design.gap and v < 1e-6 * design.crank_radius * design.crank_speed and x > design.crosshead(t):
            lift_off = -math.asin(design.gap / design.crank_radius) / design.crank_speed
            t, v, rests = t + (lift_off - t) % design.period + 1e-12 * design.period, 0.0, rests + 1
        t, x, v, struck, _ = _fly(design, t, x, v, end, rtol=1e-9, tool=True)
        if struck:
            strikes.append((design.crank_speed * t, -v))
            x, v = -design.gap, -design.restitution * v
            if _repeats(strikes, 1e-6):
                return strikes[-1]
    return strikes[-1] if rests < 2 and _repeats(strikes, 1e-4) and strikes[-1][0] > (turns - 1) * TURN else None


def by_shooting(design, phase, speed, rtol=1e-11):
    """The `Orbit` that a guess for the strike leads to, or None."""
    strike = repeating_strike(design, phase, speed, rtol)
    return None if strike is None else _describe(design, *strike, rtol)


def repeating_strike(design, phase, speed, rtol):
    """Newton's method on one turn with the tool taken away, from a guess. None if it does not converge."""
    scale = np.array([1.0, design.crank_radius * design.crank_speed])

    def miss(strike):
        _, x, v, _, _ = _turn(design, *(strike * scale), rtol)
        return np.array([(x + design.gap) / design.crank_radius, v / scale[1] + strike[1]])

    strike, nudge = np.array([phase, speed]) / scale, rtol**0.5
    for _ in range(20):
        here = miss(strike)
        slopes = np.column_stack([(miss(strike + nudge * unit) - here) / nudge for unit in np.eye(2)])
        step = np.linalg.lstsq(slopes, -here)[0]
        strike += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1000 * rtol:
            return strike * scale
    return None


def _distance(first, second):
    return max(abs(math.remainder(first[0] - second[0], TURN)), abs(first[1] / second[1] - 1))


def _repeats(strikes, tolerance):
    last = strikes[-4:]
    return (
        len(last) == 4
        and abs(last[-1][0] - last[0][0] - 3 * TURN) < 1
        and all(_distance(strike, last[-1]) < tolerance for strike in last)
    )


def _turn(design, phase, speed, rtol, measure=False):
    t = phase / design.crank_speed
    return _fly(design, t, -design.gap, design.restitution * speed, t + design.period, rtol, measure=measure)


def _describe(design, phase, speed, rtol):
    points = _turn(design, phase, speed, rtol, measure=True)[4]
    start = phase / design.crank_speed
    heights = [x + design.gap for _, x, _, _, _ in points]
    dips = [x + design.gap for t, x, _, _, dip in points if dip and t > start]

    def next_strike(phase, speed):
        # From just short of a turn, so that a would-be orbit that dips into the tool has a map too.
        t, x, v, _, _ = _turn(design, phase, speed, rtol)
        delay = -(x + design.gap) / v
        side = math.copysign(1, x - design.crosshead(t))
        return np.array([design.crank_speed * (t + delay), -v - design.acceleration(t, x, v, side) * delay])

    strike, nudges = np.array([phase, speed]), 1e-5 * np.diag([1, design.crank_radius * design.crank_speed])
    slopes = np.column_stack(
        [(next_strike(*(strike + h)) - next_strike(*(strike - h))) / (2 * h.sum()) for h in nudges]
    )
    return Orbit(
        strike_phase=phase % TURN,
        impact_speed=speed,
        impact_energy=design.ram_mass * speed**2 * (1 - design.restitution**2) / 2,
        strike_clearance=min(dips, default=max(heights)),
        lift_force=max(-design.ram_mass * design.acceleration(t, x, v, side) for t, x, v, side, _ in points),
        spring_deflection=max(abs(x - design.crosshead(t)) for t, x, *_ in points),
        stroke=max(heights),
        multiplier=np.abs(np.linalg.eigvals(slopes)).max(),
        determinant=np.linalg.det(slopes),
    )


def _fly(design, t, x, v, end, rtol, tool=False, measure=False):
    """Time, height and speed at `end` or at the next strike, whether it struck, and the candidates for extremes."""
    points, speed_scale = [], design.crank_radius * design.crank_speed
    deflection, rate = x - design.crosshead(t), v - design.crosshead_speed(t)
    if abs(deflection) > 1e-14 * design.crank_radius:
        side = math.copysign(1, deflection)
    elif abs(rate) > 1e-9 * speed_scale:
        side = math.copysign(1, rate)
    else:
        t, x, v, side = _ride(design, t, end)
    while t < end:
        if tool and x <= -design.gap and v < 0:
            return t, x, v, True, points
        t, x, v, event = _piece(design, t, x, v, side, end, rtol, tool, points if measure else None)
        if event == "strike":
            return t, x, v, True, points
        if event == "crossing":
            side = -side
            if tool and abs(v - design.crosshead_speed(t)) < 1e-3 * speed_scale and _excess(design, t) < 0:
                t, x, v, side = _ride(design, t, end)
    return t, x, v, False, points


def _needed(design, t):
    """The upward force of the spring that would keep the ram with the crosshead."""
    inertia = -(design.crank_speed**2) * design.crosshead(t)
    return design.ram_mass * (inertia + 2 * design.decay_rate * design.crosshead_speed(t))


def _excess(design, t):
    return abs(_needed(design, t)) - design.spring_rate * design.preload


def _ride(design, t, end):
    """Carry a ram along with the crosshead while the preload holds it and it stays above the tool."""

    def change(t):
        return max(_excess(design, t), -design.gap - design.crosshead(t) - 1e-12 * design.crank_radius)

    if change(t) < 0:
        times = t + np.linspace(0, design.period, 721)
        after = next((time for time in times if change(time) >= 0), None)
        t = end if after is None else brentq(change, after - design.period / 720, after, xtol=1e-15)
        t += 1e-6 * design.period * (_excess(design, t + 1e-6 * design.period) > 0)
    return t, design.crosshead(t), design.crosshead_speed(t), -math.copysign(1, _needed(design, t))


def _piece(design, t, x, v, side, end, rtol, tool, points):
    """Integrate on one side of the spring's neutral point."""

    def event(function, direction=0, terminal=False):
        function.direction, function.terminal = direction, terminal
        return function

    def jerk(t, u):
        spring = design.spring_rate / design.ram_mass * (u[1] - design.crosshead_speed(t))
        return -spring - 2 * design.decay_rate * design.acceleration(t, *u, side)

    # Each barrier comes with its turning points: one that lies beyond it betrays a touch that a step has jumped over.
    slack = 1e-14 * design.crank_radius
    barriers = {}
    if tool:
        barriers["strike"] = lambda t, u: u[0] + design.gap + slack, lambda t, u: u[1]
    if design.preload > 0:
        barriers["crossing"] = (
            lambda t, u: side * (u[0] - design.crosshead(t)) + slack,
            lambda t, u: side * (u[1] - design.crosshead_speed(t)),
        )
    events = [e for level, slope in barriers.values() for e in (event(level, -1, True), event(slope, 1))]
    watched = [event(lambda t, u: u[1], 1), lambda t, u: u[1], lambda t, u: u[1] - design.crosshead_speed(t), jerk]
    solution = solve_ivp(
        lambda t, u: (u[1], design.acceleration(t, *u, side)),
        (t, end),
        (x, v),
        method="DOP853",
        rtol=rtol,
        atol=rtol * design.crank_radius * np.array([0.01, 0.01 * design.crank_speed]),
        first_step=min(1e-4 * design.period, end - t),
        max_step=design.period / (8 if points is None else 100),
        events=events + (watched if points is not None else []),
        dense_output=True,
    )
    stop, name = solution.t[-1], None
    for n, (barrier, (level, _)) in enumerate(barriers.items()):
        for time in solution.t_events[2 * n + 1]:
            if t < time <= stop and level(time, solution.sol(time)) < 0:
                before = solution.t[solution.t < time][-1]
                stop = brentq(lambda t, level=level: level(t, solution.sol(t)), before, time, xtol=1e-16)
                name = barrier
        if len(solution.t_events[2 * n]) and solution.t_events[2 * n][0] <= stop:
            name = barrier
    if points is not None:
        for n, times in enumerate([*solution.t_events[len(events) :], (t, stop)]):
            points += [(time, *solution.sol(time), side, n == 0) for time in times if time <= stop]
    return stop, *solution.sol(stop), name
