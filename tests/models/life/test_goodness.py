import numpy as np
import pandas as pd
import pytest

from relcore import analyse
from relcore.models.life.catalogue import life_models
from relcore.models.life.simulate import Watch, simulate
from tests.lookup import figure, fit_row

WATCHES = [
    Watch(censored=0.4),
    Watch(end=90, entry_up_to=40),
    Watch(end=200, inspect_every=20, entry_up_to=20),
]


@pytest.mark.parametrize("watch", WATCHES)
def test_p_values_of_the_true_model_are_close_to_uniform(watch):
    frame = pd.DataFrame(simulate(life_models()["weibull"], [1.5, 100], 500 * 150, watch, 0))
    rows = analyse(
        frame.assign(g=np.arange(len(frame)) // 150), models="weibull", group_by="g"
    ).estimates
    p = rows.value[rows.quantity == "goodness_of_fit"]
    assert len(p) == 500
    assert 0.02 < (p < 0.05).mean() < 0.08
    assert 0.42 < (p < 0.5).mean() < 0.58


@pytest.mark.parametrize("watch", WATCHES)
def test_only_a_best_model_that_fits_badly_gets_the_warning(watch):
    frame = pd.DataFrame(
        simulate(life_models()["weibull_mixture"], [0.3, 3, 30, 0.7, 5, 110], 1000, watch, 0)
    )
    simple = analyse(frame)
    assert (
        simple.fits.message.str.contains("fits badly").tolist()
        == (simple.fits["rank"] == 1).tolist()
    )
    both = analyse(frame, models=["weibull", "weibull_mixture"])
    assert figure(both, "goodness_of_fit", model="weibull").value < 1e-6
    assert not both.fits.message.str.contains("fits badly").any()


def test_two_failures_cannot_test_two_parameters():
    result = analyse(pd.DataFrame({"time": [3, 8]}), models="weibull")
    assert "too few distinct failures to test" in fit_row(result).message
