import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relcore import InputError, analyse
from tests.lookup import figure, fit_row


def own(frame, formula, parameters, **settings):
    model = {"cumulative_hazard": formula, "parameters": parameters}
    return analyse(frame, models="mine", custom={"mine": model}, **settings)


def test_a_formula_for_the_weibull_agrees_with_survreg(fans):
    # R: survreg(Surv(hours, status) ~ 1, genfan)
    result = own(fans, "(t / a) ** b", {"a": [1, 1e7], "b": [0.1, 20]})
    b10 = figure(result, "quantile", 0.1)
    assert (fit_row(result).log_likelihood, b10.value, b10.std_error) == approx(
        (-135.1527199, 3137.240778, 993.7902288)
    )


def test_a_gompertz_with_a_signed_range_agrees_with_scipy():
    time = stats.gompertz(0.05, scale=12).rvs(300, random_state=1)
    result = own(pd.DataFrame({"time": time}), "a / b * expm1(b * t)", {"a": [0, 10], "b": [-1, 1]})
    c, _, scale = stats.gompertz.fit(time, floc=0)
    assert (figure(result, "a").value, figure(result, "b").value) == approx(
        (c / scale, 1 / scale), rel=1e-3
    )
    assert figure(result, "mean_life").value == approx(
        stats.gompertz(c, scale=scale).mean(), rel=1e-4
    )


def test_a_tail_too_heavy_for_a_mean_gives_null():
    frame = pd.DataFrame({"time": stats.lomax(0.7).ppf(np.linspace(0.005, 0.995, 100))})
    result = own(frame, "k * log1p(t / s)", {"k": [0.01, 100], "s": [0.01, 100]})
    assert np.isnan(figure(result, "mean_life").value)
    assert np.isfinite(figure(result, "quantile", 0.5).value)


def test_a_hazard_that_falls_after_the_failures_gives_no_number():
    frame = pd.DataFrame(
        {"time": [1, 2, 3, 4, 5, 30], "status": [1] * 5 + [0], "count": [1] * 5 + [50]}
    )
    result = own(frame, "a * t * exp(-t / b)", {"a": [1e-4, 10], "b": [1, 100]})
    assert (fit_row(result).status, result.estimates.empty) == ("failed", True)
    assert "falls with age" in fit_row(result).message


@pytest.mark.parametrize(
    ("formula", "parameters", "message"),
    [
        ("(t / a) ** c", {"a": [1, 9]}, '"c" is neither t nor under `parameters`'),
        ("exp(-t / a)", {"a": [1, 9]}, "falls with t"),
        ("-t / a", {"a": [1, 9]}, "falls with t"),
        ("a", {"a": [1, 9]}, "constant"),
        ("t / a", {"a": [9, 1]}, "9 is not below 1"),
        ("t / a", {"a": [1, None]}, "two finite ends"),
        ("t / a", {"a": [1, 9], "b": [1, 9]}, "does not use this"),
    ],
)
def test_a_bad_model_is_refused(fans, formula, parameters, message):
    with pytest.raises(InputError, match=message):
        own(fans, formula, parameters)
