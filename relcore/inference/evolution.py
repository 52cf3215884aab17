"""The derivative-free stages of the hybrid search of Cabarbaye, Tanguy and Bosse.

They run in this order: a genetic algorithm, differential evolution, and the simplex method.
"""

from collections.abc import Callable

import numpy as np

from relcore.lazy import library
from relcore.samples.arrays import Array

Fitness = Callable[[Array], Array]
"""A function that takes a population, with a point per row, and returns their log-likelihoods."""

# In the genetic stage, each coordinate of a child has this chance to move towards the mate's.
CROSSOVER_CHANCE = 0.3
# It moves by up to this share of the way. More than 1 lets the population spread outwards.
LARGEST_BLEND = 1.25
MUTATIONS_PER_CHILD = 1.5
# A child's mutations are from 10 ** -2 to 1 times the spread of the first population.
SMALLEST_MUTATION_LOG10 = -2
# A coordinate on which the whole population agrees can still mutate.
SMALLEST_SPREAD = 1e-9

# Differential evolution may leave the population's range by this share of it, plus a constant.
RELATIVE_MARGIN = 0.1
ABSOLUTE_MARGIN = 0.1
RECOMBINATION_CHANCE = 0.9

FIRST_SIMPLEX_EDGE = 0.1

# SciPy's optimisers subtract costs from each other, so an impossible point needs a finite one.
_LARGEST_COST = 1e100


def genetic_algorithm(
    fitness_of: Fitness, population: Array, generations: int, rng: np.random.Generator
) -> Array:
    """Return the population after some generations of crossover and mutation.

    A child competes only with the parent that it resembles, so that distant optima survive. This
    is deterministic crowding (Mahfoud, 1992).
    """
    fitness = fitness_of(population)
    population = population.copy()
    spread = population.std(axis=0) + SMALLEST_SPREAD
    for _ in range(generations):
        children = _mutated(_crossed(population, rng), spread, rng)
        child_fitness = fitness_of(children)
        fitter = child_fitness > fitness
        population[fitter] = children[fitter]
        fitness[fitter] = child_fitness[fitter]
    return population


def _crossed(parents: Array, rng: np.random.Generator) -> Array:
    """Return a child of each parent, with some coordinates blended with those of a random mate."""
    mates = parents[rng.permutation(len(parents))]
    crosses = rng.random(parents.shape) < CROSSOVER_CHANCE
    blend = np.where(crosses, rng.uniform(0.0, LARGEST_BLEND, parents.shape), 0.0)
    return parents + blend * (mates - parents)


def _mutated(children: Array, spread: Array, rng: np.random.Generator) -> Array:
    """Return the children with Gaussian noise added to a few coordinates of each."""
    size, width = children.shape
    mutates = rng.random((size, width)) < MUTATIONS_PER_CHILD / width
    noise = spread * rng.normal(size=(size, width))
    strength = 10 ** rng.uniform(SMALLEST_MUTATION_LOG10, 0, (size, 1))
    return children + mutates * (noise * strength)


def differential_evolution(
    fitness_of: Fitness, population: Array, generations: int, rng: np.random.Generator
) -> Array:
    """Return the best point that differential evolution (Storn and Price, 1997) breeds."""

    def cost(columns: Array) -> Array:
        return np.minimum(-fitness_of(columns.T), _LARGEST_COST)

    low, high = population.min(axis=0), population.max(axis=0)
    margin = RELATIVE_MARGIN * (high - low) + ABSOLUTE_MARGIN
    optimize = library("scipy.optimize")
    result = optimize.differential_evolution(
        cost,
        optimize.Bounds(low - margin, high + margin),
        strategy="currenttobest1bin",
        maxiter=generations,
        tol=0,
        recombination=RECOMBINATION_CHANCE,
        rng=rng,
        polish=False,
        init=population,
        updating="deferred",
        vectorized=True,
    )
    return result.x


def nelder_mead(fitness_of: Fitness, start: Array, evaluations: int) -> Array:
    """Return the best point of a simplex search (Nelder and Mead, 1965), which allows kinks."""

    def cost(point: Array) -> float:
        return min(-fitness_of(point[None])[0], _LARGEST_COST)

    width = len(start)
    corners = start + np.r_[np.zeros((1, width)), FIRST_SIMPLEX_EDGE * np.eye(width)]
    options = {"initial_simplex": corners, "maxfev": evaluations, "adaptive": width > 2}
    optimize = library("scipy.optimize")
    return optimize.minimize(cost, start, method="Nelder-Mead", options=options).x
