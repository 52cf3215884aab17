"""The plotted curves and bands agree with closed forms, or with the figures that are stored."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import cumulative_trapezoid, quad

from relcore import analyse
from tests.reference.censored_weibull import fit_weibull
from tests.report import known_truth

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("known_truth")]

WEIBULL_SAMPLES = [("wearing", known_truth.WEARING), ("early", known_truth.EARLY)]


def as_stored(values):
    """Match plotted values, which are stored with six significant digits, as are their ages."""
    return approx(np.asarray(values), rel=1e-3, abs=1e-9)


def line_and_band(run, analysis, plot, at):
    """Return the height of a chart's line at one place, and then the two edges of its band."""
    line = run.curve(analysis, plot, kind="line")
    band = run.curve(analysis, plot, kind="band")
    edges = [np.interp(at, band.x, edge) for edge in (band.lower, band.upper)]
    return [np.interp(at, line.x, line.y), *edges]


def area_under(curve, start, end):
    cumulative = cumulative_trapezoid(curve.y, curve.x, initial=0)
    return np.interp(end, curve.x, cumulative) - np.interp(start, curve.x, cumulative)


@pytest.mark.parametrize(("analysis", "lives"), WEIBULL_SAMPLES)
def test_the_probability_plot_shows_the_share_failed_with_its_wald_bounds(run, analysis, lives):
    line = run.curve(analysis, "probability", kind="line")
    band = run.curve(analysis, "probability", kind="band")
    textbook = fit_weibull(lives)
    _, lower, upper = textbook.reliability(band.x)
    assert line.y == as_stored(1 - textbook.reliability(line.x)[0])
    assert band.lower == as_stored(1 - upper)
    assert band.upper == as_stored(1 - lower)
    assert band.label == "95% Wald bounds"


def test_the_lives_of_an_ideal_sample_are_plotted_on_the_true_distribution(run):
    points = run.curve("wearing", "probability", kind="points")
    assert points.y == as_stored(stats.weibull_min.cdf(points.x, 3, scale=1000))


def test_a_band_has_the_confidence_of_its_analysis(run):
    band = run.curve("lower_only", "hazard", kind="band")
    rate = 39 / known_truth.CONSTANT.time.sum()
    margin = stats.norm.ppf(0.95) / np.sqrt(39)
    assert [band.lower[-1], band.upper[-1]] == as_stored(rate * np.exp([-margin, margin]))
    assert band.label == "90% Wald bounds"


@pytest.mark.parametrize(("analysis", "lives"), WEIBULL_SAMPLES)
def test_the_hazard_plot_shows_the_hazard_with_its_wald_bounds(run, analysis, lives):
    line = run.curve(analysis, "hazard", kind="line")
    band = run.curve(analysis, "hazard", kind="band")
    textbook = fit_weibull(lives)
    _, lower, upper = textbook.hazard(band.x)
    drawn = band.x >= lives.time.min()
    assert line.y == as_stored(textbook.hazard(line.x)[0])
    assert band.lower[drawn] == as_stored(lower[drawn])
    assert band.upper[drawn] == as_stored(upper[drawn])


def test_the_survival_plot_gives_each_curve_its_own_name(run):
    lives = known_truth.WEARING
    weibull = run.curve("ranked", "survival", label="weibull", kind="line")
    assert weibull.y[1:] == as_stored(fit_weibull(lives).reliability(weibull.x[1:])[0])

    exponential = run.curve("ranked", "survival", label="exponential")
    rate = lives.status.sum() / lives.time.sum()
    assert exponential.y == as_stored(np.exp(-rate * exponential.x))

    # No unit is censored before the end, so each failure takes the same step down.
    observed = run.curve("ranked", "survival", label="Kaplan-Meier")
    failed_by = np.searchsorted(lives.time[lives.status == 1], observed.x * (1 + 1e-5))
    assert observed.y == as_stored(1 - failed_by / len(lives))


def test_a_figure_draws_the_band_where_the_bounds_are():
    result = analyse(known_truth.WEARING, models="weibull")
    (axes,) = result.plots()["probability"].axes
    ages, heights = axes.collections[0].get_paths()[0].vertices.T
    _, lower, upper = fit_weibull(known_truth.WEARING).reliability(ages)
    # On Weibull paper, a height is the log of the cumulative hazard.
    on_top = np.isclose(heights, np.log(-np.log(lower)), atol=1e-3)
    on_bottom = np.isclose(heights, np.log(-np.log(upper)), atol=1e-3)
    assert (on_top | on_bottom).all()
    assert set(ages[on_top]) == set(ages[on_bottom])


