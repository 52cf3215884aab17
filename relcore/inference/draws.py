"""Weighted draws of the parameters that the data leave plausible, by importance sampling."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import isqrt

import numpy as np
from scipy.special import chdtri, ndtri

from relcore.inference.fit import Fit
from relcore.samples.arrays import Array, Ints, Mask

# This many points are proposed and weighted, and then thinned to at most DRAWS.
PROPOSALS = 2000
DRAWS = 400
# The proposals follow Student's t distribution, whose tails are heavier than the normal's.
DEGREES_OF_FREEDOM = 5
# A spread at 0 is proposed on the scale of the longest of these moves that the data hardly mind.
TRIAL_MOVES = np.geomspace(0.005, 3.0, 20)

StandardDraws = Callable[[int], Array]
"""This gives points of a standard multivariate t distribution of some width."""


@dataclass(frozen=True)
class ParameterDraws:
    """A weighted sample of a model's parameters."""

    values: Sequence[Array]
    """An array for each parameter, with an element for each draw."""
    weight: Array
    """The weight of each draw. The weights sum to 1."""

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def columns(self) -> list[Array]:
        """Return each parameter as a column, which broadcasts against a row of ages."""
        return [values[:, None] for values in self.values]

    def thinned(self, most: int) -> "ParameterDraws":
        """Return at most so many draws, by systematic resampling.

        The picks are evenly spaced along the cumulative weight, so sorted draws stay stratified.
        """
        if len(self) <= most:
            return self
        kept, times_picked = np.unique(systematic(self.weight, most), return_counts=True)
        return ParameterDraws([values[kept] for values in self.values], times_picked / most)

    def resampled(self, count: int) -> "ParameterDraws":
        """Return exactly so many draws, of equal weight."""
        picks = systematic(self.weight, count)
        return ParameterDraws([values[picks] for values in self.values], np.full(count, 1 / count))

    def quantiles(self, figures: Array, shares: Sequence[float]) -> Array:
        """Return the weighted quantiles of `figures`, which has an element for each draw."""
        order = np.argsort(figures)
        ranks = np.searchsorted(np.cumsum(self.weight[order]), shares).clip(max=len(self) - 1)
        return figures[order][ranks]


def systematic(weight: Array, count: int) -> Ints:
    """Return the places of so many picks, evenly spaced along the cumulative weight."""
    positions = (np.arange(count) + 0.5) / count
    return np.searchsorted(np.cumsum(weight), positions).clip(max=len(weight) - 1)


def estimated(fit: Fit, row: int) -> ParameterDraws:
    """Return the estimate in one row of a fit, as a single draw."""
    rows = slice(row, row + 1)
    return ParameterDraws(fit.likelihood.values(fit.point[rows], fit.group[rows]), np.ones(1))


@np.errstate(all="ignore")
def plausible(fit: Fit, row: int, seed: int) -> tuple[ParameterDraws, float]:
    """Return draws in proportion to their likelihood, and their effective sample size.

    With few failures the likelihood is far from the Gaussian that Wald bounds assume. The draws
    are those of a posterior whose prior is flat in the working coordinates, which for a Weibull
    fleet with few failures gives the shape its exact distribution. A parameter on a bound stays
    there, unless it is the spread between units.
    """
    draws = _weighted(fit, row, partial(_random_t, seed), lambda points, group: 0.0)
    effective_size = float(1 / (draws.weight**2).sum()) if fit.covariance[row].any() else np.inf
    return _as_parameters(fit, row, draws.thinned(DRAWS)), effective_size


@np.errstate(all="ignore")
def matching(fit: Fit, row: int, seed: int) -> ParameterDraws | None:
    """Return draws whose quantiles are those of the model's own bounds, if it knows their prior."""
    if fit.likelihood.matching_prior(fit.point[[row]], fit.group[[row]]) is None:
        return None
    draws = _weighted(fit, row, partial(_even_t, seed), fit.likelihood.matching_prior)
    return _as_parameters(fit, row, draws)


def _as_parameters(fit: Fit, row: int, draws: ParameterDraws) -> ParameterDraws:
    """Return draws of the parameters, given those of their working coordinates."""
    group = np.full(len(draws), fit.group[row])
    return ParameterDraws(fit.likelihood.values(np.column_stack(draws.values), group), draws.weight)


