"""The complex life models, written out as plainly as their definitions."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tests.reference.lives import log_likelihood


@dataclass
class Life:
    cumulative: object
    hazard: object

    def logsf(self, t):
        return -self.cumulative(t)

    def sf(self, t):
        return np.exp(-self.cumulative(t))

    def logpdf(self, t):
        return np.log(self.hazard(t)) - self.cumulative(t)

    def __add__(self, other):
        return Life(
            lambda t: self.cumulative(t) + other.cumulative(t),
            lambda t: self.hazard(t) + other.hazard(t),
        )


def weibull(shape, scale, start=0.0, before=0.0):
    return Life(
        lambda t: (np.maximum(t - start, 0) / scale) ** shape - before,
        lambda t: np.where(
            t >= start, shape / scale * (np.abs(t - start) / scale) ** (shape - 1), 0
        ),
    )


def bertholon(rate, shape, scale, onset):
    return Life(lambda t: rate * t, lambda t: rate) + weibull(shape, scale, onset)


def bathtub(rate, shape, scale, onset, early_shape, early_scale, burn_in):
    early = weibull(early_shape, early_scale, -burn_in, (burn_in / early_scale) ** early_shape)
    return bertholon(rate, shape, scale, onset) + early


def mixed(share, one, other):
    def survival(t):
        return share * one.sf(t) + (1 - share) * other.sf(t)

    def density(t):
        return share * one.sf(t) * one.hazard(t) + (1 - share) * other.sf(t) * other.hazard(t)

    return Life(lambda t: -np.log(survival(t)), lambda t: density(t) / survival(t))


# Each model's definition, true values for a simulation, and a box to search.
MODELS = {
    "weibull3": (weibull, [2.5, 600, 400], [(1, 10), (100, 3000), (-1000, 600)]),
    "bertholon": (bertholon, [4e-4, 2.5, 600, 1000], [(0, 2e-3), (1, 10), (50, 3000), (0, 1500)]),
    "bathtub": (
        bathtub,
        [3e-4, 3, 700, 1200, 0.4, 1e4, 0.5],
        [(0, 1e-3), (1, 10), (50, 3000), (0, 1700), (0.05, 1), (1e3, 1e6), (0, 20)],
    ),
    "competing_weibull": (
        lambda a, b, c, d: weibull(a, b) + weibull(c, d),
        [0.8, 900, 5, 500],
        [(0.1, 3), (100, 1e4), (2, 30), (100, 2000)],
    ),
    "weibull_mixture": (
        lambda weight, a, b, _, c, d: mixed(weight, weibull(a, b), weibull(c, d)),
        [0.3, 2, 90, 0.7, 4, 600],
        [(0, 1), (0.3, 20), (10, 400), (0, 1), (0.3, 20), (200, 2000)],
    ),
    "limited_weibull": (
        lambda fraction, shape, scale: mixed(fraction, weibull(shape, scale), weibull(1, np.inf)),
        [0.4, 1.5, 300],
        [(0, 1), (0.2, 10), (20, 3000)],
    ),
}


def searched_maximum(name, frame):
    """By a long run of SciPy's differential evolution on the plain parameters."""
    life, _, box = MODELS[name]

    def cost(values):
        return -np.nan_to_num(
            log_likelihood(life(*values), frame), nan=-1e30, neginf=-1e30, posinf=-1e30
        )

    return -optimize.differential_evolution(
        cost, box, rng=1, popsize=8, tol=1e-6, maxiter=400, polish=False
    ).fun
