"""pymoo and Optuna on a benchmark case, with their default settings. A front is taken over all that they evaluated."""

import time
from dataclasses import dataclass

import numpy as np

from designopt._dominance import non_dominated


@dataclass(frozen=True)
class PeerRun:
    front: np.ndarray
    seconds: float


def run_pymoo(case, evaluations, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.core.repair import Repair
    from pymoo.optimize import minimize

    log = _Log(case)
    low, high = np.array(case.peer_bounds(), float).T
    listed = np.array(["choices" in variable for variable in case.variables])

    class Wrapped(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], g = log.evaluate(x)
            if case.constraints:
                out["G"] = g

    class Round(Repair):
        def _do(self, problem, x, **kwargs):
            return np.where(listed, np.rint(x), x)

    problem = Wrapped(n_var=len(low), n_obj=case.objectives, n_ieq_constr=case.constraints, xl=low, xu=high)
    algorithm = NSGA2(repair=Round()) if listed.any() else NSGA2()
    start = time.process_time()
    minimize(problem, algorithm, ("n_eval", evaluations), seed=seed)
    return log.run(time.process_time() - start)


def run_optuna(case, evaluations, seed, sampler="NSGAIISampler"):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    log = _Log(case)
    bounds = case.peer_bounds()

    def objective(trial):
        x = [
            (trial.suggest_int if "choices" in variable else trial.suggest_float)(f"x{index}", *bounds[index])
            for index, variable in enumerate(case.variables)
        ]
        f, g = log.evaluate([x])
        for index, value in enumerate(g[0]):
            trial.set_constraint(f"g{index}", value)
        return f[0].tolist()

    start = time.process_time()
    study = optuna.create_study(
        directions=["minimize"] * case.objectives, sampler=getattr(optuna.samplers, sampler)(seed=seed)
    )
    study.optimize(objective, n_trials=evaluations)
    return log.run(time.process_time() - start)


class _Log:
    def __init__(self, case):
        self._case, self._feasible = case, []

    def evaluate(self, x):
        f, g = self._case.peer_function(x)
        self._feasible.append(f[(g <= 0).all(axis=1) & np.isfinite(f).all(axis=1)])
        # Neither peer takes NaN.
        return np.where(np.isfinite(f), f, 1e9), np.where(np.isfinite(g), g, 1e3)

    def run(self, seconds):
        feasible = np.concatenate(self._feasible)
        return PeerRun(feasible[non_dominated(feasible)], seconds)


def reference_point(case, fronts):
    """The case's own, or else a tenth of the range beyond the worst values on the peers' joint front."""
    if case.reference is not None:
        return np.array(case.reference)
    joint = np.concatenate(fronts)
    joint = joint[non_dominated(joint)]
    return joint.max(axis=0) + 0.1 * np.ptp(joint, axis=0)
