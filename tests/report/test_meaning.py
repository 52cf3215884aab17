"""The plain sentences about fitted models say what is true, with each number in its place."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.reference.censored_weibull import Z_95, fit_weibull
from tests.report import known_truth
from tests.report.published import as_rounded, numbers_in

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("known_truth")]

B10_LIFE = "10% of units fail by {} hours (95% bounds: {} to {})"
LASTING = "the chance of lasting {} hours is {} (95% bounds: {} to {})"
WEAR_OUT = "Units wear out: their hazard rises with age."
EARLY_FAILURES = "Failures come early: the hazard falls with age."
UNDECIDED = "The data do not show whether units wear out."


def exponential_rate(lives, score=0.0):
    """Return the estimate of a constant rate, moved by `score` standard errors of its log."""
    n_failures = lives.status.sum()
    return n_failures / lives.time.sum() * np.exp(score / np.sqrt(n_failures))


def exponential_b10(lives, score=0.0):
    return -np.log(0.9) / exponential_rate(lives, -score)


@pytest.mark.parametrize(
    ("analysis", "lives"), [("wearing", known_truth.WEARING), ("early", known_truth.EARLY)]
)
def test_a_life_is_told_as_the_age_of_failing_and_the_chance_of_lasting(run, analysis, lives):
    sentence = run.sentence(analysis)
    textbook = fit_weibull(lives)
    assert sentence.startswith("Under the weibull model")
    assert numbers_in(sentence, B10_LIFE) == as_rounded(*textbook.quantile(0.1))
    assert numbers_in(sentence, LASTING) == as_rounded(500, *textbook.reliability(500))


@pytest.mark.parametrize(
    ("analysis", "expected"),
    [
        ("wearing", [WEAR_OUT]),
        ("oven", [WEAR_OUT]),
        ("early", [EARLY_FAILURES]),
        ("constant_as_weibull", [UNDECIDED]),
        # Ten lives leave the shape's bounds on both sides of 1, wherever its estimate lies.
        ("few_rising", [UNDECIDED]),
        ("few_falling", [UNDECIDED]),
        # The exponential assumes a constant rate, and so can say nothing of ageing.
        ("constant", []),
    ],
)
def test_ageing_is_claimed_only_where_the_bounds_of_the_shape_show_it(run, analysis, expected):
    sentence = run.sentence(analysis)
    claims = [claim for claim in (WEAR_OUT, EARLY_FAILURES, UNDECIDED) if claim in sentence]
    assert claims == expected


def test_the_model_that_is_quoted_is_the_one_with_the_lowest_aic(run):
    sentence = run.sentence("ranked")
    assert sentence.startswith("Under the weibull model")
    assert numbers_in(sentence, B10_LIFE) == numbers_in(run.sentence("wearing"), B10_LIFE)

    aic = run.view("latest_fits", analysis="ranked").set_index("model").aic
    ranking = "Best model: weibull (AIC {}; lognormal +{}, exponential +{})"
    expected = [aic.weibull, aic.lognormal - aic.weibull, aic.exponential - aic.weibull]
    assert numbers_in(run.summary("ranked"), ranking) == approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("analysis", "words", "side"), [("lower_only", "at least", -1), ("upper_only", "at most", 1)]
)
def test_a_one_sided_bound_names_its_side_and_its_level(run, analysis, words, side):
    lives = known_truth.CONSTANT
    score = side * stats.norm.ppf(0.9)
    sentence = run.sentence(analysis)
    bound = f"(90% bounds: {words} {{}})"
    assert numbers_in(sentence, "fail by {} hours " + bound) == as_rounded(
        exponential_b10(lives), exponential_b10(lives, score)
    )
    assert numbers_in(sentence, "lasting 500 hours is {} " + bound) == as_rounded(
        np.exp(-500 * exponential_rate(lives)), np.exp(-500 * exponential_rate(lives, -score))
    )


def test_the_printed_table_gives_each_figure_its_name_bounds_and_unit(run):
    printed = run.summary("constant")
    rates = exponential_rate(known_truth.CONSTANT, np.array([0, -Z_95, Z_95]))
    means = 1 / rates[[0, 2, 1]]
    assert "100 units, 39 failures" in printed
    assert "estimate 95% bounds" in printed
    for row, expected in {
        "rate {} {} to {} per hour": rates,
        "B10 life {} {} to {} hours": -np.log(0.9) * means,
        "median life {} {} to {} hours": np.log(2) * means,
        "mean life {} {} to {} hours": means,
        "reliability at 500 hours {} {} to {}": np.exp(-500 / means),
    }.items():
        assert numbers_in(printed, row) == as_rounded(*expected)


def test_a_time_without_failures_gives_a_lower_bound_on_the_chance_of_lasting(run):
    phrase = (
        "Nothing has failed. With 95% confidence, the chance of lasting {} hours is at least {}"
    )
    bound = 0.05 ** (500 / 10_000)
    assert numbers_in(run.sentence("unfailed"), phrase) == as_rounded(500, bound)


@pytest.mark.parametrize(
    ("analysis", "failures", "trials"), [("all_passed", 0, 59), ("two_failed", 2, 100)]
)
def test_trials_give_an_upper_bound_on_the_chance_of_failing(run, analysis, failures, trials):
    sentence = run.sentence(analysis)
    phrase = "With 95% confidence, the chance of failing a demand is at most {}"
    clopper_pearson = stats.beta.ppf(0.95, failures + 1, trials - failures)
    assert numbers_in(sentence, phrase) == as_rounded(clopper_pearson)
    assert ("Nothing has failed" in sentence) == (failures == 0)
    assert f"{trials} trials, {failures} failures" in run.summary(analysis)


def test_each_zero_failure_estimator_is_printed_with_the_confidence_that_it_amounts_to(run):
    printed = run.summary("all_passed")
    assert numbers_in(printed, "minmax_likelihood {} (50%)") == as_rounded(1 - 0.5 ** (1 / 59))
    assert numbers_in(printed, "integrated_confidence {} (63%)") == as_rounded(1 / 60)


def test_groups_are_told_from_the_shortest_life_to_the_longest(run):
    phrase = (
        "There are 4 groups. Among the 3 that have one, "
        "the B10 life runs from {} hours for site=Metz to {} hours for site=Nice."
    )
    sites = known_truth.SITES
    assert numbers_in(run.sentence("sites"), phrase) == as_rounded(
        exponential_b10(sites["Metz"]), exponential_b10(sites["Nice"])
    )


@pytest.mark.parametrize("site", ["Lyon", "Metz", "Nice"])
def test_each_group_is_told_with_its_own_figures(run, site):
    lives = known_truth.SITES[site]
    expected = as_rounded(*exponential_b10(lives, np.array([0, -Z_95, Z_95])))
    assert numbers_in(run.section("sites").group_sentence(f"site={site}"), B10_LIFE) == expected
    row = f"{site} {len(lives)} {len(lives)} exponential {{}} {{}} to {{}}"
    assert numbers_in(run.summary("sites"), row) == expected


def test_a_group_without_failures_shows_a_bound_and_no_estimate(run):
    bound = numbers_in(run.summary("sites"), "Pau 10 0 fixed_confidence at least {}")
    assert bound == as_rounded(10_000 * np.log(0.9) / np.log(0.05))


def test_an_accelerated_test_is_told_at_use_conditions(run):
    sentence = run.sentence("oven")
    assert sentence.startswith("At use conditions")
    b10_life = numbers_in(sentence, B10_LIFE)
    age, *reliability = numbers_in(sentence, LASTING)
    assert b10_life == as_rounded(*run.estimate("oven", "quantile", at_value=0.1))
    assert reliability == as_rounded(*run.estimate("oven", "reliability"))

    truth = stats.weibull_min(2, scale=known_truth.arrhenius_scale(40))
    assert [b10_life[0], reliability[0]] == approx([truth.ppf(0.1), truth.sf(age)], rel=0.02)


def test_a_handbook_names_the_profile_with_the_highest_rate(run):
    phrase = "engine the harshest profile, at {} FIT (95% bounds: {} to {})"
    # The returns are of 10⁹ hours, so a count is a rate in FIT. One parameter is fitted to all.
    margin = Z_95 / np.sqrt(sum(known_truth.RETURNS.values()))
    expected = known_truth.RETURNS["engine"] * np.exp([0, -margin, margin])
    assert numbers_in(run.sentence("circuits"), phrase) == as_rounded(*expected)


@pytest.mark.parametrize(("analysis", "shape"), [("worsening", 2), ("improving", 0.5)])
def test_a_repairable_system_is_told_by_its_expected_failures(run, analysis, shape):
    phrase = "a new system has {} failures on average by 500 hours (95% bounds: {} to {})"
    expected_failures = numbers_in(run.sentence(analysis), phrase)
    assert expected_failures == as_rounded(*run.estimate(analysis, "expected_failures"))
    assert expected_failures[0] == approx(9 * 0.5**shape, rel=0.01)


@pytest.mark.parametrize(("analysis", "shape"), [("worsening", 2), ("improving", 0.5)])
def test_the_trend_statistic_is_positive_for_systems_that_get_worse(run, analysis, shape):
    # Laplace's statistic compares the mean time of 90 failures with the middle of the watch.
    expected = (shape / (shape + 1) - 0.5) * np.sqrt(12 * 90)
    statistic = numbers_in(run.summary(analysis), "laplace statistic {}")
    assert statistic == as_rounded(expected)


def test_degradation_is_told_by_the_first_passage_over_the_threshold(run):
    sentence = run.sentence("drifting")
    b10_life = numbers_in(sentence, B10_LIFE)
    age, *reliability = numbers_in(sentence, LASTING)
    assert b10_life == as_rounded(*run.estimate("drifting", "quantile", at_value=0.1))
    assert reliability == as_rounded(*run.estimate("drifting", "reliability"))

    truth = known_truth.FIRST_PASSAGE
    assert [b10_life[0], reliability[0]] == as_rounded(truth.ppf(0.1), truth.sf(age))


def test_a_posterior_is_told_as_resting_on_the_priors_and_the_data(run):
    sentence = run.sentence("posterior")
    assert sentence.startswith("By the priors and the data together")
    stored = run.estimate("posterior", "quantile", model="posterior", at_value=0.1)
    assert numbers_in(sentence, B10_LIFE) == as_rounded(*stored)

    # So many lives outweigh the priors, and the posterior comes close to the likelihood.
    textbook = fit_weibull(known_truth.WEARING)
    assert numbers_in(sentence, LASTING) == approx([500, *textbook.reliability(500)], rel=0.01)


def test_priors_without_data_are_told_as_such(run):
    sentence = run.sentence("prior_alone")
    assert sentence.startswith("By the priors alone")
    stored = run.estimate("prior_alone", "quantile", model="prior", at_value=0.1)
    phrase = "10% of units fail by {} (95% bounds: {} to {})"
    assert numbers_in(sentence, phrase) == as_rounded(*stored)


def test_a_fit_that_failed_quotes_no_figure(run):
    assert run.sentence("not_monotone") == "There is no estimate; the warnings say why."
