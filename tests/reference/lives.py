"""Censored likelihoods from scipy.stats, and simulated records to try them on."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

DISTRIBUTIONS = {
    "exponential": (["rate"], lambda rate: stats.expon(scale=1 / rate)),
    "weibull": (["shape", "scale"], lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "lognormal": (["mu", "sigma"], lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "loglogistic": (["shape", "scale"], lambda shape, scale: stats.fisk(shape, scale=scale)),
    "gamma": (["shape", "scale"], lambda shape, scale: stats.gamma(shape, scale=scale)),
    "normal": (["mu", "sigma"], stats.norm),
    "gumbel": (["mu", "sigma"], stats.gumbel_l),
}


def log_likelihood(life, frame):
    """`life` has logpdf, logsf and sf; `frame` has lower, upper, and perhaps entry and count."""
    lower, upper = frame.lower.to_numpy(float), frame.upper.to_numpy(float)
    entry = frame.entry.to_numpy(float) if "entry" in frame else 0 * lower
    with np.errstate(all="ignore"):
        between = np.log(np.where(lower > 0, life.sf(lower), 1) - life.sf(upper))
        terms = np.where(
            np.isnan(upper),
            life.logsf(lower),
            np.where(lower == upper, life.logpdf(lower), between),
        )
        terms -= np.where(entry > 0, life.logsf(entry), 0)
    return float((terms * frame.get("count", 1)).sum())


def maximum(model, frame, start):
    """The best log-likelihood that a simplex finds from `start`, and its parameters."""
    names, distribution = DISTRIBUTIONS[model]
    logged = np.array([name != "mu" for name in names])

    def parameters(x):
        with np.errstate(over="ignore"):
            return np.where(logged, np.exp(x), x)

    def cost(x):
        return -np.nan_to_num(
            log_likelihood(distribution(*parameters(x)), frame), nan=-1e300, posinf=-1e300
        )

    x = np.where(logged, np.log(np.abs(start)), start)
    found = optimize.minimize(
        cost, x, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}
    )
    return -found.fun, parameters(found.x)


def observe(lives, rng, inspected=0.3, late=0.3):
    """Records of these lives under a mix of every kind of censoring, and late entry."""
    size, typical = len(lives), np.median(lives)
    entry = np.where(rng.random(size) < late, rng.uniform(0, typical, size), 0.0)
    end = entry + rng.exponential(2 * typical, size)
    gap = typical * rng.uniform(0.2, 0.8, size)
    last_seen = entry + np.floor((lives - entry) / gap) * gap
    by_inspection = rng.random(size) < inspected
    end = np.where(by_inspection, entry + np.ceil((end - entry) / gap) * gap, end)
    failed = lives <= end
    frame = pd.DataFrame(
        {
            "lower": np.where(failed, np.where(by_inspection, last_seen, lives), end),
            "upper": np.where(failed, np.where(by_inspection, last_seen + gap, lives), np.nan),
            "entry": entry,
        }
    )
    return frame[lives > entry].reset_index(drop=True)
