"""Time a posterior against surpyval's, and large test plans against a small one.

This is part of `make bench`.
"""

import numpy as np
import pandas as pd
import surpyval
from speed import timed

import relcore
from relcore.inference.quantities import Level
from relcore.models.bayes import figures
from relcore.models.bayes.evidence import evidence
from relcore.models.bayes.posterior import posteriors
from relcore.models.bayes.priors import assess_scale, assess_shape
from relcore.models.demonstration.predictive import Problem, predictive_plan
from relcore.models.demonstration.tasks import Task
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


def plan(demands, target):
    return timed(lambda: predictive_plan(Problem([Task(m) for m in demands], target)))[0]


(theirs, their_bounds), (own, ours), (analysis, _) = map(timed, (peer, alone, whole))
# The priors hold the same ranges in different families.
# That moves the shape's bounds by 3%, and the scale's hardly.
np.testing.assert_allclose([ours.lower[0], ours.upper[0]], their_bounds[0], rtol=0.01)
small, large = (
    plan([1, 2, 4, 9], 0.9),
    plan(np.random.default_rng(0).integers(1, 10**6, 50).tolist(), 0.9999),
)
print("| work | time | against | ratio | target |\n" + "|---" * 5 + "|")
for title, seconds in (
    ("Posterior of 100 lives, with bounds", own),
    ("The same through `relcore.analyse`", analysis),
):
    print(
        f"| {title} | {1e3 * seconds:.3g} ms | surpyval, {1e3 * theirs:.3g} ms "
        f"| {theirs / seconds:.1f} as fast | 3 |"
    )
print(
    f"| 50 tasks of up to 10⁶ demands, at 0.9999 | {1e3 * large:.3g} ms "
    f"| Table 1's first row, {1e3 * small:.3g} ms "
    f"| {large / small:.0f} as long | at most 100 |"
)