def test_life_against_stress_follows_the_law_and_meets_the_bounds_at_use_conditions(run):
    for label, share in (("median life", 0.5), ("B10 life", 0.1)):
        curve = run.curve("oven", "stress_1", label=label)
        truth = stats.weibull_min.ppf(share, 2, scale=known_truth.arrhenius_scale(curve.x))
        assert curve.y == approx(truth, rel=0.02)
    stored = run.estimate("oven", "quantile", at_value=0.5)
    assert line_and_band(run, "oven", "stress_1", at=40) == as_stored(stored)
    assert run.curve("oven", "stress_1", label="use conditions").x.tolist() == [40]


@pytest.mark.parametrize(
    ("label", "celsius"), [("celsius=80", 80), ("celsius=140", 140), ("use conditions", 40)]
)
def test_each_stress_level_has_its_own_line_on_probability_paper(run, label, celsius):
    line = run.curve("oven", "probability", label=label)
    truth = stats.weibull_min.ppf(line.y, 2, scale=known_truth.arrhenius_scale(celsius))
    assert line.x == approx(truth, rel=0.05)


def test_each_profile_is_plotted_beside_its_name_with_its_bounds(run):
    names = run.chart("circuits", "profiles")["y"]["names"]
    fitted = run.curve("circuits", "profiles", kind="spans")
    observed = run.curve("circuits", "profiles", label="observed")
    assert sorted(names) == sorted(known_truth.RETURNS)
    for place, name in enumerate(names):
        stored = run.estimate("circuits", "failure_rate", item=name)
        assert fitted.y[place] == observed.y[place] == place
        assert [fitted.x[place], fitted.lower[place], fitted.upper[place]] == as_stored(stored)
        assert observed.x[place] == approx(known_truth.RETURNS[name])


def test_the_mean_cumulative_plot_counts_failures_per_system_with_robust_bounds(run):
    log = known_truth.WORSENING
    failures = log[log.event == "corrective"]
    band = run.curve("worsening", "mean_cumulative", kind="band")
    observed = run.curve("worsening", "mean_cumulative", label="observed")
    for age, lower, upper in zip(band.x, band.lower, band.upper, strict=True):
        # All ten systems are watched throughout, so this is the plain mean of their counts.
        counts = np.bincount(failures.system[failures.time <= age * (1 + 1e-5)], minlength=10)
        margin = stats.t.ppf(0.975, 9) * stats.sem(counts) / counts.mean()
        students = counts.mean() * np.exp([-margin, margin])
        poissons = stats.chi2.ppf([0.025, 0.975], 2 * counts.sum() + np.array([0, 2])) / 20
        assert np.interp(age, observed.x, observed.y) == approx(counts.mean())
        assert [lower, upper] == as_stored(np.sort([*students, *poissons])[[0, -1]])


@pytest.mark.parametrize(("analysis", "shape"), [("worsening", 2), ("improving", 0.5)])
def test_the_fitted_failures_bend_up_for_systems_that_get_worse(run, analysis, shape):
    line = run.curve(analysis, "mean_cumulative", label="power_law")
    assert line.y == approx(9 * (line.x / 1000) ** shape, abs=0.05)


def test_the_band_of_degradation_holds_nine_paths_in_ten(run):
    line = run.curve("drifting", "paths", kind="line")
    band = run.curve("drifting", "paths", label="90% of paths")
    lower, upper = stats.norm.interval(0.9, 0.1 * band.x, 0.2 * np.sqrt(band.x))
    assert line.y == as_stored(0.1 * line.x)
    assert band.lower == approx(lower, abs=1e-3)
    assert band.upper == approx(upper, abs=1e-3)
    assert run.curve("drifting", "paths", label="threshold").y.tolist() == [20]


def test_the_life_of_a_degrading_unit_is_plotted_as_the_share_past_the_threshold(run):
    line = run.curve("drifting", "life", kind="line")
    assert line.y == as_stored(known_truth.FIRST_PASSAGE.cdf(line.x))
    reliability, lower, upper = run.estimate("drifting", "reliability")
    expected = [1 - reliability, 1 - upper, 1 - lower]
    assert line_and_band(run, "drifting", "life", at=180) == approx(expected, abs=0.01)


