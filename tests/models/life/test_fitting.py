import mpmath
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relcore import analyse
from relcore.models.life import gamma
from tests.lookup import figure, fit_row
from tests.reference import lives

# R: f <- survreg(Surv(hours, status) ~ 1, genfan, dist)
#    predict(f, type = "quantile", p = 0.1, se.fit = TRUE)
SURVREG_FANS = {
    "exponential": (-135.1772225, 3024.198001, 873.010765),
    "weibull": (-135.1527199, 3137.240778, 993.7902288),
    "lognormal": (-134.5496482, 2953.524702, 885.5559953),
    "loglogistic": (-135.0083734, 3059.026519, 961.8549498),
    "normal": (-139.9773703, 3921.360115, 1128.219279),
    "gumbel": (-141.4417136, 4036.392751, 1345.531769),
}


@pytest.mark.parametrize("model", SURVREG_FANS)
def test_agrees_with_survreg_on_the_generator_fans(fans, model):
    result = analyse(fans, models=model)
    b10 = figure(result, "quantile", 0.1)
    assert (fit_row(result).log_likelihood, b10.value, b10.std_error) == approx(
        SURVREG_FANS[model], rel=1e-7
    )


def test_agrees_with_survreg_on_the_inspected_turbine_parts(cracks):
    # R: survreg(Surv(lower, upper, type = "interval2") ~ 1, weights = count),
    # with NA for the lower end of 0
    fits = analyse(cracks, models=["weibull", "lognormal", "normal"]).fits
    assert fits.log_likelihood.tolist() == approx(
        [-309.6311809, -311.8822544, -314.8599248], abs=1e-6
    )
    assert fits["rank"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("model", lives.DISTRIBUTIONS)
def test_every_figure_agrees_with_scipy_under_mixed_censoring_and_late_entry(model):
    rng = np.random.default_rng(3)
    frame = lives.observe(100 * rng.weibull(2.5, 150), rng)
    frame["count"] = rng.integers(1, 4, len(frame))
    result = analyse(frame, models=model, times=70, quantiles=0.2)
    names, distribution = lives.DISTRIBUTIONS[model]
    found = np.array([figure(result, name).value for name in names])
    best, parameters = lives.maximum(model, frame, 1.1 * found)
    fit, life = fit_row(result), distribution(*parameters)
    assert (fit.status, fit.log_likelihood) == ("ok", approx(best, abs=1e-7))
    assert fit.bic == approx(len(names) * np.log(frame["count"].sum()) - 2 * best)
    assert found == approx(parameters, rel=1e-5)
    figures = [
        figure(result, name).value for name in ("reliability", "hazard", "quantile", "mean_life")
    ]
    assert figures == approx(
        [life.sf(70), life.pdf(70) / life.sf(70), life.ppf(0.2), life.mean()], rel=1e-5
    )

    def at(values):
        return lives.log_likelihood(distribution(*values), frame)

    moves = np.diag(1e-4 * found)
    bends = [
        [
            at(found + a + b) - at(found + a - b) - at(found - a + b) + at(found - a - b)
            for a in moves
        ]
        for b in moves
    ]
    errors = 2e-4 * found * np.sqrt(np.diag(np.linalg.inv(-np.array(bends))))
    assert [figure(result, name).std_error for name in names] == approx(errors, rel=1e-4)


@pytest.mark.parametrize(
    ("sides", "z"), [("two", 1.644853627), ("lower", 1.281551566), ("upper", 1.281551566)]
)
def test_exponential_bounds_follow_the_closed_form(sides, z):
    frame = pd.DataFrame({"time": [10, 20, 30, 40, 100], "status": [1, 1, 1, 1, 0]})
    row = figure(
        analyse(
            frame, models="exponential", times=10, confidence=0.9, sides=sides, interval="wald"
        ),
        "reliability",
    )
    lower, upper = np.exp(-0.2 * np.exp([z / 2, -z / 2]))
    expected = [np.nan if sides == "upper" else lower, np.nan if sides == "lower" else upper]
    assert [row.lower_bound, row.upper_bound] == approx(expected, nan_ok=True)


def test_a_fixed_shape_gives_the_weibayes_scale():
    frame = pd.DataFrame({"time": [40, 90], "status": [1, 0], "count": [1, 30]})
    result = analyse(frame, models="weibull", fixed={"shape": 2})
    assert figure(result, "scale").value == approx((40**2 + 30 * 90**2) ** 0.5)
    assert (figure(result, "shape").value, np.isnan(figure(result, "shape").std_error)) == (2, True)
    assert fit_row(result).aic == approx(2 - 2 * fit_row(result).log_likelihood)


@pytest.mark.parametrize("model", ["weibull", "gamma", "lognormal", "gumbel"])
def test_holding_parameters_at_their_estimates_keeps_the_likelihood(fans, model):
    free = analyse(fans, models=model)
    values = {name: figure(free, name).value for name in lives.DISTRIBUTIONS[model][0]}
    for fixed in [values, *({name: value} for name, value in values.items())]:
        held = analyse(fans, models=model, fixed=fixed)
        assert fit_row(held).log_likelihood == approx(fit_row(free).log_likelihood, abs=1e-8)
        assert {name: figure(held, name).value for name in values} == approx(values, rel=1e-6)


@pytest.mark.parametrize("model", ["weibull", "lognormal", "gamma", "normal"])
@pytest.mark.parametrize(
    ("columns", "status"),
    [
        ({"time": [50, 50, 50]}, "no_finite_maximum"),
        ({"time": [10, 20, 30], "status": [0, 0, 1]}, "no_finite_maximum"),
        ({"lower": [0, 0], "upper": [5, 9]}, "no_finite_maximum"),
        ({"lower": [1, 2], "upper": [5, 9]}, "no_finite_maximum"),
        (
            {"lower": [0, 5, 0, 9], "upper": [5, None, 9, None], "count": [5, 5, 2, 8]},
            "no_finite_maximum",
        ),
        ({"lower": [0, 5], "upper": [5, None], "count": [3, 7]}, "not_identifiable"),
        ({"time": [10, 20], "status": [0, 0]}, "no_failures"),
        ({"time": [0, 0], "status": [1, 0]}, "failed"),
    ],
)
def test_hopeless_data_get_a_status_and_no_figures(model, columns, status):
    result = analyse(pd.DataFrame(columns), models=model)
    assert fit_row(result).status == status
    assert fit_row(result).message
    assert model not in set(result.estimates.model)


def test_a_failure_at_time_zero_is_censored_at_its_groups_smallest_time():
    frame = pd.DataFrame(
        {"time": [0, 0, 9, 15, 30, 4], "status": [1, 0, 1, 1, 0, 1], "lot": list("aaaaab")}
    )
    spelt_out = pd.DataFrame({"lower": [0, 9, 15, 30], "upper": [9, 9, 15, None]})
    fit = fit_row(analyse(frame, models="weibull", where={"lot": "a"}))
    assert fit.log_likelihood == approx(lives.maximum("weibull", spelt_out, [1, 20])[0])
    assert (fit.n_units, fit.n_failures) == (5, 3)
    assert "time 0" in fit.message


def test_a_mean_that_does_not_exist_is_null_with_its_reason():
    frame = pd.DataFrame({"time": stats.fisk(0.6).ppf(np.linspace(0.01, 0.99, 50))})
    result = analyse(frame, models="loglogistic")
    assert np.isnan(figure(result, "mean_life").value)
    assert fit_row(result).message == (
        "The mean life does not exist: "
        "this distribution's tail is too heavy, or some units never fail."
    )


@pytest.mark.parametrize("spread", [1e-2, 1e-4, 1e-7])
def test_lives_that_hardly_differ_keep_their_digits(spread):
    time = 1e6 * np.exp(spread * np.random.default_rng(0).normal(size=40))
    result = analyse(pd.DataFrame({"time": time}), models="lognormal")
    assert figure(result, "sigma").value == approx(np.log(time).std(), rel=1e-6)
    assert figure(result, "mu").std_error == approx(np.log(time).std() / 40**0.5, rel=2e-3)


def test_four_failures_among_millions_solve_the_weibull_score_equation():
    time, count = np.array([3, 110, 140, 190, 50_000]), np.array([1, 1, 1, 1, 4_000_000])
    frame = pd.DataFrame({"time": time, "status": [1, 1, 1, 1, 0], "count": count})
    shape = figure(analyse(frame, models="weibull"), "shape").value
    assert 1 / shape + np.log(time[:4]).mean() == approx(
        np.average(np.log(time), weights=count * time**shape)
    )


@pytest.mark.parametrize(
    ("t", "shape"), [(1e-9, 0.3), (3.0, 2.0), (900.0, 2.5), (2e4, 1e4), (1e5, 0.1)]
)
def test_the_gamma_hazard_holds_in_both_tails(t, shape):
    with mpmath.workdps(40):
        expected = -mpmath.log(mpmath.gammainc(shape, t, regularized=True))
    with np.errstate(all="ignore"):
        assert gamma.cumulative_hazard(np.array([t]), np.array([shape]), 1.0)[0] == approx(
            float(expected), rel=1e-11
        )


@pytest.mark.parametrize("model", ["normal", "lognormal"])
@pytest.mark.long
def test_late_entrants_that_fit_only_the_far_tail_of_a_normal_have_no_estimate(model):
    # A normal law cut off on the left has a finite maximum only if the excesses vary less than an
    # exponential's: their standard deviation must be below their mean.
    rng = np.random.default_rng(0)
    excess = rng.weibull(1.0, (400, 4))
    variation = excess.std(axis=1) / excess.mean(axis=1)
    back = np.exp if model == "lognormal" else np.asarray
    frame = {
        "time": back(3 + excess.ravel()),
        "entry": back(3.0),
        "status": 1,
        "lot": np.arange(400).repeat(4),
    }
    status = analyse(frame, models=model, group_by="lot").fits.status
    assert set(status[variation > 1]) == {"no_finite_maximum"}
    assert set(status[variation < 0.99]) == {"ok"}
