import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

from relcore import InputError, analyse
from tests.lookup import codes, figure, fit_row

UNFAILED = pd.DataFrame({"time": [100, 250], "status": 0, "count": [5, 2]})


def estimate(frame=None, **settings):
    return analyse(frame, method="zero_failure", **settings)


def column(result, quantity, name="value"):
    rows = result.estimates[result.estimates.quantity == quantity]
    return dict(zip(rows.model, rows[name], strict=True))


def test_reproduces_the_papers_table():
    # Gerville-Réache, Couallier and Bayle (2017), section 5:
    # 600 hours ahead, after 1,000 without a failure.
    published = {"mle": 1, "fixed_confidence": 0.17, "confidence_mode": 0.30}
    published |= {"integrated_confidence": 0.62, "minmax_likelihood": 0.66}
    for result in (estimate(total_time=1000, times=600), estimate(UNFAILED, times=600)):
        assert column(result, "reliability") == approx(published, abs=0.00501)


def test_each_figure_is_the_fixed_confidence_bound_at_the_level_it_amounts_to():
    some_failed = pd.DataFrame({"time": [100, 200, 1000], "status": [1, 1, 0]})
    for settings in (
        {"frame": some_failed, "prior": {"a": 2, "b": 500}, "times": 90},
        {"frame": UNFAILED, "shape": 2.5, "times": 200},
        {"frame": UNFAILED, "sigma": 0.8, "times": 200},
        {"frame": UNFAILED, "loglogistic_shape": 1.5, "times": 200},
        {"trials": 40, "failures": 3, "prior": {"a": 1, "b": 9}},
        {"trials": 40},
    ):
        rows = estimate(**settings).estimates.query(
            "quantity in ('reliability', 'failure_probability')"
        )
        for row in rows[rows.confidence > 0].itertuples():
            bound = figure(
                estimate(confidence=row.confidence, **settings),
                row.quantity,
                model="fixed_confidence",
            )
            assert row.value == approx(bound.value, rel=1e-8)


def test_the_papers_levels():
    levels = column(estimate(total_time=1000, times=1000), "reliability", "confidence")
    assert (levels["integrated_confidence"], levels["confidence_mode"]) == approx(
        (0.5, 0.86), abs=0.005
    )
    short = column(estimate(total_time=1e9, times=1), "failure_probability", "confidence")
    assert short == approx(
        {"rule_of_three": 0.95, "rule_of_two": 0.86, "rule_of_one": 0.63}, abs=0.005
    )


def test_rates_with_failures_follow_the_chi_square_and_gamma_laws():
    result = estimate(total_time=1300, failures=2, times=100, prior={"a": 2, "b": 500})
    expected = {
        "mle": 2,
        "confidence_mode": 4,
        "integrated_confidence": 3,
        "bayes": 4 * 1300 / 1800,
    }
    expected |= {
        "fixed_confidence": stats.chi2.ppf(0.95, 6) / 2,
        "minmax_likelihood": stats.chi2.median(6) / 2,
    }
    assert column(result, "failure_rate") == approx(
        {model: count / 1300 for model, count in expected.items()}
    )
    assert column(result, "mean_life") == approx(
        {model: 1300 / count for model, count in expected.items()}
    )
    assert column(result, "reliability")["integrated_confidence"] == approx((13 / 14) ** 3)
    assert column(result, "reliability")["bayes"] == approx((18 / 19) ** 4)
    assert figure(result, "failure_rate_mode").value == approx(3 / 1800)
    assert figure(result, "failure_rate_median").value == approx(stats.gamma.median(4) / 1800)
    assert not column(result, "failure_probability")


def test_trials_without_failure():
    expected = {
        "mle": 0,
        "fixed_confidence": 1 - 0.05 ** (1 / 59),
        "minmax_likelihood": 1 - 0.5 ** (1 / 59),
    }
    expected |= {
        "confidence_mode": 1 - np.exp(-2 / 59),
        "integrated_confidence": 1 / 60,
        "bayes": 0.5 / 69.5,
    }
    expected |= {"rule_of_three": 3 / 59, "rule_of_two": 2 / 59, "rule_of_one": 1 / 59}
    frame = pd.DataFrame({"trials": [39, 20], "failures": 0})
    assert column(estimate(frame, prior={"a": 0.5, "b": 10}), "failure_probability") == approx(
        expected
    )


