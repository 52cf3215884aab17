"""Tests whose stress changes, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from relcore.errors import RelcoreError
from relcore.methods.simulation import simulated
from tests.conftest import ROOT
from tests.lookup import assert_recovered, codes, figure, fit_row

STARTS, VOLTS = np.array([0, 200, 400, 600]), np.array([2, 3, 4, 5])
STEPS = [{"from": int(age), "volts": int(volts)} for age, volts in zip(STARTS, VOLTS, strict=True)]
UNITS = pd.read_csv(ROOT / "data/simulated_steps.csv")
LAST_STEP = np.searchsorted(STARTS, UNITS.time) - 1
LIVES = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gamma": stats.gamma,
}


def accelerated(frame, models="weibull", **settings):
    law = {"stresses": {"volts": "inverse_power"}, "use": {"volts": 2}, "interval": "wald"}
    return analyse(frame, "accelerated_life", models=models, **law, **settings)


@pytest.mark.parametrize("model", LIVES)
def test_the_fit_is_the_maximum_of_the_cumulative_exposure_written_out(model):
    spent = np.clip(UNITS.time.values[:, None] - STARTS, 0, np.r_[np.diff(STARTS), np.inf])

    def lost(point):
        pace, life = (VOLTS / 2) ** point[1] / np.exp(point[0]), LIVES[model](np.exp(point[2]))
        used = spent @ pace
        failed = life.logpdf(used) + np.log(pace[LAST_STEP])
        return -np.where(UNITS.status, failed, life.logsf(used)).sum()

    expected = optimize.minimize(lost, [7, 2, 0], method="Nelder-Mead", tol=1e-10)
    result = accelerated(UNITS, model, steps=STEPS)
    assert fit_row(result).log_likelihood == approx(-expected.fun, 1e-9)
    assert figure(result, "coefficient").value == approx(expected.x[1], 1e-4)


def test_episodes_give_the_figures_of_the_same_steps():
    episodes = [
        {
            "unit": unit.Index,
            "start": STARTS[step],
            "stop": unit.time if step == last else STARTS[step + 1],
            "status": unit.status * (step == last),
            "volts": VOLTS[step],
        }
        for unit, last in zip(UNITS.itertuples(), LAST_STEP, strict=True)
        for step in range(last + 1)
    ]
    found = accelerated(pd.DataFrame(episodes).sample(frac=1, random_state=0), layout="episodes")
    expected = accelerated(UNITS, steps=STEPS)
    assert fit_row(found).n_units == len(UNITS)
    for quantity, at in (("coefficient", None), ("shape", None), ("quantile", 0.1)):
        row, other = figure(found, quantity, at), figure(expected, quantity, at)
        assert [row.value, row.std_error] == approx([other.value, other.std_error], 1e-6)


def test_simulated_steps_are_recovered():
    truth = {"intercept": 8.3, "coefficient[volts]": 2, "shape": 2}
    stress = {"volts": {"law": "inverse_power", "values": VOLTS.tolist()}}
    frame = simulated(
        model="weibull", parameters=truth, stress=stress, step_every=200, size=3000, end=650
    )
    assert_recovered(accelerated(pd.DataFrame(frame), layout="episodes"), truth)


def test_units_listed_under_their_last_step_are_warned_of():
    result = accelerated(UNITS.assign(volts=VOLTS[LAST_STEP]))
    assert {"suspect_steps", "wrong_direction"} <= codes(result, severity="warning")


def test_an_ordinary_test_whose_levels_lie_far_apart_is_not_warned_of():
    volts = np.repeat([2, 8, 32], 10)
    life = 1e4 / volts**2 * np.random.default_rng(0).weibull(8, 30)
    frame = pd.DataFrame({"time": life, "status": 1, "volts": volts})
    assert not codes(accelerated(frame), severity="warning")


@pytest.mark.parametrize("steps", [STEPS[1:], STEPS[::-1], [STEPS[0], {"from": 5, "amps": 3}]])
def test_a_schedule_that_cannot_be_followed_is_an_error(steps):
    with pytest.raises(RelcoreError, match="steps"):
        accelerated(UNITS, steps=steps)
