import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from relcore import InputError, analyse
from relcore.models.life.catalogue import life_models
from relcore.models.life.simulate import Watch, simulate
from tests.lookup import figure, fit_row
from tests.reference import compound, lives

MIXED = Watch(end=2400, censored=0.15, entry_up_to=60)


def drawn(name, size, watch=MIXED, seed=0, values=None, **options):
    values = values or compound.MODELS[name][1]
    return pd.DataFrame(simulate(life_models()[name], values, size, watch, seed, **options))


def every_censoring(name, size, seed):
    exact = pd.concat(
        [drawn(name, size, seed=seed), drawn(name, size, Watch(end=2400), seed + 1).assign(entry=0)]
    )
    exact = pd.DataFrame(
        {"lower": exact.time, "upper": exact.time.where(exact.status == 1), "entry": exact.entry}
    )
    return pd.concat(
        [exact, drawn(name, size, Watch(end=2400, inspect_every=150, entry_up_to=60), seed + 2)]
    )


def parameters(result, name):
    return result.estimates.iloc[: len(compound.MODELS[name][1])]


@np.errstate(all="ignore")
@pytest.mark.parametrize("name", compound.MODELS)
@pytest.mark.long
def test_reaches_an_independent_searchs_maximum_under_every_censoring(name):
    frame = every_censoring(name, 120, 3)
    result = analyse(frame, models=name, times=450, quantiles=0.2)
    fit, life = fit_row(result), compound.MODELS[name][0](*parameters(result, name).value)
    assert fit.status in ("ok", "boundary")
    assert fit.log_likelihood == approx(lives.log_likelihood(life, frame), abs=1e-7)
    assert fit.log_likelihood > compound.searched_maximum(name, frame) - 1e-3
    assert figure(result, "reliability").value == approx(life.sf(450.0))
    assert figure(result, "hazard").value == approx(life.hazard(450.0))
    assert life.sf(figure(result, "quantile").value) == approx(0.8, abs=1e-12)
    mean = np.nan if name == "limited_weibull" else integrate.quad(life.sf, 0, 6000, limit=500)[0]
    assert figure(result, "mean_life").value == approx(mean, rel=1e-6, nan_ok=True)


@np.errstate(all="ignore")
@pytest.mark.parametrize("name", compound.MODELS)
def test_simulated_lives_follow_the_models_definition(name):
    life, values, _ = compound.MODELS[name]
    frame = drawn(name, 4000, Watch(end=1e5))
    failed = 1 - life(*values).sf(1e5)
    assert frame.status.mean() == approx(failed, abs=0.025)
    assert (
        stats.kstest(
            frame.time[frame.status == 1], lambda t: (1 - life(*values).sf(t)) / failed
        ).pvalue
        > 0.01
    )


@pytest.mark.parametrize("name", compound.MODELS)
@pytest.mark.long
def test_recovers_the_parameters_of_a_large_simulation(name):
    found = parameters(analyse(drawn(name, 8000, Watch(end=2400, censored=0.1)), models=name), name)
    assert (np.abs(found.value - compound.MODELS[name][1]) < 3.5 * found.std_error).all()


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from(list(compound.MODELS)), st.sampled_from([1e-9, 3600.0]))
def test_units_order_and_counts_do_not_change_a_search(seed, name, factor):
    frame = drawn(name, 150, Watch(end=2400), seed).assign(count=lambda f: 1 + f.index % 2)
    repeated = (
        frame.loc[frame.index.repeat(frame["count"])]
        .drop(columns="count")
        .sample(frac=1, random_state=0)
    )
    one = analyse(frame, models=name, times=700)
    assert one.estimates.equals(analyse(repeated, models=name, times=700).estimates)
    other = analyse(frame.assign(time=frame.time * factor), models=name, times=700 * factor)
    shift = fit_row(one).n_failures * np.log(factor)
    assert fit_row(other).log_likelihood + shift == approx(fit_row(one).log_likelihood, abs=1e-4)


