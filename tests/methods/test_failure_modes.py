"""The modes' incidences, and the life without one. test_against_r.py has the curve with steps."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy import integrate, stats

from relcore import analyse
from tests.conftest import ROOT
from tests.lookup import codes, figure

PUMPS = pd.read_csv(ROOT / "data/simulated_modes.csv")
AGE = 3000


def own_weibull(mode):
    data = stats.CensoredData.right_censored(PUMPS.time, PUMPS["mode"] != mode)
    return stats.weibull_min(*stats.weibull_min.fit(data, floc=0))


def test_the_figures_are_those_of_each_modes_own_weibull():
    result = analyse(PUMPS, models="competing_weibull", times=[AGE])
    for mode, other in (("seal", "bearing"), ("bearing", "seal")):
        own, rest = own_weibull(mode), own_weibull(other)
        incidence = integrate.quad(lambda t, a, b: a.pdf(t) * b.sf(t), 0, AGE, (own, rest))[0]
        assert figure(result, "incidence", item=mode).value == approx(incidence, 1e-4)
        assert figure(result, "reliability_without", item=mode).value == approx(rest.sf(AGE), 1e-4)
        b10 = figure(result, "quantile_without", 0.1, item=mode)
        assert b10.value == approx(rest.ppf(0.1), 1e-4)


def test_the_incidences_add_up_to_the_share_failed_even_with_unknown_modes():
    frame = PUMPS.assign(mode=PUMPS["mode"].mask(np.arange(len(PUMPS)) % 5 == 0))
    result = analyse(frame, models=["kaplan_meier", "competing_weibull"], times=[AGE])
    for model, rows in result.estimates.groupby("model"):
        failed = 1 - figure(result, "reliability", model=model).value
        assert rows.query("quantity == 'incidence'").value.sum() == approx(failed, 1e-8)
    assert "unknown_modes" in codes(result, "kaplan_meier", "warning")
