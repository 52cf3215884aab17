import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relcore import analyse
from tests.lookup import figure


def analytic_information(t, shape, scale, location):
    """Return minus the second derivatives of the log-likelihood.

    That is n·ln(β/η) + (β − 1)·Σ ln(x/η) − Σ (x/η)^β, where x = t − γ.
    """
    n, x = len(t), t - location
    log, power = np.log(x / scale), (x / scale) ** shape
    shape_shape = n / shape**2 + (power * log**2).sum()
    shape_scale = (n - (power * (1 + shape * log)).sum()) / scale
    shape_location = ((1 - power * (1 + shape * log)) / x).sum()
    scale_scale = shape * ((shape + 1) * power.sum() - n) / scale**2
    scale_location = shape**2 / scale * (power / x).sum()
    location_location = (shape - 1) * ((1 + shape * power) / x**2).sum()
    return np.array(
        [
            [shape_shape, shape_scale, shape_location],
            [shape_scale, scale_scale, scale_location],
            [shape_location, scale_location, location_location],
        ]
    )


@pytest.mark.parametrize(
    ("shape", "scale", "location", "size"),
    [
        (2.7, 7.7, -0.1, 50),
        (3.5, 1e-6, 1e-5, 300),
        (2.3, 1e9, 4e8, 5000),
        (1.6, 100, 50, 200),
        (8, 100, 0, 2000),
    ],
)
def test_the_discrete_fisher_matrix_agrees_with_the_analytic_one(shape, scale, location, size):
    t = location + scale * np.random.default_rng(2).weibull(shape, size)
    result = analyse(pd.DataFrame({"time": t}), models="weibull3")
    expected = analytic_information(
        t, *(figure(result, name).value for name in ("shape", "scale", "location"))
    )
    covariance = result.covariances.covariance.to_numpy().reshape(3, 3)
    assert np.linalg.inv(covariance) == approx(expected, rel=1e-5, abs=0)
    assert covariance == approx(np.linalg.inv(expected), rel=1e-5, abs=0)


def test_derived_figures_get_the_delta_methods_error_and_stay_in_range(fans):
    derive = {
        "median": "scale * log(2) ** (1 / shape)",
        "excess": "shape - 1",
        "intact": "exp(-(9e4 / scale) ** shape)",
    }
    result = analyse(fans, models=["exponential", "weibull"], derive=derive, interval="wald")
    # R: f <- survreg(Surv(hours, status) ~ 1, genfan)
    #    predict(f, type = "quantile", p = 0.5, se.fit = TRUE)
    median, excess, intact = (figure(result, name) for name in derive)
    assert (median.value, median.std_error, median.lower_bound) == approx(
        (18600.24, 7404.174948, 8524.751), rel=1e-6
    )
    assert excess.lower_bound == approx(excess.value - 1.959964 * figure(result, "shape").std_error)
    assert 0 < intact.lower_bound < intact.upper_bound < 1
