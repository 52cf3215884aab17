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


def severities(result):
    rejected = result.diagnostics.query("code == 'bad_fit'")
    return dict(zip(rejected.model, rejected.severity, strict=True))


@pytest.mark.parametrize("watch", WATCHES)
def test_every_rejected_model_says_so_and_warns_unless_a_sound_one_is_quoted(watch):
    frame = pd.DataFrame(
        simulate(life_models()["weibull_mixture"], [0.3, 3, 30, 0.7, 5, 110], 1000, watch, 0)
    )
    simple = analyse(frame)
    assert severities(simple) == dict.fromkeys(["exponential", "weibull", "lognormal"], "warning")
    both = analyse(frame, models=["weibull", "weibull_mixture"])
    assert figure(both, "goodness_of_fit", model="weibull").value < 1e-6
    assert severities(both) == {"weibull": "note"}


def test_two_failures_cannot_test_two_parameters():
    result = analyse(pd.DataFrame({"time": [3, 8]}), models="weibull")
    assert "too few distinct failures to test" in fit_row(result).message
