"""Cox's (1972) partial likelihood, with Efron's (1977) rule for ties, and its derivatives.

Of d failures at one age, number k = 0, …, d − 1 meets a risk set from which the share k/d of the
tied units' risk has gone.
"""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box
from relcore.inference.space import Space
from relcore.models.regression.covariates import Design, weighted_squares
from relcore.models.regression.risk_sets import RiskSets
from relcore.samples.arrays import Array, Ints
from relcore.samples.bootstrap_weights import bootstrap_weights

MOST_TIES_IN_TURN = 2000
"""More ties than this at one age are summed in blocks, to about 11 digits."""
_BLOCK_GROWTH = 1.004
# If the risk sets' totals span more than this ratio, their means too must avoid cancellation.
_WIDE_RATIO = 1e7


class TiedSteps(NamedTuple):
    """The terms of Efron's sums: the age of each, its share k/d, and how often it counts."""

    age: Ints
    share: Array
    weight: Array


def tied_steps(n_failing: Array) -> TiedSteps:
    n_steps = np.where(n_failing > MOST_TIES_IN_TURN, 0, np.ceil(n_failing)).astype(np.intp)
    age = np.repeat(np.arange(len(n_failing)), n_steps)
    number = np.arange(len(age)) - (np.cumsum(n_steps) - n_steps)[age]
    parts = [TiedSteps(age, number / n_steps[age], (n_failing / np.maximum(n_steps, 1))[age])]
    parts += [
        _in_blocks(place, n_failing[place]) for place in np.flatnonzero(n_steps == 0).tolist()
    ]
    return TiedSteps(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _in_blocks(age: int, n_tied: float) -> TiedSteps:
    """Return Gauss's two points for each block of ties. The last ties are taken singly."""
    n_blocks = int(np.log(n_tied) / np.log(_BLOCK_GROWTH))
    edges = n_tied - np.r_[0.0, np.unique(np.geomspace(1, n_tied, n_blocks).round())]
    size, middle = -np.diff(edges), (edges[:-1] + edges[1:] - 1) / 2
    spread = np.sqrt((size**2 - 1) / 12)
    number = np.r_[middle - spread, middle + spread]
    return TiedSteps(np.full(len(number), age), number / n_tied, np.r_[size, size] / 2)


@dataclass(frozen=True)
class RiskSums:
    """The sums over the risk sets at one point. A `time_weight` gives each age a factor."""

    sets: RiskSets
    steps: TiedSteps
    x: Array
    """These are the covariates by level, in the scale of `point`."""
    point: Array
    weight: Array
    """This is each row's count, or its weight in a bootstrap copy."""

    @cached_property
    def log_risk(self) -> Array:
        """Each row's log hazard ratio to the riskiest row of its stratum."""
        return self._predictor - self.highest[self.sets.stratum]

    @cached_property
    def highest(self) -> Array:
        """The greatest linear predictor in each stratum."""
        highest = np.full(self.sets.stratum.max() + 1, -np.inf)
        np.maximum.at(highest, self.sets.stratum, self._predictor)
        return highest

    @cached_property
    def _predictor(self) -> Array:
        return (self.x @ self.point)[self.sets.level]

    @cached_property
    def risk(self) -> Array:
        return self.weight * np.exp(self.log_risk)

    @cached_property
    def _denominators(self) -> Array:
        sets, (age, share, _) = self.sets, self.steps
        return sets.at_risk(self.risk)[age] - share * sets.failing(self.risk)[age]

    @cached_property
    def _step_weights(self) -> Array:
        if self.weight is self.sets.count:
            return self.steps.weight
        mean_weight = self.sets.failing(self.weight) / self.sets.n_failing
        return self.steps.weight * mean_weight[self.steps.age]

    def _by_age(self, share_power: int, denominator_power: int) -> Array:
        terms = self._step_weights / self._denominators**denominator_power
        if share_power:
            terms = terms * self.steps.share**share_power
        return np.bincount(self.steps.age, terms, len(self.sets.ages)).astype(float)

    @cached_property
    def log_likelihood(self) -> float:
        failed = self.sets.failed_rows
        of_failures = (self.weight[failed] * self.log_risk[failed]).sum()
        return float(of_failures - (self._step_weights * np.log(self._denominators)).sum())

    @cached_property
    def hazard_steps(self) -> Array:
        """The rise of the cumulative hazard at each age, for a unit whose `log_risk` is 0."""
        return self._by_age(0, 1)

    @cached_property
    def step_variances(self) -> Array:
        return self._by_age(0, 2)

    def expected(self, time_weight: Array | float = 1.0) -> Array:
        """Return the failures that the fit expects at each level."""
        sets = self.sets
        hazard = sets.while_at_risk(time_weight * self.hazard_steps)
        hazard[sets.failed_rows] -= (time_weight * self._by_age(1, 1))[sets.failed_at]
        return np.bincount(sets.level, self.risk * hazard, len(self.x)).astype(float)

    def observed(self, time_weight: Array | float = 1.0) -> Array:
        sets = self.sets
        by_age = np.broadcast_to(time_weight, sets.ages.shape)
        failures = self.weight[sets.failed_rows] * by_age[sets.failed_at]
        return np.bincount(sets.level[sets.failed_rows], failures, len(self.x)).astype(float)

    @cached_property
    def _means(self) -> tuple[Array, Ints, Array]:
        """Return two matrices whose squares add up to those of the risk sets' mean covariates.

        The first has a row for each age. The second has one for each of the ages with ties, whose
        places stand between the two.
        """
        sets, plain, mixed = self.sets, self.step_variances, self._by_age(1, 2)
        tied = np.flatnonzero(mixed)
        gone = mixed / plain
        beside = np.sqrt((self._by_age(2, 2) - mixed * gone).clip(0))[tied]
        careful = np.ptp(np.log(self._denominators)) > np.log(_WIDE_RATIO)
        main = np.empty((len(sets.ages), self.x.shape[1]), order="F")
        of_ties = np.empty((len(tied), self.x.shape[1]), order="F")
        for place, column in enumerate(self.x.T):
            terms = self.risk * column[sets.level]
            main[:, place] = sets.at_risk(terms, careful)
            if len(tied):
                of_failures = sets.failing(terms)
                main[:, place] -= gone * of_failures
                of_ties[:, place] = beside * of_failures[tied]
        main *= np.sqrt(plain)[:, None]
        return main, tied, of_ties

    @property
    def step_slopes(self) -> Array:
        """How fast each of `hazard_steps` falls with each coordinate, `highest` being held."""
        return self._means[0] * np.sqrt(self.step_variances)[:, None]

    def score_and_information(self, time_weight: Array | None = None) -> tuple[Array, Array]:
        factor = 1.0 if time_weight is None else time_weight
        expected, (main, tied, of_ties) = self.expected(factor), self._means
        score = (self.observed(factor) - expected) @ self.x
        information = weighted_squares(self.x, expected)
        if time_weight is None:
            return score, information - main.T @ main - of_ties.T @ of_ties
        of_means = weighted_squares(main, time_weight)
        of_means += weighted_squares(of_ties, time_weight[tied])
        return score, information - of_means


class PartialLikelihood(Likelihood):
    """A coordinate is a coefficient times its covariate's spread."""

    is_partial = True

    def __init__(self, sets: RiskSets, design: Design, fixed: Mapping[str, float]) -> None:
        self.sets, self.steps = sets, tied_steps(sets.n_failing)
        self.parameters, self.fixed = design.parameters, fixed
        self.evidence = sets.n_failing.sum(keepdims=True)
        self.centre, self.spreads = design.x.mean(axis=0), design.spreads
        self.x = design.x - self.centre
        self.x /= self.spreads
        held = {key: (value, value) for key, value in fixed.items()}
        coordinates = design.coordinates(held, self.spreads)
        self.space = Space(self.parameters, coordinates, 1)
        self.box, self.admissible = self.space.box, self.space.admissible
        self._weights = [sets.count]

    def sums(self, point: Array, group: int = 0) -> RiskSums:
        return RiskSums(self.sets, self.steps, self.x, point, self._weights[group])

    def __call__(self, point: Array, group: Ints) -> Array:
        return np.array([sums.log_likelihood for sums in map(self.sums, point, group)])

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        derivatives = Derivatives.zeros(*point.shape)
        for row, sums in enumerate(map(self.sums, point, group)):
            derivatives.value[row] = sums.log_likelihood
            if derivatives.value[row] >= floor[row]:
                derivatives.gradient[row], information = sums.score_and_information()
                derivatives.hessian[row] = -information
        return derivatives

    def around(self, optimum: Array, point: Array, group: Ints) -> Array:
        return self.around_if_large(optimum, point, group, len(self.sets.count))

    def values(self, point: Array, group: Ints) -> list[Array]:
        return self.space.values(point, np.zeros(len(point), np.intp))

    def start(self, group: Ints) -> Array:
        return np.zeros((len(group), len(self.parameters)))

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        """Give each row a weight. A unit's episodes add uncorrelated terms to the score."""
        for weights in bootstrap_weights(self.sets.count, count, rng):
            copies = copy.copy(self)
            copies._weights = list(weights)
            yield copies, len(weights)
