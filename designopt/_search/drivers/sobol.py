"""An even sample of the whole space that learns nothing: a baseline, and a fair view of what drives what."""

import numpy as np
from scipy.stats import qmc

from designopt._search.drivers.sampling import largest_batch, unseen_points
from designopt._search.problem import Problem

_FIRST_BATCH = 256  # Sobol points are balanced in powers of two.
_MOST_DRAWS_A_DESIGN = 4  # Beyond that, a discrete space is nearly used up.


def sample_sobol(problem: Problem) -> str:
    rng = np.random.default_rng(problem.seed)
    sequence = qmc.Sobol(problem.dimensions, bits=52, rng=rng)
    count = _FIRST_BATCH
    while True:
        scores, _ = problem.evaluate_new(problem.space.spread(sequence.random(count)))
        if len(scores) == 0 and sequence.num_generated > _MOST_DRAWS_A_DESIGN * problem.used:
            problem.evaluate_new(unseen_points(problem, count, rng))
        count = min(sequence.num_generated, largest_batch(problem.dimensions))
