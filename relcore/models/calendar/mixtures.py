"""The candidates' predictions as one, each weighed by how well it has predicted so far."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import betainc, gammaincinv, nbdtrik, ndtri, softmax

from relcore.inference.draws import systematic
from relcore.samples.arrays import Array, Ints

_OWN_SHARE = 0.05
"""However the other groups behave, this share of a group's prior allows it to be unlike them."""
_FULL_VOTE = 10.0
"""With this many failures, a group has its full say in what is usual in the fleet."""
_ROUNDS = 20
_WIDE = 1.0
_CELLS_PER_BATCH = 8_000_000
_PLASTIC_NUMBER = 1.324717957244746


@dataclass(frozen=True)
class Mixture:
    """Normal distributions of the log of a factor, with their weights, along the last axis."""

    weight: Array
    mean: Array
    variance: Array

    def __getitem__(self, index: int | Ints | slice | tuple[int | slice, ...]) -> "Mixture":
        return Mixture(self.weight[index], self.mean[index], self.variance[index])

    def collapsed(self) -> "Mixture":
        """Return the one normal distribution with the same mean and variance."""
        mean = (self.weight * self.mean).sum(axis=-1, keepdims=True)
        spread = self.variance + (self.mean - mean) ** 2
        variance = (self.weight * spread).sum(axis=-1, keepdims=True)
        return Mixture(np.ones_like(mean), mean, variance)

    def factors(self, count: int) -> Array:
        """Return evenly spread draws of the factor from a single mixture, in a scattered order."""
        component_rank, score_rank = _scattered_ranks(count)
        order = np.argsort(self.variance, kind="stable")
        component = order[systematic(self.weight[order], count)[component_rank]]
        share = (score_rank + 0.5) / count
        variance = self.variance[component]
        relative = np.exp(np.sqrt(variance) * ndtri(share))
        # So wide a component comes of months without a failure, which leave its lower side open
        # and not its upper. The gamma distribution, by which it was updated, has that skew.
        is_wide = variance > _WIDE
        wide = variance[is_wide]
        relative[is_wide] = (wide * gammaincinv(1 / wide + 0.5, share[is_wide])).clip(1e-12)
        return np.exp(self.mean[component]) * relative

    def _negative_binomial(self, expected: Array) -> tuple[Array, Array]:
        """Return the shape and the odds of a count, given its mean for a factor of 1."""
        variance = np.maximum(self.variance, 1e-9)
        return 1 / variance + 0.5, expected[..., None] * np.exp(self.mean) * variance

    def mean_count(self, expected: Array) -> Array:
        shape, odds = self._negative_binomial(expected)
        return (self.weight * shape * odds).sum(axis=-1)

    def at_most(self, failures: Array, expected: Array) -> Array:
        """Return the probability of no more than so many failures."""
        shape, odds = self._negative_binomial(expected)
        probability = betainc(shape, failures.clip(0)[..., None] + 1, 1 / (1 + odds))
        return (failures >= 0) * (self.weight * probability).sum(axis=-1)

    def count_quantile(self, share: float, expected: Array) -> Array:
        """Return the least count that is not exceeded with this probability, once collapsed."""
        shape, odds = self.collapsed()._negative_binomial(expected)
        return np.ceil(nbdtrik(share, shape, 1 / (1 + odds)) - 1e-9)[..., 0].clip(0)


@cache
def _scattered_ranks(count: int) -> tuple[Ints, Ints]:
    """Return two orders of so many strata. With the plain order, they fill a cube evenly."""
    steps = np.arange(count) / _PLASTIC_NUMBER ** np.array([[1], [2]]) % 1
    first, second = steps.argsort(axis=1).argsort(axis=1)
    return first, second


def weights(log_likelihood: Array, prior: Array, n_failures: Array) -> Array:
    """Return the posterior probabilities of the candidates, by series.

    A series's prior is learnt from the others, as in a Dirichlet process: each of them votes for
    the candidates that suit it, and the given prior counts as one more.
    """
    prior = prior / prior.sum()
    likelihood = softmax(np.nan_to_num(log_likelihood, nan=-1e300), axis=1)
    say = np.minimum(n_failures / _FULL_VOTE, 1.0)[:, None]
    votes = np.zeros_like(likelihood)
    for _ in range(_ROUNDS if len(say) > 1 and say.any() else 1):
        learnt = prior + (votes.sum(axis=0) - votes).clip(0)
        learnt /= learnt.sum(axis=1, keepdims=True)
        posterior = likelihood * ((1 - _OWN_SHARE) * learnt + _OWN_SHARE * prior)
        posterior /= posterior.sum(axis=1, keepdims=True)
        votes = say * posterior
    return posterior


def batches(n_series: int, cells_each: int) -> list[Ints]:
    """Deal the series into batches that fit in memory, each a cross-section of the fleet."""
    count = min(1 + n_series * cells_each // _CELLS_PER_BATCH, n_series)
    return [np.arange(first, n_series, count) for first in range(count)]