@pytest.mark.parametrize(("parameter", "interval"), [("scale", (500, 2000)), ("shape", (2, 4))])
def test_a_plotted_prior_gives_its_interval_the_probability_asked_for(run, parameter, interval):
    prior = run.curve("prior_alone", f"{parameter}_priors", label="80%")
    assert area_under(prior, *interval) == approx(0.8, abs=0.005)


@pytest.mark.parametrize("parameter", ["scale", "shape"])
def test_a_plotted_posterior_holds_95_per_cent_between_the_stored_bounds(run, parameter):
    posterior = run.curve("posterior", f"{parameter}_posterior", label="posterior")
    _, lower, upper = run.estimate("posterior", parameter, model="posterior")
    assert area_under(posterior, lower, upper) == approx(0.95, abs=0.005)


def test_the_zero_failure_plots_show_the_closed_forms(run):
    bound = run.curve("unfailed", "estimators", label="fixed confidence")
    assert bound.y == as_stored(0.05 ** (bound.x / 10_000))
    integrated = run.curve("unfailed", "estimators", label="integrated confidence")
    assert integrated.y == as_stored(10_000 / (10_000 + integrated.x))
    by_level = run.curve("unfailed", "confidence", kind="line")
    assert by_level.y == as_stored((1 - by_level.x) ** (500 / 10_000))
    by_level = run.curve("unfailed", "horizons", label="horizon 500")
    assert by_level.y == as_stored((1 - by_level.x) ** (500 / 10_000))
    # Section 4.2 of the paper: the confidence is an inverse gamma distribution of the MTTF.
    confidence = run.curve("unfailed", "mttf", kind="line")
    assert confidence.y == approx(1 - np.exp(-10_000 / confidence.x), rel=1e-4)
    density = run.curve("unfailed", "mttf_density", kind="line")
    assert density.y == approx(10_000 / density.x**2 * np.exp(-10_000 / density.x), rel=1e-4)
    assert run.curve("unfailed", "mttf_density", label="confidence mode").x == as_stored([5000])

    by_trials = run.curve("all_passed", "estimators", label="fixed confidence")
    assert by_trials.y == as_stored(1 - 0.05 ** (1 / by_trials.x))
    by_level = run.curve("all_passed", "confidence", kind="line")
    assert by_level.y == as_stored((1 - by_level.x) ** (1 / 59))


def test_the_size_of_a_success_run_is_plotted_against_the_reliability_to_show(run):
    line = run.curve("success_run", "tests", kind="line")
    assert line.y == approx(np.ceil(np.log(0.1) / np.log(line.x)))
    chosen = run.curve("success_run", "tests", label="this plan")
    assert [*chosen.x, *chosen.y] == [0.95, 45]


def test_the_band_of_a_forecast_under_a_known_rate_is_binomial(run):
    line = run.curve("known_spares", "failures_ahead", label="expected")
    band = run.curve("known_spares", "failures_ahead", kind="band")
    spares = run.curve("known_spares", "failures_ahead", label="spares for 99%")

    def failures_within(horizon):
        return stats.binom(61, -np.expm1(-0.0005 * horizon))

    assert line.y == as_stored(failures_within(line.x).mean())
    assert band.lower == approx(failures_within(band.x).ppf(0.025))
    assert band.upper == approx(failures_within(band.x).ppf(0.975))
    assert spares.y == approx(failures_within(spares.x).ppf(0.99))


def test_the_cost_of_replacement_is_plotted_against_the_age(run):
    textbook = fit_weibull(known_truth.WEARING)
    life = stats.weibull_min(1 / textbook.sigma, scale=np.exp(textbook.mu))

    def cost_rate(age):
        return (1 * life.sf(age) + 10 * life.cdf(age)) / quad(life.sf, 0, age)[0]

    line = run.curve("wearing_renewal", "cost", kind="line")
    assert line.y == as_stored([cost_rate(age) for age in line.x])
    unplanned = run.curve("wearing_renewal", "cost", label="run to failure")
    assert unplanned.y == as_stored([10 / life.mean()])
    lowest = run.curve("wearing_renewal", "cost", label="lowest cost")
    assert lowest.y == as_stored([cost_rate(lowest.x[0])])
    assert lowest.y[0] <= line.y.min()
