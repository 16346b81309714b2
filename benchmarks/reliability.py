"""Failure rates beside OpenTURNS, and searches under an allowed rate against their true optima.

    python -m benchmarks.reliability [rates] [designs] [slow] [duty] [--seeds N] [--peer PYTHON]

PYTHON is an interpreter that has OpenTURNS. True rates of designs come from 4 million Sobol points and SciPy's own
distributions. A true optimum that is not given is found by SLSQP on the quantiles of those points.

`duty` searches `hammer-duty` at 1,000 ppm from the best worst-case spring, and counts the failures of its pick in a
plain Monte Carlo sample. That takes over a quarter of an hour. `--result DIR` takes a stored search instead.
"""

import argparse
import functools
import json
import subprocess
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import designopt
from benchmarks.reliability_problems import DESIGNS, RATES
from designopt._evaluation.importance_sampling import estimate_rates
from designopt._evaluation.pipeline import evaluate_batch
from designopt._evaluation.request import Request
from designopt._evaluation.scenarios import at_points, corner_shifts
from designopt._study.build import build_study
from designopt._study.source import open_source

SLOW = ("Youn and Choi, 0.3", "Youn and Choi, 0.6", "cantilever")
ROOT = Path(__file__).parents[1]
DUTY_DESIGNS, DUTY_PARTS, DUTY_INSIDE = 2_000, 8_000, 16


def peer(python, *arguments):
    if not python:
        return {}
    command = [python, "-m", "benchmarks.reliability_peer", *arguments]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def rates(options):
    theirs = peer(options.peer, "rates")
    print("| Problem | Scatter | Worst error | Intervals that cover | Evaluations | Subset sampling: the same four |")
    for name, (margin, dimensions, truth) in RATES.items():
        found = [
            estimate_rates(
                lambda draws, margin=margin: margin(draws)[:, None],
                dimensions,
                np.ones((1, 1), bool),
                np.random.default_rng(seed),
                most=20_000,  # As in a pick of a user's model.
            )
            for seed in range(100)
        ]
        rows = [(*one.rates[0], one.parts) for one in found]
        print(f"| {name} | {summary(rows, truth)} | {summary(theirs[name], truth) if theirs else '-'} |")


def summary(rows, truth):
    value, low, high, calls = np.transpose(rows)
    covered = np.sum((low <= truth) & (truth <= high))
    errors = value / truth - 1
    return f"{errors.std():.1%} | {abs(errors).max():.1%} | {covered} of {len(rows)} | {calls.mean():,.0f}"


@functools.cache
def deviations(name):
    """Of 4 million parts from their nominal values. A lognormal input is fixed, so its nominal value is known."""
    problem, found = DESIGNS[name], {}
    points = stats.qmc.Sobol(len(problem.scatter), seed=1).random(2**22).clip(1e-12, 1 - 1e-12)
    for (key, (kind, sd)), column in zip(problem.scatter.items(), points.T, strict=True):
        if kind == "lognormal":
            mean = problem.fixed[key]
            sigma = np.sqrt(np.log1p((sd / mean) ** 2))
            found[key] = stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2)).ppf(column) - mean
        else:
            shape = {"normal": stats.norm, "uniform": stats.uniform, "gumbel": stats.gumbel_r}[kind]
            found[key] = sd * (shape.ppf(column) - shape.mean()) / shape.std()
    return found


def true_margins(name, design):
    problem = DESIGNS[name]
    parts = {key: value + deviations(name).get(key, 0.0) for key, value in (problem.fixed | design).items()}
    outputs = (problem.exact or problem.model)(**parts)
    margins = [outputs[key] for key in problem.margins]
    return [np.min(margins, axis=0)] if problem.is_shared else margins


def cost_of(name, design):
    return float(DESIGNS[name].model(**DESIGNS[name].fixed, **design)["cost"])


def best_cost(name, start):
    problem = DESIGNS[name]
    if problem.best_cost:
        return problem.best_cost

    def quantiles(x):
        """The mean of the ranks around the allowed one is smoother than that rank alone."""
        rank = round(problem.rate * 2**22)
        low, high = rank - rank // 20, rank + rank // 20
        margins = true_margins(name, dict(zip(start, x, strict=True)))
        return [np.sort(np.partition(margin, high)[:high])[low:].mean() for margin in margins]

    found = optimize.minimize(
        lambda x: cost_of(name, dict(zip(start, x, strict=True))) / cost_of(name, start),
        list(start.values()),
        method="SLSQP",
        bounds=list(problem.variables.values()),
        constraints={"type": "ineq", "fun": quantiles},
        options={"eps": 1e-4, "ftol": 1e-6, "maxiter": 8},
    )
    return found.fun * cost_of(name, start)


