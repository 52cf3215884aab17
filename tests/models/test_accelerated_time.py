"""Any life model with a scale takes stresses."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from relcore.methods.simulation import simulated
from tests.conformance.cases import STRESSED, STRESSES
from tests.lookup import assert_recovered

VOLTS = {"volts": {"law": "inverse_power", "values": [20, 30, 45]}}
LINE = {"intercept": 12, "coefficient[volts]": 2.5}


def test_the_gamma_agrees_with_a_plain_maximisation():
    log_volts, failed = np.log(STRESSED.volts / 30), STRESSED.status == 1

    def deviance(values):
        log_scale, power, log_shape = values
        life = stats.gamma(np.exp(log_shape), scale=np.exp(log_scale - power * log_volts))
        return -np.where(failed, life.logpdf(STRESSED.time), life.logsf(STRESSED.time)).sum()

    best = optimize.minimize(deviance, [2, 2, 1], method="Nelder-Mead", options={"xatol": 1e-8})
    model = analyse(STRESSED, "accelerated_life", models="gamma", **STRESSES).model()
    assert model.log_likelihood == approx(-best.fun, abs=1e-6)
    assert model.parameters["coefficient[volts]"] == approx(best.x[1], 1e-5)
    assert model.parameters["shape"] == approx(np.exp(best.x[2]), 1e-5)


@pytest.mark.parametrize(
    ("model", "others"),
    [
        ("weibull3", {"shape": 2.5, "relative_location": 0.5}),
        ("limited_weibull", {"shape": 2, "fraction": 0.4}),
        ("bertholon", {"relative_rate": 0.2, "shape": 2.5, "relative_onset": 1.0}),
        (
            "weibull_mixture",
            {"weight[1]": 0.3, "shape[1]": 3, "weight[2]": 0.7, "shape[2]": 5}
            | {"relative_scale[2]": 4},
        ),
    ],
)
def test_a_compound_model_finds_the_truth_of_simulated_lives(model, others):
    truth = LINE | others
    frame = pd.DataFrame(simulated(model=model, parameters=truth, stress=VOLTS, size=900, end=400))
    result = analyse(frame, "accelerated_life", models=model, **STRESSES)
    assert_recovered(result, truth)
    assert result.plots()
