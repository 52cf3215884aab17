"""These are the cases that speed.py times.

A case is a title, relcore's fit and the peers' fits. A peer's fit returns its log-likelihood, and
relcore's a function that reads it, since only its estimates are timed.
"""

import math
import shutil
import subprocess
import tempfile

import lifelines
import numpy as np
import pandas as pd
import surpyval
from reliability import ALT_fitters, Fitters
from relife.lifetime_models import Weibull

import relcore

QUIET = {"show_probability_plot": False, "print_results": False}


def own(frame, **settings):
    def analysis():
        result = relcore.analyse(frame, interval="wald", **settings)
        assert len(result.estimates)
        return lambda: result.fits.log_likelihood.sum()

    return analysis


class InR:
    """This runs survreg on each group, and times it inside R.

    Calling it returns the median seconds and the log-likelihood.
    """

    SCRIPT = """
    library(survival)
    groups <- split(d <- read.csv(commandArgs(TRUE)[1]), d$lot)
    fit <- function() sum(sapply(groups, function(g) survreg(Surv(time, status) ~ 1, g)$loglik[2]))
    timed <- function() {
        started <- Sys.time()
        fit()
        as.numeric(Sys.time() - started, units = "secs")
    }
    log_likelihood <- fit()
    cat(median(replicate(3, timed())), sprintf("%.12g", log_likelihood))
    """

    def __init__(self, frame):
        self.frame = frame

    def __call__(self):
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            self.frame.astype({"status": int}).to_csv(file.name, index=False)
            return tuple(
                map(
                    float,
                    subprocess.check_output(["Rscript", "-e", self.SCRIPT, file.name]).split(),
                )
            )


def _by_relife(time, failed):
    return -Weibull().fit(time, failed).fitting_results.neg_log_likelihood


WEIBULL_PEERS = {
    "relife": _by_relife,
    "surpyval": lambda time, failed: -surpyval.Weibull.fit(time, c=1 - failed).neg_ll(),
    "lifelines": lambda time, failed: lifelines.WeibullFitter().fit(time, failed).log_likelihood_,
    "reliability": lambda time, failed: (
        Fitters.Fit_Weibull_2P(time[failed], time[~failed], **QUIET).loglik
    ),
}


def censored_weibulls(groups, size):
    rng = np.random.default_rng(0)
    lives, ends = 1000 * rng.weibull(1.5, (groups, size)), rng.uniform(0, 2500, (groups, size))
    return np.minimum(lives, ends), lives < ends


def weibulls(title, groups, size, names=tuple(WEIBULL_PEERS)):
    time, failed = censored_weibulls(groups, size)
    frame = pd.DataFrame(
        {"time": time.ravel(), "status": failed.ravel(), "lot": np.arange(groups).repeat(size)}
    )
    peers = {name: lambda name=name: sum(map(WEIBULL_PEERS[name], time, failed)) for name in names}
    peers |= {"R's survreg": InR(frame)} if shutil.which("Rscript") else {}
    return title, own(frame, models="weibull", group_by=["lot"] * (groups > 1)), peers


def million_lives():
    # relife asks for 931 GiB here.
    return weibulls(
        "Weibull, 1,000,000 lives",
        1,
        1_000_000,
        ["surpyval", "lifelines", "reliability"],
    )


def many_groups():
    # The case of 100 lives shows which peer is fastest on each group.
    # The others would take many minutes.
    return weibulls("Weibull, 10,000 groups of 100", 10_000, 100, ["relife"])


def hundred_lives():
    return weibulls("Weibull, 100 lives", 1, 100)


def hundred_lives_by_fit():
    time, failed = (column[0] for column in censored_weibulls(1, 100))

    def fit():
        model = relcore.fit(time, failed, interval="wald")
        assert model.parameters
        return lambda: model.log_likelihood

    return "The same, by `relcore.fit`", fit, {"relife": lambda: _by_relife(time, failed)}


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
    return "Two competing Weibulls, 500 units", own(frame, models="competing_weibull"), peers


def weibull_arrhenius():
    rng = np.random.default_rng(0)
    celsius = np.repeat([80.0, 100, 120, 140], 250)
    kelvin = celsius + 273.15
    x = 1 / (8.617333262e-5 * kelvin)
    lives = np.exp(-11 + 0.6 * x) * rng.weibull(2, 1000)
    time, failed = np.minimum(lives, 4000), lives < 4000
    frame = pd.DataFrame({"time": time, "status": failed, "celsius": celsius})
    centred = frame[["time", "status"]].assign(x=x - x.mean())
    stresses = {"failure_stress": kelvin[failed], "right_censored_stress": kelvin[~failed]}
    peers = {
        "surpyval": lambda: (
            -surpyval.WeibullAFT.fit(time, centred[["x"]].to_numpy(), c=1 - failed).neg_ll()
        ),
        "lifelines": lambda: (
            lifelines.WeibullAFTFitter().fit(centred, "time", "status").log_likelihood_
        ),
        "reliability": lambda: (
            ALT_fitters.Fit_Weibull_Exponential(
                time[failed],
                right_censored=time[~failed],
                show_life_stress_plot=False,
                **stresses,
                **QUIET,
            ).loglik
        ),
    }
    settings = {"models": "weibull", "stresses": {"celsius": "arrhenius"}, "use": {"celsius": 40}}
    return (
        "Weibull-Arrhenius, 1,000 units",
        own(frame, method="accelerated_life", **settings),
        peers,
    )


def kijima2():
    rng, age, gaps = np.random.default_rng(0), np.zeros(200), []
    for _ in range(10):
        gaps.append(400 * ((age / 400) ** 2.2 + rng.exponential(size=200)) ** (1 / 2.2) - age)
        age = 0.6 * (age + gaps[-1])
    time, system = np.cumsum(gaps, axis=0).T.ravel(), np.repeat(np.arange(200), 10)
    frame = pd.DataFrame({"system": system, "time": time, "event": "corrective"})
    peers = {
        "surpyval": lambda: (
            surpyval.GeneralizedRenewal.fit(time, system, kijima="ii").log_likelihood
        )
    }
    return (
        "Kijima II, 200 systems of 10 events",
        own(frame, method="repair_fit", models="kijima2", times=[]),
        peers,
    )


def gamma_process():
    time, unit = np.tile(np.arange(21) * 50.0, 50), np.repeat(np.arange(50), 21)
    rise = np.random.default_rng(0).gamma(3, 0.1, (50, 20))
    value = np.c_[np.zeros(50), rise.cumsum(axis=1)].ravel()

    def peer():
        model = surpyval.GammaProcess.fit(time, value, unit, threshold=10)
        return (
            model.alpha * 50 * np.log(model.beta) - math.lgamma(model.alpha * 50)
        ) * rise.size + ((model.alpha * 50 - 1) * np.log(rise) - model.beta * rise).sum()

    frame = pd.DataFrame({"unit": unit, "time": time, "value": value})
    return (
        "Gamma process, 50 units of 20 readings",
        own(frame, method="degradation", models="gamma"),
        {"surpyval": peer},
    )


CASES = [
    million_lives,
    many_groups,
    hundred_lives,
    hundred_lives_by_fit,
    competing_weibulls,
    weibull_arrhenius,
    kijima2,
    gamma_process,
]
