import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from relcore.models.life.catalogue import life_models
from relcore.models.life.simulate import Watch, simulate
from tests.lookup import figure, fit_row
from tests.reference import compound, lives


def bounds(row):
    return [row.lower_bound, row.upper_bound]


# The Weibull's scale, given its shape and one other figure.
SCALE_FROM = {
    "scale": lambda value, shape: value,
    "quantile": lambda value, shape: value / (-np.log(0.9)) ** (1 / shape),
    "reliability": lambda value, shape: 8000 / (-np.log(value)) ** (1 / shape),
    "hazard": lambda value, shape: (shape * 8000 ** (shape - 1) / value) ** (1 / shape),
}


@pytest.mark.parametrize("quantity", SCALE_FROM)
@pytest.mark.parametrize(("sides", "drop"), [("two", 3.841459 / 2), ("lower", 2.705543 / 2)])
def test_a_profile_bound_is_where_a_constrained_fit_falls_to_the_cut(fans, quantity, sides, drop):
    result = analyse(
        fans, models="weibull", interval="profile", times=8000, quantiles=0.1, sides=sides
    )
    records = fans.assign(lower=fans.time, upper=fans.time.where(fans.status == 1))
    row = figure(result, quantity)
    assert row.lower_bound < row.value
    assert row.upper_bound > row.value if sides == "two" else np.isnan(row.upper_bound)
    for bound in bounds(row)[: 2 if sides == "two" else 1]:

        def cost(shape, bound=bound):
            return -lives.log_likelihood(
                stats.weibull_min(shape, scale=SCALE_FROM[quantity](bound, shape)), records
            )

        best = -optimize.minimize_scalar(cost, bounds=(0.3, 3), options={"xatol": 1e-8}).fun
        assert fit_row(result).log_likelihood - best == approx(drop, abs=1e-5)


@pytest.mark.parametrize("name", ["weibull3", "bertholon", "competing_weibull", "limited_weibull"])
def test_a_complex_models_profile_matches_a_simplex_with_one_parameter_held(name):
    life, truth, _ = compound.MODELS[name]
    frame = pd.DataFrame(simulate(life_models()[name], truth, 500, Watch(end=2400), 1))
    result = analyse(frame, models=name, interval="profile", times=[], quantiles=[])
    records = frame.assign(lower=frame.time, upper=frame.time.where(frame.status == 1))
    rows = result.estimates.iloc[: len(truth)]
    for bound in bounds(rows.iloc[0]):

        def cost(x, bound=bound):
            return -np.nan_to_num(
                lives.log_likelihood(life(bound, *(x * rows.value[1:])), records),
                nan=-1e30,
                neginf=-1e30,
            )

        starts = 1 + 0.05 * np.random.default_rng(0).normal(size=(6, len(truth) - 1))
        best = -min(
            optimize.minimize(cost, x, method="Nelder-Mead", options={"fatol": 1e-7}).fun
            for x in starts
        )
        assert fit_row(result).log_likelihood - best == approx(3.841459 / 2, abs=2e-3)


@pytest.mark.parametrize("interval", ["profile", "bootstrap"])
def test_a_side_that_the_data_leave_open_is_null(interval):
    frame = pd.DataFrame(
        simulate(life_models()["limited_weibull"], [0.6, 2, 100], 60, Watch(end=110), 2)
    )
    result = analyse(frame, models="limited_weibull", interval=interval, times=50)
    row = figure(result, "fraction")
    assert 0 < row.lower_bound < row.value < 1
    assert np.isnan(row.upper_bound)
    assert "leave the upper bound of fraction open" in fit_row(result).message


def test_a_profile_that_levels_out_is_open():
    frame = pd.DataFrame(
        {"lower": [0, 5, 0, 9], "upper": [5, None, 9, None], "count": [3, 7, 5, 5]}
    )
    row = figure(analyse(frame, models="weibull", interval="profile"), "shape")
    # With a shape of 0, both inspections see the same share failed, which these data do not
    # rule out.
    assert (np.isnan(row.lower_bound), row.upper_bound > row.value) == (True, True)


def test_the_bootstrap_of_a_mean_agrees_with_a_plain_weighted_one():
    time = np.random.default_rng(0).exponential(100, 40)
    result = analyse(
        pd.DataFrame({"time": time}), models="exponential", interval="bootstrap", resamples=20_000
    )
    means = np.random.default_rng(1).dirichlet(np.ones(40), 200_000) @ time
    bias = stats.norm.ppf((means < time.mean()).mean())
    expected = np.quantile(
        means, stats.norm.cdf(2 * bias + stats.t.ppf([0.025, 0.975], 39) * (40 / 39) ** 0.5)
    )
    assert bounds(figure(result, "mean_life")) == approx(expected, rel=0.01)


def test_the_bootstrap_depends_on_the_seed_and_on_nothing_else(fans):
    def drawn(frame, **settings):
        result = analyse(frame, models="weibull", interval="bootstrap", resamples=200, **settings)
        return bounds(result.estimates.query("quantity == 'shape'").iloc[-1])

    counted = fans.value_counts().reset_index()
    beside = pd.concat([fans.head(40).assign(lot="a"), fans.assign(lot="b")])
    assert drawn(fans) == drawn(counted) == drawn(beside, group_by="lot") != drawn(fans, seed=1)


# These models do not include the exponential, and a bootstrap agrees only where the model is true.
OWN_TRUTHS = {
    "lognormal": [6, 1],
    "loglogistic": [2, 500],
    "normal": [700, 100],
    "gumbel": [700, 100],
    "frechet": [2, 500],
    "birnbaum_saunders": [0.7, 500],
    "inverse_gaussian": [600, 1500],
}


@pytest.mark.parametrize("name", life_models())
@pytest.mark.parametrize("interval", ["profile", "bootstrap"])
@pytest.mark.long
def test_with_much_data_every_models_bounds_approach_walds(name, interval):
    source, truth = (
        (name, compound.MODELS[name][1]) if name in compound.MODELS else ("weibull", [1, 600])
    )
    if name in OWN_TRUTHS:
        source, truth = name, OWN_TRUTHS[name]
    frame = pd.DataFrame(
        simulate(life_models()[source], truth, 400, Watch(end=2400, entry_up_to=1), 5)
    )
    rows = {
        kind: analyse(frame, models=name, interval=kind, resamples=400, times=600, quantiles=0.15)
        for kind in ("wald", interval)
    }
    wald, other = (figure(result, "reliability") for result in rows.values())
    assert other.interval_method == interval
    assert bounds(other) == approx(bounds(wald), abs=1.2 * wald.std_error)
    quantile = figure(rows[interval], "quantile")
    assert quantile.lower_bound < quantile.value < quantile.upper_bound
