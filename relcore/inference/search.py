"""The global search for the maximum of one group's likelihood, where it has many local maxima.

This is the hybrid method of Cabarbaye, Tanguy and Bosse, with Newton's method as its last stage.
A round scores the points that the data suggest and breeds the best of them. It then starts local
searches from the best-bred point and from a spread of others. Rounds go on until several local
searches have reached the same maximum, which is then refined with accurate derivatives.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from relcore.inference.differences import finite_differences
from relcore.inference.evolution import differential_evolution, genetic_algorithm, nelder_mead
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import CONVERGED, MOST_STEPS, Optimum, concatenated, newton
from relcore.inference.optima import best_distinct, best_of, count_agreeing
from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints

# Up to EXTRA_ROUNDS follow the rounds that the user asked for, until this many searches agree.
ENOUGH_AGREEING = 3
EXTRA_ROUNDS = 2
MOST_ROUGH_STEPS = 80

# The work of a round grows with the number of free parameters.
POPULATION_PER_PARAMETER = 10
STARTS_PER_PARAMETER = 2
GENERATIONS_PER_PARAMETER = 2
SIMPLEX_EVALUATIONS_PER_PARAMETER = 12
# SciPy's differential evolution refuses a smaller population.
SMALLEST_POPULATION = 5
# This many members of the genetic stage's last generation start local searches too.
GENETIC_SURVIVORS = 2
# Two points are neighbours if, in every coordinate, their ranks differ by at most this share.
NEIGHBOUR_RANK_DISTANCE = 0.2

# This many of the best maxima go on to the last stages, which use all the data.
FINALISTS = 3
# A finalist is refined if its log-likelihood is within this of the best.
REFINE_MARGIN = 0.1
# The search moves on across kinks at most so often, and only while it gains this much.
MOST_KINK_MOVES = 6
LEAST_KINK_GAIN = 1e-4


@dataclass(frozen=True)
class GlobalSearchResult:
    """The best optimum of one group, and how it was found."""

    best: Optimum
    local_optima: Optimum
    """Where the local searches ended, before the best was refined. The highest comes first."""
    evaluations: int
    starts: int
    agreed: int
    """How many of the starts reached the best log-likelihood."""


def global_search(
    likelihood: Likelihood, group: int, seed: int, least_rounds: int
) -> GlobalSearchResult:
    """Search one group's likelihood for its global maximum. The same seed gives the same result."""
    search = _GlobalSearch(likelihood, group, seed)
    optima = search.scanning_round() if likelihood.easy_to_scan else search.breeding_round()
    for rounds_done in range(1, least_rounds + EXTRA_ROUNDS):
        if rounds_done >= least_rounds and count_agreeing(optima) >= ENOUGH_AGREEING:
            break
        optima = concatenated([optima, search.breeding_round()])
    starts = len(optima.point)
    agreed = count_agreeing(optima)

    if search.sketch is not likelihood:
        optima = search.local_search(likelihood, best_distinct(optima, FINALISTS).point)
    optima = search.across_kinks(optima)

    finalists = best_distinct(optima, FINALISTS)
    is_close = finalists.log_likelihood >= finalists.log_likelihood[0] - REFINE_MARGIN
    best = best_of(concatenated([search.refine(point) for point in finalists.point[is_close]]))
    highest_first = optima.take(np.argsort(-optima.log_likelihood, kind="stable"))
    return GlobalSearchResult(best, highest_first, search.evaluations, starts, agreed)


