"""The frailty models, and bounds that count systems."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from relcore.methods.simulation import simulated
from tests.lookup import assert_recovered, codes, figure, fit_row

TRUE = {"shape": 1.5, "scale": 200.0, "frailty_variance": 0.5}


def drawn(size, seed=0, model="power_law_frailty", parameters=TRUE):
    return pd.DataFrame(
        simulated(model=model, parameters=parameters, size=size, end=800, seed=seed)
    )


def repaired(frame, **options):
    return analyse(frame, "repair_fit", **options)


def from_times(*histories, end=1000):
    rows = [(system, t, "corrective") for system, times in enumerate(histories) for t in times]
    rows += [(system, end, "end") for system in range(len(histories))]
    return pd.DataFrame(rows, columns=["system", "time", "event"])


def test_under_a_constant_rate_the_counts_are_negative_binomial():
    counts = np.array([0, 1, 2, 2, 5, 9, 14])
    frame = from_times(*(np.arange(1, n + 1) * 1000 / (n + 1) for n in counts))

    def deviance(variance):
        return -stats.nbinom.logpmf(counts, 1 / variance, 1 / (1 + variance * counts.mean())).sum()

    best = optimize.minimize_scalar(deviance, bounds=(0.01, 5), options={"xatol": 1e-9})
    result = repaired(frame, models="poisson_frailty")
    assert figure(result, "frailty_variance").value == approx(best.x, rel=1e-5)
    assert figure(result, "rate").value == approx(counts.mean() / 1000)
    # Given the counts, the times are ordered uniform variates.
    of_times = sum(np.log(np.arange(1, n + 1) / 1000).sum() for n in counts)
    assert fit_row(result).log_likelihood == approx(of_times - best.fun)
    factor = (1 + best.x * 14) / (1 + best.x * counts.mean())
    assert figure(result, "relative_rate", item="6").value == approx(factor, rel=1e-5)


def test_a_simulation_is_recovered():
    assert_recovered(repaired(drawn(300), models="power_law_frailty"), TRUE)


def test_by_default_systems_that_differ_are_allowed_for_and_the_plain_models_say_so():
    result = repaired(drawn(25), times=[])
    assert fit_row(result, rank=1).model == "power_law_frailty"
    assert "units_differ" in codes(result, "power_law", "note") & codes(result, "kijima1", "note")
    assert not codes(result, severity="warning")
    assert "units_differ" in codes(repaired(drawn(25), models="power_law"), severity="warning")
    assert not repaired(drawn(1), times=[]).fits.model.str.contains("frailty").any()


def test_a_forecast_gives_each_system_its_own_factor():
    frame = drawn(12)
    fit = repaired(frame, models="power_law_frailty", fixed=TRUE)
    counts = (frame.event == "corrective").groupby(frame.system).sum().to_numpy()
    so_far, ahead = 4**1.5, 6**1.5 - 4**1.5
    rng = np.random.default_rng(0)
    factors = rng.gamma(2 + counts, 1 / (2 + so_far), (200_000, 12))
    failures = rng.poisson(factors * ahead).sum(axis=1)
    forecast = analyse(method="forecast", fit=fit, horizons=[400], service_level=0.95)
    row = figure(forecast, "expected_failures")
    assert (row.value, row.std_error) == approx((failures.mean(), failures.std()), rel=0.01)
    assert figure(forecast, "spares").value == approx(np.quantile(failures, 0.95), abs=1)


def test_a_new_systems_first_life_is_burrs():
    model = repaired(drawn(3), models="power_law_frailty", fixed=TRUE).model()
    life = stats.burr12(1.5, 2, scale=200 * 2 ** (1 / 1.5))
    assert model.reliability(300) == approx(life.sf(300))
    assert (model.quantile(0.1), model.mean_life()) == approx((life.ppf(0.1), life.mean()))


@pytest.mark.parametrize("model", ["mean_cumulative", "poisson"])
def test_two_systems_that_agree_by_chance_get_poissons_bounds(model):
    frame = from_times(np.arange(50, 1000, 100), np.arange(60, 1000, 100))
    row = figure(repaired(frame, models=model, times=[1000]), "expected_failures")
    exact = stats.chi2.ppf([0.025, 0.975], [40, 42]) / 4
    assert [row.lower_bound, row.upper_bound] == approx(exact)


def test_the_mean_cumulative_function_of_few_systems_has_students_bounds():
    counts = np.array([2, 10, 30])
    frame = from_times(*(np.linspace(10, 990, n) for n in counts))
    row = figure(repaired(frame, models="mean_cumulative", times=[1000]), "expected_failures")
    factor = np.exp(stats.t.ppf(0.975, 2) * stats.sem(counts) / 14)
    assert [row.lower_bound, row.upper_bound] == approx([14 / factor, 14 * factor])


def test_a_bathtub_intensity_is_not_taken_for_a_power_law():
    rng = np.random.default_rng(0)
    frame = from_times(*(1000 * rng.beta(0.4, 0.4, 10) for _ in range(10)))
    assert "bad_fit" in codes(repaired(frame, models="power_law"), severity="warning")


def test_a_frailty_variance_of_0_from_few_systems_is_not_taken_as_known():
    frame = from_times(*(np.linspace(100, 900, 3) for _ in range(3)))
    fit = repaired(frame, models="poisson_frailty")
    assert figure(fit, "frailty_variance").value == 0
    draws = fit.model().draws(0).plausible
    # The draws follow the likelihood, which is flat a priori in ln(rate) and ln(1 + 3·variance).
    mean, x = np.meshgrid(np.geomspace(0.1, 300, 400), np.arange(0.005, 6, 0.01))
    variance = np.expm1(x) / 3
    weight = stats.nbinom.pmf(3, 1 / variance, 1 / (1 + variance * mean)) ** 3
    found = np.log1p(3 * draws.values[1]) @ draws.weight
    assert found == approx(np.average(x, weights=weight), rel=0.12)
