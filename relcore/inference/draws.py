"""Parameters that the data leave plausible, as weighted points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relcore.inference.fit import Fit
from relcore.samples.arrays import Array

PROPOSALS = 2000
DRAWS = 400
FREEDOM = 5


@dataclass(frozen=True)
class ParameterDraws:
    values: Sequence[Array]
    """An array for each parameter."""
    weight: Array
    """Sums to 1."""

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def columns(self) -> list[Array]:
        """To broadcast against a row of ages."""
        return [values[:, None] for values in self.values]

    def thinned(self, most: int) -> "ParameterDraws":
        """Evenly spaced picks along the running weight, which keeps the order's strata."""
        if len(self) <= most:
            return self
        picks = np.searchsorted(np.cumsum(self.weight), (np.arange(most) + 0.5) / most).clip(
            max=len(self) - 1
        )
        kept, times = np.unique(picks, return_counts=True)
        return ParameterDraws([values[kept] for values in self.values], times / most)

    def quantiles(self, figures: Array, shares: Sequence[float]) -> Array:
        order = np.argsort(figures)
        return figures[order][
            np.searchsorted(np.cumsum(self.weight[order]), shares).clip(max=len(self) - 1)
        ]


def estimated(fit: Fit, row: int) -> ParameterDraws:
    return ParameterDraws(
        fit.likelihood.values(fit.point[row : row + 1], fit.group[row : row + 1]), np.ones(1)
    )


@lru_cache(maxsize=8)
def _proposals(width: int, seed: int) -> tuple[Array, Array]:
    """Student's law, in mirrored pairs, and its log density but for a constant."""
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(PROPOSALS // 2, width)) / np.sqrt(
        rng.chisquare(FREEDOM, (PROPOSALS // 2, 1)) / FREEDOM
    )
    steps = np.concatenate([half, -half])
    return steps, -(FREEDOM + width) / 2 * np.log1p((steps**2).sum(axis=1) / FREEDOM)


@np.errstate(all="ignore")
def plausible(fit: Fit, row: int, seed: int) -> tuple[ParameterDraws, float]:
    """ParameterDraws in proportion to their likelihood, by importance sampling; and how many independent ones they are worth.

    With few failures the likelihood is far from the Gaussian of the Wald bounds. A parameter on a bound stays there.
    The working coordinates count alike, which for a Weibull fleet with few failures gives the shape its exact law.
    """
    likelihood, free = fit.likelihood, np.diag(fit.covariance[row]) > 0
    if not free.any():
        return estimated(fit, row), np.inf
    steps, log_density = _proposals(int(free.sum()), seed)
    spreads, axes = np.linalg.eigh(fit.covariance[row][np.ix_(free, free)])
    points = np.tile(fit.point[row], (len(steps), 1))
    points[:, free] += steps @ (axes * np.sqrt(spreads.clip(0))) @ axes.T
    box = likelihood.box.take(fit.group[row : row + 1])
    inside = ((points >= box.lower) & (points <= box.upper))[:, free].all(axis=1)
    points, group = (
        np.r_[fit.point[row : row + 1], points[inside]],
        np.full(inside.sum() + 1, fit.group[row]),
    )
    logs = likelihood(points, group) - np.r_[0.0, log_density[inside]]
    weight = np.exp(np.nan_to_num(logs - np.nanmax(logs), nan=-np.inf))
    order = np.argsort(points[:, free][:, 0])
    order = order[weight[order] > 0]
    found = ParameterDraws(
        likelihood.values(points[order], group[order]), weight[order] / weight.sum()
    )
    return found.thinned(DRAWS), float(1 / (found.weight**2).sum())