class _GlobalSearch:
    """The stages of one group's search, which share random numbers and a count of evaluations."""

    def __init__(self, likelihood: Likelihood, group: int, seed: int) -> None:
        self.likelihood = likelihood
        self.sketch = likelihood.sketch(group)
        self.group = group
        self.rng = np.random.default_rng(seed)
        self.lower = likelihood.box.lower[group]
        self.upper = likelihood.box.upper[group]
        self.free = self.lower < self.upper
        self.n_free = int(self.free.sum())
        self.evaluations = 0

    def scanning_round(self) -> Optimum:
        """Run local searches from the best of the suggested points, with no breeding."""
        starts = [
            _best_spread_out(family, self._fitness(family), ENOUGH_AGREEING)
            for family in self._suggested_families()
        ]
        return self.local_search(self.sketch, np.concatenate(starts))

    def breeding_round(self) -> Optimum:
        """Run local searches from the best suggested points, and from those bred from them."""
        families = self._suggested_families()
        parents_per_family = math.ceil(POPULATION_PER_PARAMETER * self.n_free / len(families))
        starts_per_family = math.ceil(STARTS_PER_PARAMETER * self.n_free / len(families)) + 1
        parents = [
            _best_spread_out(family, self._fitness(family), parents_per_family)
            for family in families
        ]
        starts = [family[:starts_per_family] for family in parents]
        starts.append(self._breed(np.concatenate(parents)))
        return self.local_search(self.sketch, np.concatenate(starts))

    def local_search(
        self, likelihood: Likelihood, starts: Array, box: Box | None = None, *, rough: bool = True
    ) -> Optimum:
        """Maximise the full likelihood or its sketch by Newton's method, from each start."""

        def counted(point: Array, group: Ints) -> Array:
            self.evaluations += len(point)
            return likelihood(point, group)

        groups = self._groups(starts)
        if box is None:
            box = self.likelihood.box.take(groups)
        most_steps = MOST_ROUGH_STEPS if rough else MOST_STEPS
        return newton(partial(finite_differences, counted), starts, groups, box, rough, most_steps)

    def across_kinks(self, optima: Optimum) -> Optimum:
        """Add the maxima of the smooth pieces around the best optima, moving on while they gain."""
        centres = best_distinct(optima, FINALISTS)
        for _ in range(MOST_KINK_MOVES):
            pieces = self._smooth_pieces_around(centres.point)
            if pieces is None:
                break
            starts, limits = pieces
            neighbours = self.local_search(self.likelihood, starts, limits)
            gained = neighbours.log_likelihood.max() > optima.log_likelihood.max() + LEAST_KINK_GAIN
            optima = concatenated([optima, neighbours])
            if not gained:
                break
            centres = best_of(neighbours)
        return optima

    def refine(self, point: Array) -> Optimum:
        """Maximise from one point with accurate derivatives.

        If that does not converge, the maximum may be on a kink. A second attempt then keeps to the
        smooth piece that holds the point.
        """
        start = self.likelihood.canonical(point[None], np.array([self.group]))
        optimum = self._refine_within(start, self.likelihood.box.take(self._groups(start)))
        if optimum.decrement[0] <= CONVERGED:
            return optimum
        piece = self._smooth_piece_holding(start[0])
        if piece is None:
            return optimum
        return best_of(concatenated([optimum, self._refine_within(start, piece)]))

    def _refine_within(self, start: Array, box: Box) -> Optimum:
        """Maximise accurately, then again with the limits it reached held, for a clean Hessian."""
        optimum = self.local_search(self.likelihood, start, box, rough=False)
        at_limit = box.at_limit(optimum.point)
        if not (at_limit & box.free).any():
            return optimum
        held_box = box.holding(at_limit, optimum.point)
        return self.local_search(self.likelihood, optimum.point, held_box, rough=False)

    def _suggested_families(self) -> list[Array]:
        """Return the model's families of starting points, inside the box and in canonical order."""
        families = []
        for suggested in self.likelihood.suggest(self.group, self.rng):
            points = np.clip(np.nan_to_num(suggested), self.lower, self.upper)
            families.append(self.likelihood.canonical(points, self._groups(points)))
        return families

    def _breed(self, parents: Array) -> Array:
        """Return the best point of the derivative-free stages, and a few of the genetic stage's.

        These stages see only the free coordinates, and may propose points outside the box.
        """

        def fitness_of(free_part: Array) -> Array:
            return self._fitness(self._completed(free_part))

        def clipped(free_part: Array) -> Array:
            return self._completed(free_part)[:, self.free]

        size = max(len(parents), SMALLEST_POPULATION)
        population = np.resize(parents, (size, parents.shape[1]))[:, self.free]
        generations = GENERATIONS_PER_PARAMETER * self.n_free
        evaluations = SIMPLEX_EVALUATIONS_PER_PARAMETER * self.n_free

        population = clipped(genetic_algorithm(fitness_of, population, generations, self.rng))
        best = differential_evolution(fitness_of, population, generations, self.rng)
        best = nelder_mead(fitness_of, clipped(best[None])[0], evaluations)
        survivors = _best_spread_out(population, fitness_of(population), GENETIC_SURVIVORS)
        return self._completed(np.concatenate([best[None], survivors]))

    def _completed(self, free_part: Array) -> Array:
        """Return whole points inside the box, given their free coordinates."""
        points = np.tile(self.lower, (len(free_part), 1))
        points[:, self.free] = free_part
        return np.clip(points, self.lower, self.upper)

    def _fitness(self, points: Array) -> Array:
        """Return the sketch's log-likelihood at each point, with minus infinity in place of NaN."""
        self.evaluations += len(points)
        log_likelihood = self.sketch(np.clip(points, self.lower, self.upper), self._groups(points))
        return np.where(np.isnan(log_likelihood), -np.inf, log_likelihood)

    def _smooth_pieces_around(self, points: Array) -> tuple[Array, Box] | None:
        """Return a start and the limits of every smooth piece near these points, or None."""
        starts, lower, upper = [], [], []
        for point in points:
            if pieces := self.likelihood.smooth_pieces(point, self.group):
                piece_starts, limits = pieces
                starts.append(piece_starts)
                lower.append(limits.lower)
                upper.append(limits.upper)
        if not starts:
            return None
        return np.concatenate(starts), Box(np.concatenate(lower), np.concatenate(upper))

    def _smooth_piece_holding(self, point: Array) -> Box | None:
        """Return the limits of the first smooth piece in which the point lies, if there is one."""
        pieces = self.likelihood.smooth_pieces(point, self.group)
        if pieces is None:
            return None
        _, limits = pieces
        holding = np.flatnonzero(limits.contains(point).all(axis=1))
        return limits.take(holding[:1]) if len(holding) else None

    def _groups(self, points: Array) -> Ints:
        return np.full(len(points), self.group)


def _best_spread_out(points: Array, fitness: Array, count: int) -> Array:
    """Return `count` points: the fittest with no chosen neighbour, then the fittest of the rest."""
    order = np.argsort(-fitness, kind="stable")
    ranks = [np.searchsorted(np.sort(column), column) for column in points[order].T]
    relative_ranks = np.column_stack(ranks) / len(points)

    eligible = np.isfinite(fitness[order])
    chosen = np.zeros(len(points), bool)
    for _ in range(count):
        if not eligible.any():
            break
        fittest = int(eligible.argmax())
        chosen[fittest] = True
        distance = np.abs(relative_ranks - relative_ranks[fittest]).max(axis=1)
        eligible &= distance > NEIGHBOUR_RANK_DISTANCE
    chosen_first = np.argsort(~chosen, kind="stable")
    return points[order[chosen_first[:count]]]
