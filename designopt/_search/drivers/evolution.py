"""The search for cheap models: large batches bred from an archive."""

import numpy as np

from designopt._search.drivers.archive import Archive
from designopt._search.drivers.breeding import Breeder, Parents
from designopt._search.drivers.genes import Genes
from designopt._search.drivers.progress import Progress
from designopt._search.drivers.sampling import largest_batch, latin_hypercube, unseen_points
from designopt._search.problem import Problem


def evolve(problem: Problem) -> str:
    rng = np.random.default_rng(problem.seed)
    genes, archive, breeder = Genes(problem.space), Archive(problem), Breeder()
    progress = Progress(problem.objectives)
    archive.add(problem.evaluate_new(latin_hypercube(problem.space, 200, rng))[0])
    while problem.budget is not None or problem.used < max(20_000, 2 * progress.improved_at):
        count = min(max(100, int(4 * problem.used**0.5)), largest_batch(genes.count))
        children, _ = breeder.breed(Parents(archive, genes, rng), count)
        scores, rows = problem.evaluate_new(genes.decode(children))
        gains = np.zeros(len(children))
        gains[rows] = archive.add(scores)
        breeder.reward(gains)
        if len(rows) < count / 4:
            archive.add(problem.evaluate_new(unseen_points(problem, count, rng))[0])
        progress.update(archive, problem.used)
    return progress.verdict(problem.used)
