"""The derivative-free stages of the hybrid of Cabarbaye, Tanguy and Bosse: genetic, differential, simplex."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from relcore.samples.arrays import Array

Score = Callable[[Array], Array]
"""From a population, a point per row, to their log-likelihoods."""

_WORST = 1e100


def genetic(score: Score, population: Array, generations: int, rng: np.random.Generator) -> Array:
    """Deterministic crowding: a child replaces only the parent that it resembles, so distant optima survive."""
    population, fitness = population.copy(), score(population)
    size, width = population.shape
    spread = population.std(axis=0) + 1e-9
    for _ in range(generations):
        mates = population[rng.permutation(size)]
        inherited = np.where(
            rng.random((size, width)) < 0.3, rng.uniform(0.0, 1.25, (size, width)), 0.0
        )
        mutated = rng.random((size, width)) < 1.5 / width
        mutation = spread * rng.normal(size=(size, width)) * 10 ** rng.uniform(-2, 0, (size, 1))
        children = population + inherited * (mates - population) + mutated * mutation
        found = score(children)
        better = found > fitness
        population[better], fitness[better] = children[better], found[better]
    return population


def differential(
    score: Score, population: Array, generations: int, rng: np.random.Generator
) -> Array:
    """The best point that differential evolution breeds from the population."""
    low, high = population.min(axis=0), population.max(axis=0)
    margin = 0.1 * (high - low) + 0.1
    return optimize.differential_evolution(
        lambda columns: np.minimum(-score(columns.T), _WORST),
        optimize.Bounds(low - margin, high + margin),
        strategy="currenttobest1bin",
        maxiter=generations,
        tol=0,
        recombination=0.9,
        rng=rng,
        polish=False,
        init=population,
        updating="deferred",
        vectorized=True,
    ).x


def simplex(score: Score, start: Array, evaluations: int) -> Array:
    """Nelder and Mead's method, which needs no smoothness."""
    corners = start + np.r_[np.zeros((1, len(start))), 0.1 * np.eye(len(start))]
    options = {"initial_simplex": corners, "maxfev": evaluations, "adaptive": len(start) > 2}
    return optimize.minimize(
        lambda x: min(-score(x[None])[0], _WORST), start, method="Nelder-Mead", options=options
    ).x
