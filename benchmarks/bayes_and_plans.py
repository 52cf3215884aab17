"""Time posteriors against surpyval's and a plain sum, and large test plans against a small one.

This is part of `make bench`.
"""

from time import process_time

import numpy as np
import pandas as pd
import surpyval
from scipy.special import exprel
from speed import turn

import relcore
from relcore.inference.quantities import Level
from relcore.models.bayes import figures
from relcore.models.bayes.evidence import WeibullData, evidence
from relcore.models.bayes.posterior import posteriors
from relcore.models.bayes.priors import assess_scale, assess_shape
from relcore.models.demonstration.predictive import Problem, predictive_plan
from relcore.models.demonstration.tasks import Task
from relcore.models.life.standard import SMALLEST_EXTREME, log1mexp
from relcore.samples.lifetimes import Lifetimes

lives = 1000 * np.random.default_rng(0).weibull(2, 100)
time, failed = np.minimum(lives, 1200), lives < 1200
scale, shape = assess_scale(500, 2000, 0.8), assess_shape(1.5, 3, 0.8)


def peer():
    priors = {
        "alpha": surpyval.prior.between(500, 2000, 0.8),
        "beta": surpyval.prior.between(1.5, 3, 0.8),
    }
    model = surpyval.Weibull.fit_bayes(time, 1 - failed, priors=priors)
    return model.param_cri("alpha"), model.param_cri("beta")


def alone():
    with np.errstate(all="ignore"):
        data = evidence(Lifetimes(time, failed, np.zeros(100, int)), scale.a)
        return figures.parameters(*posteriors(scale, shape, data, (7,)), Level())[0]


def whole():
    prior = {
        "scale": {"a": scale.a, "b": scale.b},
        "shape": {"alpha": shape.alpha, "beta": shape.beta},
    }
    frame = pd.DataFrame({"time": time, "status": failed})
    return relcore.analyse(
        frame, method="bayes_weibull", prior=prior, times=[], quantiles=[]
    ).estimates


class PlainSpans:
    """The sum over the intervals as it is defined: each interval at each node of the quadrature."""

    def __init__(self, intervals, shape):
        lower, upper = (column[:, None] for column in intervals.columns)
        self.log_spans = shape * upper + log1mexp(shape * (lower - upper))
        self.weight = intervals.weight
        self.narrowest = self.log_spans.min(axis=0)

    def log_probability(self, log_divisor):
        rows = zip(self.weight, self.log_spans, strict=True)
        return sum(w * SMALLEST_EXTREME.log_cdf(span[:, None] - log_divisor) for w, span in rows)

    def slope(self, log_divisor):
        hazard = np.exp(np.minimum(self.log_spans - log_divisor.T, 6.0))
        return (self.weight @ (1 / exprel(hazard)))[:, None]


class PlainData(WeibullData):
    def _spans(self, shape):
        return PlainSpans(self.intervals, shape)


@np.errstate(all="ignore")
def inspected(kind):
    """Return the seconds that a posterior of simulated intervals takes, and its figures."""
    rng, size = np.random.default_rng(0), 10_000
    life = 1000 * rng.weibull(2, size)
    lower, upper = life * rng.uniform(0.5, 1, size), life * rng.uniform(1, 1.5, size)
    sample = Lifetimes(lower, np.ones(size, bool), np.zeros(size, int), upper=upper)
    started = process_time()
    data = kind(**vars(evidence(sample, scale.a)))
    found = figures.parameters(*posteriors(scale, shape, data, (7,)), Level())
    return process_time() - started, found


def timed(fit):
    """Return the seconds of the middle one of five turns, and what the fit returned."""
    return sorted((turn(fit) for _ in range(5)), key=lambda timing: timing[0])[2]


def plan(demands, target):
    return timed(lambda: predictive_plan(Problem([Task(m) for m in demands], target)))[0]


(theirs, their_bounds), (own, ours), (analysis, _) = map(timed, (peer, alone, whole))
# The priors hold the same ranges in different families.
# That moves the shape's bounds by 3%, and the scale's hardly.
np.testing.assert_allclose([ours.lower[0], ours.upper[0]], their_bounds[0], rtol=0.01)
(condensed, by_condensed), (plain, by_plain) = inspected(WeibullData), inspected(PlainData)
assert figures.largest_difference(by_condensed, by_plain) < 1e-8
small, large = (
    plan([1, 2, 4, 9], 0.9),
    plan(np.random.default_rng(0).integers(1, 10**6, 50).tolist(), 0.9999),
)
print("| work | time | against | ratio |\n" + "|---" * 4 + "|")
for title, seconds in (
    ("Posterior of 100 lives, with bounds", own),
    ("The same through `relcore.analyse`", analysis),
):
    print(
        f"| {title} | {1e3 * seconds:.3g} ms | surpyval, {1e3 * theirs:.3g} ms "
        f"| {theirs / seconds:.1f} as fast |"
    )
print(
    f"| Posterior of 10,000 distinct intervals | {condensed:.3g} s "
    f"| each interval at each node, {plain:.3g} s | {plain / condensed:.0f} as fast |"
)
print(
    f"| 50 tasks of up to 10⁶ demands, at 0.9999 | {1e3 * large:.3g} ms "
    f"| Table 1's first row, {1e3 * small:.3g} ms "
    f"| {large / small:.0f} as long |"
)