def test_a_jump_in_the_hazard_is_found_at_its_failure():
    frame = drawn("bertholon", 200, Watch(), 4, [3e-4, 1, 150, 800])
    result = analyse(frame, models="bertholon", fixed={"shape": 1})
    t = np.sort(frame.time)

    def piecewise_exponential(k):
        before, after = np.minimum(t, t[k]).sum(), np.maximum(t - t[k], 0).sum()
        return k * np.log(k / before) + (200 - k) * np.log((200 - k) / after) - 200

    best = max(range(1, 196), key=piecewise_exponential)
    assert fit_row(result).log_likelihood == approx(piecewise_exponential(best), abs=1e-6)
    assert (fit_row(result).status, figure(result, "onset").value) == ("boundary", approx(t[best]))


def test_a_bound_is_named_and_the_other_parameters_keep_their_errors():
    frame = pd.DataFrame(
        {"time": 100 + stats.weibull_min(0.7, scale=50).ppf(np.linspace(0.01, 0.99, 60))}
    )
    result = analyse(frame, models="weibull3")
    assert fit_row(result).status == "boundary"
    assert "shape lies on its bound, 1." in fit_row(result).message
    scale, location = figure(result, "scale"), figure(result, "location")
    assert (scale.value, scale.std_error) == approx(
        (frame.time.mean() - frame.time.min(), scale.value / 60**0.5)
    )
    assert (location.value, location.upper_bound) == approx((frame.time.min(),) * 2)


def test_a_threshold_under_a_low_shape_gets_profile_bounds_and_says_why():
    result = analyse(drawn("weibull3", 200, Watch(), values=[1.5, 600, 400]), models="weibull3")
    assert "Wald bounds are not valid for the location" in fit_row(result).message
    assert (
        figure(result, "location").interval_method,
        figure(result, "scale").interval_method,
    ) == ("profile", "wald")


def test_bounds_change_the_region_of_any_model(fans):
    result = analyse(fans, models="weibull", bounds={"shape": [1.5, 4]})
    assert (fit_row(result).status, figure(result, "shape").value) == ("boundary", 1.5)
    assert figure(result, "scale").value == approx(((fans.time**1.5).sum() / 12) ** (1 / 1.5))
    mixture = analyse(
        drawn("weibull_mixture", 200), models="weibull_mixture", bounds={"weight": [0.36, 0.64]}
    )
    assert figure(mixture, "weight", item="1").value == approx(0.36)


def test_a_region_in_which_the_likelihood_is_infinite_gives_no_estimate():
    result = analyse(drawn("weibull3", 40, Watch()), models="weibull3", bounds={"shape": [0.2, 10]})
    assert fit_row(result).status == "no_finite_maximum"


def test_parameters_that_the_data_cannot_separate_are_named(fans):
    model = {
        "cumulative_hazard": "(a * b * t) ** c",
        "parameters": {"a": [1e-4, 1], "b": [1e-4, 1], "c": [0.1, 9]},
    }
    result = analyse(fans, models="m", custom={"m": model})
    assert fit_row(result).status == "not_identifiable"
    assert "do not determine a, b:" in fit_row(result).message
    assert result.estimates.empty


@pytest.mark.parametrize("name", compound.MODELS)
def test_too_few_failures_give_no_number(name):
    result = analyse(pd.DataFrame({"time": [5, 9, 20], "status": [1, 1, 0]}), models=name)
    assert (fit_row(result).status, result.estimates.empty) == ("not_identifiable", True)
    assert "Too few failures" in fit_row(result).message


def test_a_close_rival_is_stored():
    frame = pd.DataFrame({"time": 100 * np.random.default_rng(1).weibull(2, 40)})
    result = analyse(frame, models="weibull_mixture")
    search = result.searches.iloc[0]
    rival = compound.MODELS["weibull_mixture"][0](*json.loads(search.rival_parameters).values())
    assert rival.logpdf(frame.time).sum() == approx(search.rival_log_likelihood)
    assert 0 < search.best_log_likelihood - search.rival_log_likelihood < 2
    assert search.evaluations > 1000
    assert 1 <= search.starts_agreed < search.starts
    assert "A separate optimum" in fit_row(result).message


