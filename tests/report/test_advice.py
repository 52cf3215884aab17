"""Verdicts, spares, replacement ages and test plans advise what the closed forms do."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from tests.reference.censored_weibull import fit_weibull
from tests.report import known_truth
from tests.report.published import as_rounded, numbers_in

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("known_truth")]

FORECAST = (
    "Over the next 500 hours, expect {} failures among the {} units in service "
    "(95% bounds: {} to {})."
)
BEST_AGE = "The cost is lowest with a planned action at {} hours (95% bounds: {} to {})."

# The mean life's bounds are 1,474 and 2,762 hours, about an estimate of 2,018.
VERDICTS = {
    "at least 1,000": "met",
    "at least 1,800": "inconclusive",
    "at least 2,300": "inconclusive",
    "at least 4,000": "not met",
    "at most 1,000": "not met",
    "at most 1,800": "inconclusive",
    "at most 2,300": "inconclusive",
    "at most 4,000": "met",
}


@pytest.mark.parametrize(("limit", "verdict"), VERDICTS.items())
def test_a_requirement_is_settled_by_the_bounds_and_not_by_the_estimate(run, limit, verdict):
    requirement = f"mean life {limit}"
    row = [verdict, "constant", "exponential", requirement, "2,018", "1,474 to 2,762", "hours"]
    assert row in run.section("Verdicts").rows
    assert " ".join(row) in [" ".join(line.split()) for line in run.printed.splitlines()]
    stored = run.view("latest_verdicts", requirement=limit.replace(",", ""))
    assert stored.verdict.tolist() == [verdict.replace(" ", "_")]


def test_verdicts_are_counted_and_the_worst_come_first(run):
    counts = "2 not met, 4 inconclusive, 2 met"
    section = run.section("Verdicts")
    assert counts in section.sentence
    assert counts in run.summary("Requirements")
    assert [row[0] for row in section.rows] == 2 * ["not met"] + 4 * ["inconclusive"] + 2 * ["met"]


def test_under_a_known_rate_the_forecast_and_the_spares_are_binomial(run):
    sentence = run.sentence("known_spares")
    failures = stats.binom(61, -np.expm1(-0.0005 * 500))
    assert numbers_in(sentence, FORECAST) == as_rounded(
        failures.mean(), 61, *failures.interval(0.95)
    )
    assert numbers_in(sentence, "{} spares will do with 99% probability.") == [failures.ppf(0.99)]


def test_a_forecast_without_failures_says_what_it_rests_on(run):
    sentence = run.sentence("unfailed_spares")
    assert sentence.startswith("Nothing has failed, so this rests on the zero-failure figures.")
    # After 10,000 hours without a failure, a unit lasts 500 more with the chance 10,000/10,500.
    assert numbers_in(sentence, FORECAST)[:2] == as_rounded(10 * 500 / 10_500, 10)


@pytest.mark.parametrize(("analysis", "shape"), [("worsening", 2), ("improving", 0.5)])
def test_a_forecast_carries_on_the_trend_of_repairable_systems(run, analysis, shape):
    expected, systems, lower, upper = numbers_in(run.sentence(f"{analysis}_spares"), FORECAST)
    assert (expected, systems) == (approx(90 * (1.5**shape - 1), rel=0.02), 10)
    # At the rate of the past, 45 failures would come. Both trends rule that out.
    assert lower < expected < upper
    assert not lower <= 45 <= upper


def test_units_that_wear_out_are_replaced_at_the_age_of_the_lowest_cost(run):
    ages = np.linspace(0, 4000, 40_001)
    textbook = fit_weibull(known_truth.WEARING)
    reliability = np.exp(-((ages / np.exp(textbook.mu)) ** (1 / textbook.sigma)))
    cycle_cost = 1 * reliability + 10 * (1 - reliability)
    cost_rate = cycle_cost[1:] / cumulative_trapezoid(reliability, ages)

    sentence = run.sentence("wearing_renewal")
    age, lower, upper = numbers_in(sentence, BEST_AGE)
    assert [age] == as_rounded(ages[1:][cost_rate.argmin()])
    assert lower < age < upper
    saving = numbers_in(sentence, "That saves {}% against running to failure.")
    assert saving == as_rounded(100 * (1 - cost_rate.min() / cost_rate[-1]))


def test_systems_that_get_worse_are_overhauled_at_barlow_and_hunters_period(run):
    shape = run.estimate("worsening", "shape")[0]
    scale = run.estimate("worsening", "scale")[0]
    period = scale * (1 / (10 * (shape - 1))) ** (1 / shape)
    section = run.section("worsening_renewal")
    assert numbers_in(section.sentence, BEST_AGE)[:1] == as_rounded(period)
    assert "failures come ever faster" in " ".join(section.messages)


@pytest.mark.parametrize(
    ("analysis", "advice", "reason"),
    [
        ("early_renewal", "no planned replacement pays.", "the hazard does not rise with age"),
        ("improving_renewal", "no planned replacement pays.", "failures become ever rarer"),
        (
            "doubtful_renewal",
            "no planned replacement pays, though the data do not rule one out.",
            "the hazard does not rise with age",
        ),
        (
            "unfailed_renewal",
            "cannot show wear, and so no age for a planned replacement.",
            "assuming a constant failure rate",
        ),
    ],
)
def test_no_replacement_is_advised_without_wear(run, analysis, advice, reason):
    section = run.section(analysis)
    assert section.sentence.endswith(advice)
    assert reason in " ".join(section.messages)


@pytest.mark.parametrize(
    ("analysis", "needs"),
    [
        # 0.95ⁿ first falls below 0.1 at n = 45, and BinomialCDF(1; n, 0.05) does so at n = 77.
        ("success_run", "45 tests"),
        ("one_failure_allowed", "77 tests, with at most 1 failure"),
        ("partly_done", "25 more tests"),
        # With a shape of 2, a test of twice the mission counts for four.
        ("longer_tests", "12 tests of 200 hours each"),
        # This is ln(10)/10⁻⁴.
        ("time_on_test", "23,026 hours on test"),
    ],
)
def test_a_plan_says_what_must_be_tested(run, analysis, needs):
    assert run.sentence(analysis) == f"The plan needs {needs}."


def test_a_figure_that_moved_is_shown_from_its_old_value_to_its_new(project):
    project.write("data/pumps/jan.csv", "time,status,count\n100,1,100\n")
    project.run()
    project.write("data/pumps/feb.csv", "time,status,count\n20,1,100\n")
    _, moved = project.run().out.split("Moved by more than their uncertainty since run 1")
    printed = " ".join(moved.split())
    assert "run 1 run 2 shift" in printed
    # The mean life falls from 100 to 60 hours. The rate's standard error was a tenth of it.
    old, new = np.exp(-10 / 100), np.exp(-10 / 60)
    shown = numbers_in(printed, "worse pump_life exponential reliability at 10 hours {} {} {}")
    assert shown == as_rounded(old, new, (new - old) / (old * 0.1 * 0.1))
