"""The cases of speed.py. Each gives a title, a target ratio, relcore's fit and the peers'; a fit returns its log-likelihood."""

import numpy as np
import pandas as pd
import surpyval
from reliability import Fitters

import relcore

QUIET = {"show_probability_plot": False, "print_results": False}


def own(frame, **settings):
    return lambda: relcore.analyse(frame, **settings).fits.log_likelihood.sum()


def competing_weibulls():
    rng = np.random.default_rng(0)
    lives = np.minimum(640 * rng.weibull(0.85, 500), 500 * rng.weibull(4.8, 500))
    time, failed = np.minimum(lives, 520), lives < 520
    # surpyval has no such model of its own for unknown modes.
    custom = surpyval.CustomDistribution(
        "two",
        lambda t, a, b, c, d: (t / a) ** b + (t / c) ** d,
        ["s1", "b1", "s2", "b2"],
        ((0, None),) * 4,
        (0, np.inf),
    )
    peers = {
        "surpyval": lambda: -custom.fit(time, c=1 - failed).neg_ll(),
        "reliability": lambda: Fitters.Fit_Weibull_CR(time[failed], time[~failed], **QUIET).loglik,
    }
    frame = pd.DataFrame({"time": time, "status": failed})
    return "Two competing Weibulls, 500 units", 3, own(frame, models="competing_weibull"), peers


CASES = [competing_weibulls]