def test_trials_with_failures():
    found = column(estimate(trials=300, failures=2), "failure_probability")
    assert found["fixed_confidence"] == approx(
        stats.binomtest(2, 300, alternative="less").proportion_ci().high
    )
    assert "rule_of_three" not in found

    def density(mean):
        return stats.binom.cdf(2, 300, 1 - np.exp(-1 / (mean + 1e-3))) - stats.binom.cdf(
            2, 300, 1 - np.exp(-1 / (mean - 1e-3))
        )

    mode = optimize.minimize_scalar(lambda mean: -density(mean), bounds=(20, 300)).x
    assert found["confidence_mode"] == approx(1 - np.exp(-1 / mode), rel=1e-4)


def test_no_probability_exceeds_one():
    for settings in ({"trials": 1}, {"trials": 2, "failures": 2}):
        assert estimate(**settings).estimates.value.between(0, 1).all()


def test_the_rules_stop_at_a_tenth_of_the_time_on_test():
    rows = estimate(total_time=1000, times=[100, 101], models="rule_of_three").estimates
    assert (rows.at_value.tolist(), rows.value.tolist()) == ([100], [approx(0.3)])


@pytest.mark.parametrize("shape", [0.5, 2.5, 150])
def test_a_known_shape_finds_the_weibull_under_which_the_survivals_have_probability_alpha(shape):
    frame = UNFAILED.assign(entry=[0, 40])
    result = estimate(frame, shape=shape, times=240, models="fixed_confidence")
    life = stats.weibull_min(shape, scale=figure(result, "scale").value)
    assert np.prod((life.sf(frame.time) / life.sf(frame.entry)) ** frame["count"]) == approx(0.05)
    assert figure(result, "reliability").value == approx(life.sf(240))
    assert figure(result, "mean_life").value == approx(life.mean())
    assert figure(result, "hazard").value == approx(life.pdf(240) / life.sf(240))


def test_a_known_sigma_matches_root_finding_and_integration_over_the_confidence():
    def reliability(alpha):
        def excess(mu):
            return (special.log_ndtr((mu - np.log([100, 250])) / 0.8) * [5, 2]).sum() - np.log(
                alpha
            )

        return special.ndtr((optimize.brentq(excess, -20, 30) - np.log(200)) / 0.8)

    found = column(estimate(UNFAILED, sigma=0.8, times=200), "reliability")
    assert found["fixed_confidence"] == approx(reliability(0.05))
    assert found["integrated_confidence"] == approx(integrate.quad(reliability, 0, 1)[0])


def test_a_known_sigma_is_never_applied_to_failures():
    result = estimate(pd.DataFrame({"time": [5, 9], "status": [1, 0]}), sigma=1)
    assert result.estimates.empty
    assert set(result.fits.status) == {"failed"}


def test_an_infinite_life_is_null_with_its_reason():
    result = estimate(UNFAILED)
    assert np.isnan(figure(result, "mean_life", model="mle").value)
    assert "infinite" in fit_row(result, model="mle").message


