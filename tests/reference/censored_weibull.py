"""The textbook fit of a Weibull to right-censored lives, written without relcore.

The formulas are those of Meeker and Escobar (1998), chapter 8, in the location `mu` = ln(scale) and
the spread `sigma` = 1/shape of the log of life. Each figure comes with its 95% Wald bounds, as the
triple (value, lower, upper).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

Z_95 = ndtri(0.975)


@dataclass(frozen=True)
class WeibullFit:
    """This holds the estimate of (mu, sigma), and its covariance."""

    mu: float
    sigma: float
    covariance: np.ndarray

    def quantile(self, share):
        """Return the age by which `share` of the units fail."""
        score = np.log(-np.log1p(-share))
        return self._exponentiated(self.mu + self.sigma * score, 1.0, score)

    def reliability(self, age):
        """Return the chance of lasting `age`, with bounds from the log cumulative hazard."""
        score = (np.log(age) - self.mu) / self.sigma
        value, lower, upper = self._exponentiated(score, -1 / self.sigma, -score / self.sigma)
        return np.exp(-value), np.exp(-upper), np.exp(-lower)

    def hazard(self, age):
        """Return the hazard at `age`, with bounds from its log."""
        score = (np.log(age) - self.mu) / self.sigma
        log_hazard = score - np.log(self.sigma * age)
        return self._exponentiated(log_hazard, -1 / self.sigma, -(score + 1) / self.sigma)

    def _exponentiated(self, log_value, by_mu, by_sigma):
        """Return a figure and its bounds, from its log and the two derivatives of that log."""
        variance = (
            by_mu**2 * self.covariance[0, 0]
            + 2 * by_mu * by_sigma * self.covariance[0, 1]
            + by_sigma**2 * self.covariance[1, 1]
        )
        margin = Z_95 * np.sqrt(variance)
        return np.exp(log_value), np.exp(log_value - margin), np.exp(log_value + margin)


def fit_weibull(lives):
    """Return the maximum-likelihood fit to a frame with the columns `time` and `status`."""
    log_time = np.log(lives.time.to_numpy())
    failed = lives.status.to_numpy() == 1
    n_failures = failed.sum()

    def profile_score(shape):
        weighted_mean = np.average(log_time, weights=np.exp(shape * log_time))
        return weighted_mean - 1 / shape - log_time[failed].mean()

    sigma = 1 / brentq(profile_score, 0.05, 30, xtol=1e-13)
    mu = sigma * np.log(np.exp(log_time / sigma).sum() / n_failures)
    score = (log_time - mu) / sigma
    cross = (score * np.exp(score)).sum()
    curvature = n_failures + (score**2 * np.exp(score)).sum()
    information = np.array([[n_failures, cross], [cross, curvature]]) / sigma**2
    return WeibullFit(mu, sigma, np.linalg.inv(information))