def test_known_modes_give_each_mode_its_own_weibull_and_rank_by_the_times_alone():
    frame = drawn("competing_weibull", 200, modes=True).replace(
        {"mode": {"1": "surge", "2": "wear"}}
    )
    result = analyse(
        frame, models="competing_weibull", derive={"ratio": "scale[surge] / scale['wear']"}
    )
    for mode in ("surge", "wear"):
        alone = analyse(frame.assign(status=frame["mode"] == mode), models="weibull")
        for name in ("shape", "scale"):
            found, expected = figure(result, name, item=mode), figure(alone, name)
            assert (found.value, found.std_error) == approx(
                (expected.value, expected.std_error), rel=1e-6
            )
    values = parameters(result, "competing_weibull").value.tolist()
    records = frame.assign(lower=frame.time, upper=frame.time.where(frame.status == 1))
    times_alone = lives.log_likelihood(compound.MODELS["competing_weibull"][0](*values), records)
    assert fit_row(result).log_likelihood == approx(times_alone)
    assert figure(result, "ratio").value == approx(values[1] / values[3])


def test_known_modes_within_intervals_and_unknown_ones_match_plain_integration():
    frame = drawn("competing_weibull", 60, Watch(end=600, inspect_every=150), modes=True)
    frame.loc[:9, "mode"] = ""
    result = analyse(frame, models="competing_weibull")
    a, b, c, d = parameters(result, "competing_weibull").value
    causes = {"1": compound.weibull(a, b), "2": compound.weibull(c, d)}
    causes[""] = life = causes["1"] + causes["2"]

    def chance(row):
        if np.isnan(row.upper):
            return life.sf(row.lower)
        return integrate.quad(
            lambda t: causes[row.mode].hazard(t) * life.sf(t), row.lower, row.upper
        )[0]

    assert result.searches.best_log_likelihood[0] == approx(
        np.log([*map(chance, frame.itertuples())]).sum(), abs=1e-6
    )


def test_groups_may_have_different_modes():
    frame = drawn("competing_weibull", 200, modes=True).assign(lot=lambda f: f.index % 2)
    frame = frame[(frame.lot == 0) | (frame["mode"] != "2")]
    result = analyse(frame, models="competing_weibull", group_by="lot")
    assert result.estimates.query("quantity == 'shape'").item.tolist() == ["1", "2", "1"]
    assert (result.fits.aic + 2 * result.fits.log_likelihood).tolist() == approx([8, 4])


def test_three_components_come_in_order_and_fit_no_worse_than_two():
    frame = drawn("weibull_mixture", 150)
    for name in ("competing_weibull", "weibull_mixture"):
        two, three = (analyse(frame, models=name, components=count) for count in (2, 3))
        assert fit_row(three).log_likelihood > fit_row(two).log_likelihood - 1e-4
    assert three.estimates[three.estimates.quantity == "scale"].value.is_monotonic_increasing
    assert three.estimates.query("quantity == 'weight'").value.sum() == approx(1)


@pytest.mark.parametrize(
    ("given_settings", "message"),
    [
        ({"bounds": {"shape": [3, 1]}}, "3 is not below 1"),
        ({"bounds": {"shape": 3}}, r"write it as \[low, high\]"),
        ({"bounds": {"shape": [-3, -1]}}, "outside the parameter's range"),
        ({"bounds": {"onset": [0, 1]}}, "none of the listed models"),
        ({"models": "weibull_mixture", "fixed": {"weight": 0.2}}, "sum to 1"),
        ({"models": "competing_weibull", "fixed": {"shape[3]": 2}}, "none of the listed models"),
    ],
)
def test_bad_limits_are_refused(fans, given_settings, message):
    with pytest.raises(InputError, match=message):
        analyse(fans, **given_settings)
