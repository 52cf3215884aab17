"""Check the claims of agreement in docs/coming-from.md against `reliability` and surpyval."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import surpyval
from reliability import Fitters, Reliability_testing, Repairable_systems

import relcore

DATA = Path(__file__).parent.parent / "data"
QUIET = {"show_probability_plot": False, "print_results": False}


def value(result, quantity, column="value"):
    return result.estimates.query("quantity == @quantity")[column].iloc[0]


def of_lives():
    fans = pd.read_csv(DATA / "fans.csv")
    # `reliability` does not always rank a failure before a suspension of the same age.
    fans["time"] += 0.001 * (fans.status == 0)
    lives = fans.time[fans.status == 1].values, fans.time[fans.status == 0].values
    for estimator, method in (("likelihood", "MLE"), ("rank_x", "RRX"), ("rank_y", "RRY")):
        for model, fitter, name, theirs in (
            ("weibull", Fitters.Fit_Weibull_2P, "shape", "beta"),
            ("lognormal", Fitters.Fit_Lognormal_2P, "sigma", "sigma"),
            ("exponential", Fitters.Fit_Exponential_1P, "rate", "Lambda"),
        ):
            own = relcore.fit(fans.time, fans.status, model, estimator=estimator).parameters[name]
            peer = getattr(fitter(*lives, method=method, **QUIET), theirs)
            yield f"reliability: {model}, {method}", own, peer
    own = relcore.fit(fans.time, fans.status, interval="wald")
    peer = Fitters.Fit_Weibull_2P(*lives, **QUIET)
    yield "reliability: Wald's lower bound of the shape", own.bounds("shape")[0], peer.beta_lower
    peer = surpyval.Weibull.fit(fans.time, c=1 - fans.status)
    yield "surpyval: weibull, MLE", own.parameters["shape"], peer.params[1]


def of_tests():
    events = pd.read_csv(DATA / "simulated_growth.csv").query("event != 'end'")
    own = relcore.analyse(events, "repair_fit", models="power_law")
    peer = Repairable_systems.reliability_growth(
        events.time.values, 100, model="Crow-AMSAA", show_plot=False, print_results=False
    )
    yield "reliability: Crow-AMSAA's current MTBF", value(own, "current_mtbf"), peer.DMTBF_I
    plan = {"plan": "baze", "mtbf": 1000, "confidence": 0.9, "allowed_failures": 2}
    peer = Reliability_testing.reliability_test_planner(
        MTBF=1000, number_of_failures=2, CI=0.9, print_results=False
    )
    own = relcore.analyse(method="demonstration", **plan)
    yield "reliability: the time of an MTBF test", value(own, "test_time"), peer.test_duration


if __name__ == "__main__":
    matplotlib.use("Agg")
    with warnings.catch_warnings(action="ignore"):
        for claim, own, peer in (*of_lives(), *of_tests()):
            verdict = "agrees" if np.isclose(own, peer, rtol=1e-4, atol=0) else "DIFFERS"
            print(f"{claim}: {own:.6g} and {peer:.6g}, {verdict}")
