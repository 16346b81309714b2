"""The hammer with its housing and a crank that runs up and down, by two methods that share no code with designopt.

Both take the keywords of `simulate_motion`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from tests.support.hammer_integration import Design


@dataclass(frozen=True)
class Run(Design):
    press_force: float = math.inf
    housing_mass: float = math.inf
    turns: int = 200
    phase: float = 0.0
    run_up: float = 0.0
    run_down: float = 0.0

    @property
    def end(self):
        return self.run_up + self.turns * self.period + self.run_down

    def crosshead(self, t):
        lost = t - t * t / (2 * self.run_up) if t < self.run_up else self.run_up / 2
        if self.run_down and t > self.end - self.run_down:
            lost += (t - self.end + self.run_down) ** 2 / (2 * self.run_down)
        return self.crank_radius * math.sin(self.phase + self.crank_speed * (t - lost))

    def force(self, t, x, v, lift, lift_speed, side):
        spring = self.spring_rate * (x - lift - self.crosshead(t) + side * self.preload)
        return spring + 2 * self.decay_rate * self.ram_mass * (v - lift_speed)


def with_events(rtol=1e-11, steps_per_turn=100, **keywords):
    """Times and speeds of the strikes, and the housing's greatest lift, by solve_ivp. The ram must never lock.

    solve_ivp steps over a touch that is shorter than a step; with `steps_per_turn=0` it chooses its steps freely.
    """
    run = Run(**keywords)
    t, state = 0.0, np.array([max(run.crosshead(0), -run.gap), 0.0, 0.0, 0.0])
    side = math.copysign(1, state[0] - run.crosshead(1e-6 * run.period))
    on_tool = state[0] == -run.gap and run.force(t, *state, side) > 0
    lifted = run.force(t, *state, side) > run.press_force
    slack, strikes, highest = 1e-14 * run.crank_radius, [], 0.0

    def slopes(t, u):
        force = run.force(t, *u.tolist(), side)
        housing = (force - run.press_force) / run.housing_mass if lifted else 0.0
        return u[1], 0.0 if on_tool else -force / run.ram_mass, u[3], housing

    barriers = {
        "strike": lambda t, u: u[0] + run.gap + slack,
        "release": lambda t, u: run.force(t, *u, side),
        "crossing": lambda t, u: side * (u[0] - u[2] - run.crosshead(t)) + slack,
        "lift-off": lambda t, u: run.press_force - run.force(t, *u, side),
        "landing": lambda t, u: u[2] + slack,
    }
    for barrier in barriers.values():
        barrier.terminal, barrier.direction = True, -1
    while True:
        names = ["release" if on_tool else "strike"] + ["crossing"] * int(run.preload > 0)
        names += ["landing" if lifted else "lift-off"] * int(run.press_force < math.inf)
        solution = solve_ivp(
            slopes,
            (t, run.end),
            state,
            method="DOP853",
            rtol=rtol,
            atol=0.01 * rtol * run.crank_radius * np.array([1, run.crank_speed] * 2),
            max_step=run.period / steps_per_turn if steps_per_turn else math.inf,
            events=[barriers[name] for name in names] + [lambda t, u: u[3]] * int(lifted),
        )
        if lifted:
            highest = max([highest, solution.y[2, -1], *(u[2] for u in solution.y_events[-1])])
        if solution.status == 0:
            return *np.reshape(strikes, (-1, 2)).T, highest
        t, state = solution.t[-1], solution.y[:, -1].copy()
        event = next(name for name, times in zip(names, solution.t_events, strict=False) if len(times))
        if event == "strike":
            strikes.append((t, -state[1]))
            state[:2] = -run.gap, -run.restitution * state[1]
            on_tool = state[1] < 1e-6 * run.crank_radius * run.crank_speed
            state[1] *= not on_tool
        elif event == "landing":
            state[2:], lifted = 0.0, False
        elif event == "crossing":
            side = -side
        force = run.force(t, *state, side)
        on_tool = on_tool and event != "release" and force > 0
        lifted = lifted or event == "lift-off" or force > run.press_force


def in_small_steps(steps_per_turn, **keywords):
    """Positions of ram and housing at every degree of full speed, by a method that knows no events and no locking.

    Its error falls in proportion to the step. The preload gives the force that would bring the deflection to zero in
    one step, as far as it can.
    """
    run = Run(**keywords)
    step, stride = run.period / steps_per_turn, steps_per_turn // 360
    x, v, lift, lift_speed, positions = max(run.crosshead(0), -run.gap), 0.0, 0.0, 0.0, []
    preload_force = run.spring_rate * run.preload
    for count in range(round(run.end / step)):
        if count % stride == 0:
            positions.append((x, lift))
        t = count * step
        ahead = x - lift + (v - lift_speed) * step - run.crosshead(t + step)
        force = run.force(t, x, v, lift, lift_speed, 0.0)
        holding = ahead / (step * step * (1 / run.ram_mass + 1 / run.housing_mass)) - force
        force += min(max(holding, -preload_force), preload_force)
        v -= force / run.ram_mass * step
        x += v * step
        if x < -run.gap:
            x, v = -run.gap - run.restitution * (x + run.gap), -run.restitution * v
        if run.press_force < math.inf:
            lift_speed += (force - run.press_force) / run.housing_mass * step
            lift += lift_speed * step
            if lift < 0:
                lift = lift_speed = 0.0
    return np.array(positions).T