def test_a_group_with_no_exposure_does_not_stop_the_others():
    frame = pd.DataFrame({"time": [0, 50], "failures": 0, "lot": ["a", "b"]})
    assert estimate(frame, group_by="lot", models="mle").fits.status.tolist() == ["failed", "ok"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs data"),
        ({"total_time": 9, "trials": 9}, "not both"),
        ({"total_time": 9, "shape": 2}, "each unit's age"),
        ({"trials": 2, "failures": 3}, "more than the 2 trials"),
        ({"trials": 2, "models": "bayes"}, "needs a prior"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        estimate(**settings)


def test_exact_gives_chi_square_and_clopper_pearson_bounds_on_the_sides_asked_for():
    timed = analyse(
        method="zero_failure", total_time=1e4, failures=3, models="exact", confidence=0.8
    )
    row = figure(timed, "mean_life")
    expected = [1e4 / 3, *(2e4 / stats.chi2.ppf([0.9, 0.1], [8, 6]))]
    assert [row.value, row.lower_bound, row.upper_bound] == approx(expected)
    tried = analyse(method="zero_failure", trials=30, failures=4, models="exact", sides="upper")
    row = figure(tried, "failure_probability")
    assert row.upper_bound == approx(
        stats.binomtest(4, 30, alternative="less").proportion_ci().high
    )
    assert np.isnan(row.lower_bound)


@pytest.mark.parametrize("assumed", [{}, {"shape": 2}, {"sigma": 0.5}, {"loglogistic_shape": 2}])
def test_each_b_life_is_where_its_estimators_reliability_falls_that_far(assumed):
    lives = {"time": [400, 900], "status": [0, 0], "count": [5, 3]}
    rows = analyse(lives, "zero_failure", quantiles=0.1, **assumed).estimates
    rows = rows[rows.quantity == "quantile"].dropna(subset="value")
    assert len(rows) == 4
    for row in rows.itertuples():
        there = analyse(lives, "zero_failure", times=[row.value], **assumed)
        working = figure(there, "reliability", model=row.model)
        assert (working.value, working.confidence) == approx((0.9, row.confidence))


def test_a_stand_in_gives_the_b_life_asked_for():
    lives = {"time": [1000], "status": [0], "count": [20]}
    result = analyse(lives, models="weibull", fixed={"shape": 2}, quantiles=0.1)
    expected = 1000 * np.sqrt(20 * np.log(0.9) / np.log(0.05))
    assert figure(result, "quantile", model="fixed_confidence").value == approx(expected)


def test_data_that_contradict_a_constant_rate_get_a_warning():
    def warned(data, **options):
        return codes(analyse(data, "zero_failure", **options), severity="warning")

    worn = {"time": np.linspace(900, 1100, 10)}
    assert (warned(worn), warned(worn, shape=18)) == ({"bad_fit"}, set())
    assert warned({"time": [1e3] * 4, "failures": [1, 0, 25, 2]}) == {"units_differ"}
    assert warned({"time": [1e3] * 4, "failures": [6, 9, 5, 8]}) == set()


def test_exact_judges_from_both_sides_and_is_a_model():
    require = {"quantity": "mean_life", "at_most": 20_000}
    result = estimate(total_time=1e4, failures=3, models="exact", require=require)
    assert list(result.verdicts[["model", "verdict"]].iloc[0]) == ["exact", "met"]
    expected = np.exp(-100 * stats.chi2.ppf([0.975, 0.025], [8, 6]) / 2e4)
    assert result.model().bounds("reliability", 100) == approx(expected)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_a_known_loglogistic_shape_gives_the_closed_forms_of_equal_times(shape):
    lives = {"time": [1000], "status": [0], "count": [20]}
    result = analyse(lives, "zero_failure", loglogistic_shape=shape, times=[400, 1000])

    def life(alpha):
        return stats.fisk(shape, scale=1000 * (alpha ** (-1 / 20) - 1) ** (-1 / shape))

    for name, alpha in (("fixed_confidence", 0.05), ("minmax_likelihood", 0.5)):
        assert figure(result, "reliability", 400, model=name).value == approx(life(alpha).sf(400))
        assert figure(result, "scale", model=name).value == approx(life(alpha).median())
        assert result.model(name=name).quantile(0.1) == approx(life(alpha).ppf(0.1))
    mean_life = figure(result, "mean_life", model="fixed_confidence").value
    assert mean_life == approx(life(0.05).mean() if shape > 1 else np.nan, nan_ok=True)
    integrated = [
        figure(result, "reliability", t, model="integrated_confidence").value for t in (400, 1000)
    ]
    assert integrated == approx([integrate.quad(lambda a: life(a).sf(400), 0, 1)[0], 20 / 21])


def test_a_loglogistic_fit_with_a_fixed_shape_gets_its_own_stand_in():
    result = analyse(UNFAILED, models="loglogistic", fixed={"shape": 2})
    scale = figure(result, "scale", model="fixed_confidence").value
    assert np.prod(stats.fisk(2, scale=scale).sf([100, 250]) ** [5, 2]) == approx(0.05)


def test_late_entrants_may_rule_out_no_loglogistic_scale():
    # However short the scale, this unit survives with a probability above (80/100)² = 0.64.
    lives = {"time": [100], "status": [0], "entry": [80]}
    result = analyse(lives, "zero_failure", loglogistic_shape=2, times=50, quantiles=0.1)
    assert figure(result, "reliability", model="fixed_confidence").value == 0
    assert figure(result, "quantile", model="integrated_confidence").value == 0
    assert "entered late" in fit_row(result, model="fixed_confidence").message


@pytest.mark.parametrize("other", [{"shape": 2}, {"sigma": 1}, {"models": "exact"}])
def test_a_loglogistic_shape_excludes_the_other_distributions(other):
    with pytest.raises(InputError, match="Remove"):
        estimate(UNFAILED, loglogistic_shape=2, **other)
