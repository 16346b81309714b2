"""The search for a small budget."""

from designopt._search.drivers.evolution import evolve
from designopt._search.problem import Problem


def search_frugally(problem: Problem) -> str:
    return evolve(problem)