def _weighted(
    fit: Fit,
    row: int,
    standard: StandardDraws,
    log_prior: Callable[[Array, Ints], Array | float | None],
) -> ParameterDraws:
    """Return weighted draws of the working coordinates."""
    covariance, is_folded = _proposal_covariance(fit, row)
    free = np.diag(covariance) > 0
    if not free.any():
        return ParameterDraws(list(fit.point[[row]].T), np.ones(1))
    points, log_density = _proposals(fit, row, covariance, is_folded, standard)
    group = np.full(len(points), fit.group[row])
    log_weight = fit.likelihood.around(fit.point[row], points, group) - log_density
    log_weight += np.asarray(log_prior(points, group))
    weight = np.exp(np.nan_to_num(log_weight - np.nanmax(log_weight), nan=-np.inf))

    # Sorting by the first free coordinate lets the thinning stratify on it.
    order = np.argsort(points[:, free][:, 0])
    order = order[weight[order] > 0]
    return ParameterDraws(list(points[order].T), weight[order] / weight.sum())


def _proposal_covariance(fit: Fit, row: int) -> tuple[Array, Mask]:
    """Return the fit's covariance with a variance for each spread at 0, and say which those are."""
    covariance, box = fit.covariance[row].copy(), fit.likelihood.box.take(fit.group[[row]])
    is_spread = np.array([parameter.is_spread for parameter in fit.likelihood.parameters])
    is_folded = is_spread & box.free[0] & (fit.point[row] <= box.lower[0])
    for place in np.flatnonzero(is_folded):
        points = fit.point[row] + np.outer(TRIAL_MOVES, np.arange(len(is_folded)) == place)
        drop = fit.log_likelihood[row] - fit.likelihood(points, fit.group[[row] * len(points)])
        covariance[place, place] = TRIAL_MOVES[drop < 1].max(initial=TRIAL_MOVES[0]) ** 2
    return covariance, is_folded


def _proposals(
    fit: Fit, row: int, covariance: Array, is_folded: Mask, standard: StandardDraws
) -> tuple[Array, Array]:
    """Return the estimate and points around it inside the box, with the log density of each.

    The points follow a multivariate t distribution with this scale matrix. A folded coordinate
    moves upwards only.
    """
    free = np.diag(covariance) > 0
    standard_draws = standard(int(free.sum()))
    exponent = -(DEGREES_OF_FREEDOM + free.sum()) / 2
    log_density = exponent * np.log1p((standard_draws**2).sum(axis=1) / DEGREES_OF_FREEDOM)
    variances, axes = np.linalg.eigh(covariance[np.ix_(free, free)])
    points = np.tile(fit.point[row], (len(standard_draws), 1))
    points[:, free] += standard_draws @ (axes * np.sqrt(variances.clip(0))) @ axes.T
    points = np.where(is_folded, fit.point[row] + np.abs(points - fit.point[row]), points)

    box = fit.likelihood.box.take(fit.group[[row]])
    inside = box.contains(points)[:, free].all(axis=1)
    return np.r_[fit.point[[row]], points[inside]], np.r_[0.0, log_density[inside]]


@lru_cache(maxsize=8)
def _random_t(seed: int, width: int) -> Array:
    rng = np.random.default_rng(seed)
    normal = rng.normal(size=(PROPOSALS // 2, width))
    return _antithetic(normal, rng.chisquare(DEGREES_OF_FREEDOM, (len(normal), 1)))


@lru_cache(maxsize=8)
def _even_t(seed: int, width: int) -> Array:
    """Return points that are spread more evenly than random ones, by Richtmyer's sequence."""
    primes = (n for n in itertools.count(2) if all(n % factor for factor in range(2, isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, width + 1)))
    shift = np.random.default_rng(seed).random(width + 1)
    shares = (shift + np.outer(np.arange(PROPOSALS // 2), steps)) % 1
    return _antithetic(ndtri(shares[:, 1:]), chdtri(DEGREES_OF_FREEDOM, shares[:, :1]))


def _antithetic(normal: Array, chi_square: Array) -> Array:
    half = normal / np.sqrt(chi_square / DEGREES_OF_FREEDOM)
    return np.concatenate([half, -half])