def search(name, seed, model=None, **settings):
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        front = designopt.run(DESIGNS[name].study(model, seed=seed, **settings), out=folder).front
        design = {key: float(np.asarray(front[key])[0]) for key in DESIGNS[name].variables}
    return design, time.process_time() - start


def judged(name, designs, best):
    """The highest true rate over the allowed one, and the largest error of the cost."""
    rate = max(np.mean(margin < 0) for design in designs for margin in true_margins(name, design))
    error = max((cost_of(name, design) / best - 1 for design in designs), key=abs)
    return f"{rate / DESIGNS[name].rate:.3f} | {error:+.2%}"


def designs(options):
    theirs = peer(options.peer, "designs")
    print("| Problem | Rate over the allowed | Cost over the best | CPU s | FORM in SLSQP: the same two | Its calls |")
    for name in options.only or DESIGNS:
        found, seconds = zip(*(search(name, seed) for seed in range(options.seeds)), strict=True)
        best, other = best_cost(name, found[0]), theirs.get(name)
        beside = (
            f"{judged(name, [other['design']], best)} | {other['calls']:,}" if other else "fails" if theirs else "-"
        )
        print(f"| {name} | {judged(name, found, best)} | {max(seconds):.1f} | {beside} |", flush=True)
        deviations.cache_clear()


def slow(options):
    print("| Problem | Rate over the allowed | Cost over the best | Calls in each seed |")
    for name in SLOW:
        runs = [slow_search(name, seed) for seed in range(options.seeds)]
        found, calls = zip(*runs, strict=True)
        print(f"| {name} | {judged(name, found, DESIGNS[name].best_cost)} | {calls} |", flush=True)


def slow_search(name, seed):
    calls = []

    @functools.wraps(DESIGNS[name].model)
    def waiting(**inputs):
        calls.append(1)
        if len(calls) < 60:  # By then the search has timed it.
            time.sleep(0.04)
        return DESIGNS[name].model(**inputs)

    return search(name, seed, designopt.model(vectorized=False)(waiting))[0], len(calls)


def duty(options):
    tables = tomllib.loads((ROOT / "studies/hammer-duty.toml").read_text())
    tables["search"] = {"failure_rate": "1000 ppm", "evaluations": DUTY_DESIGNS, "jobs": 1}
    study, rng = build_study(open_source(tables)), np.random.default_rng(1)
    names = [variable.name for variable in study.variables]
    sizes = options.spring or best_duty_spring(tables, names, options.result)
    design = {name: np.array([size]) for name, size in zip(names, sizes, strict=True)}
    failed = sum(failing_parts(study, design, 200, rng) for _ in range(DUTY_PARTS // 200))
    low, high = stats.binomtest(failed, DUTY_PARTS).proportion_ci()
    print(f"{failed} of {DUTY_PARTS:,} parts fail: {1e6 * low:.0f} to {1e6 * high:.0f} ppm.")


def best_duty_spring(tables, names, stored):
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        starts = ROOT / "docs/duty-start.csv"
        result = designopt.load(stored) if stored else designopt.run(tables, out=folder, start=starts)
        shown = [*names, "worst_impact_energy", "worst_installed_length", "failure_rate", "failure_rate_high"]
        print(f"{time.process_time() - start:.0f} CPU s. The start:\n{result.trials[shown][:1].to_string()}")
        print(f"The front:\n{result.front[shown].to_string()}", flush=True)
        return result.front.loc[result.front.worst_impact_energy.idxmax(), names].astype(float).tolist()


def failing_parts(study, design, count, rng):
    """Parts fill their bands evenly. In each case, each meets every corner of the conditions, and random points."""
    parts = at_points(study.tolerances, design, rng.uniform(-1, 1, (count, 1, len(study.tolerances))))
    corners, holds = corner_shifts(len(study.conditions)), np.ones(count, bool)
    for case in range(len(study.by_case)):
        inside = rng.uniform(-1, 1, (DUTY_INSIDE, count, corners.shape[1]))
        shifts = np.vstack([corners[:, None].repeat(count, axis=1), inside])
        found = evaluate_batch(study, at_points(study.conditions, parts, shifts), Request(case=case))
        holds &= found.columns["feasible"].reshape(-1, count).all(axis=0)
    return int((~holds).sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["rates", "designs", "slow"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=DESIGNS)
    parser.add_argument("--peer")
    parser.add_argument("--result")
    parser.add_argument("--spring", nargs=6, type=float)
    options = parser.parse_args()
    for part in options.parts:
        {"rates": rates, "designs": designs, "slow": slow, "duty": duty}[part](options)
