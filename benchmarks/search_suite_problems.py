"""The broad suite's problems, in two halves. Only the first may be looked at while the search is being changed."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import search_engineering as engineering
from benchmarks.problems import get_case
from benchmarks.search_case import Case, between, from_pymoo


def _rising(z, top):
    return top ** np.linspace(0, 1, z.shape[1])


SHAPES = {
    "ellipsoid": lambda z: z**2 @ _rising(z, 1e6),
    "discus": lambda z: 1e6 * z[:, 0] ** 2 + (z[:, 1:] ** 2).sum(axis=1),
    "cigar": lambda z: z[:, 0] ** 2 + 1e6 * (z[:, 1:] ** 2).sum(axis=1),
    "rosenbrock": lambda z: (100 * ((z[:, :-1] + 1) ** 2 - z[:, 1:] - 1) ** 2 + z[:, :-1] ** 2).sum(axis=1),
    "ridge": lambda z: z[:, 0] ** 2 + 100 * np.linalg.norm(z[:, 1:], axis=1),
    "largest": lambda z: np.abs(z * _rising(z, 10)).max(axis=1),
    "absolute": lambda z: np.abs(z) @ _rising(z, 100),
    "rastrigin": lambda z: (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1),
    "ackley": lambda z: (
        20 + np.e - 20 * np.exp(-1.2 * np.sqrt((z**2).mean(axis=1))) - np.exp(np.cos(12 * np.pi * z).mean(axis=1))
    ),
    "griewank": lambda z: (
        1 + 2.5 * (z**2).sum(axis=1) - np.cos(100 * z / np.sqrt(1 + np.arange(z.shape[1]))).prod(axis=1)
    ),
}


def _rotated(shape, size):
    """Turned and moved at random. The least value is 1, so that a gap has a scale."""
    rng = np.random.default_rng(size)
    turn, centre = np.linalg.qr(rng.standard_normal((size, size)))[0], rng.uniform(-3, 3, size)

    def function(x):
        return 1 + SHAPES[shape]((x - centre) @ turn)[:, None], np.zeros((len(x), 0))

    return Case(shape, (between(-5, 5),) * size, 1, 0, function, optimum=1.0)


def _g12():
    """pymoo's loops over all 729 balls, and would take the peers minutes."""

    def function(x):
        outside = ((x - np.rint(x).clip(1, 9)) ** 2).sum(axis=1, keepdims=True) - 0.0625
        return ((x - 5) ** 2).sum(axis=1, keepdims=True) / 100 - 1, outside

    return Case("g12", (between(0, 10),) * 3, 1, 1, function, optimum=-1.0)


def _family(family, numbers, *arguments, **options):
    suffix = f"_{options['n_obj']}" if options else ""
    return {f"{family}{n}{suffix}": partial(from_pymoo, f"{family}{n}", *arguments, **options) for n in numbers}


def _turned(**sizes):
    return {f"{shape}_{size}": partial(_rotated, shape, size) for shape, size in sizes.items()}


# G20 has no known feasible design, and G22 is out of every peer's reach.
DEVELOPMENT = {
    **_family("g", range(1, 24, 2)),
    **_turned(ellipsoid=30, rosenbrock=10, ridge=10, largest=10, rastrigin=10),
    "cantilever_100_stepped": lambda: engineering.cantilever(100, step=0.001),
    "cantilever_30_noisy": lambda: engineering.noisy(engineering.cantilever(30), 1e-5),
    "pressure_vessel": engineering.pressure_vessel,
    "speed_reducer": engineering.speed_reducer,
    "ten_bar_truss": engineering.ten_bar_truss,
    "three_bar_truss_noisy": lambda: engineering.noisy(engineering.three_bar_truss(), 1e-4),
    "sandgren_spring": partial(get_case, "sandgren_spring"),
    **_family("mw", (1, 3, 5, 8, 10, 11)),
    **_family("ctp", (2, 4, 8)),
    **_family("dascmop", (1, 5, 9), 8),
    **_family("wfg", (1,), n_var=12, n_obj=2),
    **_family("wfg", (6, 9), n_var=12, n_obj=3),
    **_family("wfg", (4,), n_var=16, n_obj=5),
    **_family("dtlz", (1, 7), n_var=10, n_obj=3),
    **_family("dtlz", (2,), n_var=14, n_obj=5),
}
HELD_OUT = {
    **_family("g", (2, 4, 6, 8, 10, 14, 16, 18, 24)),
    "g12": _g12,
    **_turned(discus=20, cigar=20, absolute=10, ackley=10, griewank=10),
    "cantilever_20_stepped": lambda: engineering.cantilever(20, step=0.01),
    "welded_beam_noisy": lambda: engineering.noisy(engineering.welded_beam(), 1e-4),
    "ten_bar_truss_noisy": lambda: engineering.noisy(engineering.ten_bar_truss(), 1e-5),
    "ten_bar_truss_listed": lambda: engineering.ten_bar_truss(listed=True),
    "stepped_beam": engineering.stepped_beam,
    "welded_beam": engineering.welded_beam,
    "tension_spring": partial(get_case, "tension_spring"),
    **_family("mw", (2, 4, 6, 7, 9, 12, 13)),
    **_family("ctp", (3, 6, 7)),
    **_family("dascmop", (2, 4, 7), 8),
    **_family("wfg", (2,), n_var=12, n_obj=2),
    **_family("wfg", (5, 8), n_var=12, n_obj=3),
    **_family("wfg", (7,), n_var=16, n_obj=5),
    **_family("dtlz", (3, 6), n_var=10, n_obj=3),
    **_family("dtlz", (4,), n_var=14, n_obj=5),
}
HALVES = {"development": DEVELOPMENT, "held-out": HELD_OUT}
# For 50 and 150 evaluations: one objective, and at most ten variables.
FEW = {
    "g5", "g7", "g9", "g15", "rosenbrock_10", "pressure_vessel", "speed_reducer", "ten_bar_truss",
    "three_bar_truss_noisy", "sandgren_spring",
    "g4", "g6", "g8", "g10", "g14", "g18", "g24", "welded_beam", "tension_spring", "stepped_beam",
}  # fmt: skip


def suite_case(name):
    return replace((DEVELOPMENT | HELD_OUT)[name](), name=name)
