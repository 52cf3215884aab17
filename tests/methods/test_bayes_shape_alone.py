"""A prior on the shape alone, against the integrals that remain once the scale is taken out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, special, stats

from relcore import InputError, analyse
from tests.lookup import codes, figure, fit_row
from tests.reference import lives

UNFAILED = pd.DataFrame({"time": [1.0, 2.5], "status": 0, "count": [5, 2]})
BOUND = "fixed_confidence"


def bayes(frame=None, alpha=3, beta=4, **options):
    prior = {"shape": {"alpha": alpha, "beta": beta}}
    return analyse(frame, method="bayes_weibull", prior=prior, **options)


def posterior(result, quantity):
    return figure(result, quantity, model="posterior")


def over_the_prior(function, alpha=3, beta=4):
    density = stats.betaprime(alpha, beta, 1).pdf
    return integrate.quad(lambda k: function(k) * density(k), 1, 120, points=[1.1, 2, 9])[0]


@pytest.mark.parametrize(("failed", "alpha"), [([0.4], 3), ([0.4], 1.5), ([0.2, 0.5, 0.9], 3)])
def test_exact_failures_give_a_gamma_rate_for_each_shape(failed, alpha):
    time, r = np.array([*failed, 1.0, 0.7]), len(failed)
    frame = pd.DataFrame({"time": time, "status": [1] * r + [0, 0]})
    result = bayes(frame, alpha, times=0.5, confidence=0.9)

    def exposure(k):
        return (time**k).sum()

    def mean(function):
        def likelihood(k):
            return k ** (r - 1) * np.prod(failed) ** k / exposure(k) ** r

        total = over_the_prior(likelihood, alpha)
        return over_the_prior(lambda k: function(k) * likelihood(k), alpha) / total

    def mean_scale(k):
        return exposure(k) ** (1 / k) * special.gamma(r - 1 / k) / special.gamma(r)

    scale = posterior(result, "scale")
    assert posterior(result, "shape").value == approx(mean(lambda k: k), rel=1e-5)
    assert scale.value == approx(mean(mean_scale), rel=1e-4)
    below = [
        mean(lambda k, end=end: special.gammaincc(r, exposure(k) * end**-k))
        for end in (scale.lower_bound, scale.upper_bound)
    ]
    assert below == approx([0.05, 0.95], abs=1e-5)
    assert posterior(result, "reliability").value == approx(
        mean(lambda k: (1 + 0.5**k / exposure(k)) ** -r), abs=1e-6
    )
    assert result.model().mean_life() == approx(
        mean(lambda k: mean_scale(k) * special.gamma(1 + 1 / k)), rel=1e-4
    )


@pytest.mark.parametrize(("lower", "working"), [(0.9, 0.5), (0, 0.6), (0, 0.03), (0.1, 1.5)])
def test_one_failure_in_an_interval_gives_frullanis_integral(lower, working):
    frame = pd.DataFrame({"lower": [lower, working], "upper": [1, None]})
    result = bayes(frame, beta=6, confidence=0.9)

    def integral(function):
        """The function takes the shape, and the exposure at the interval's two ends."""

        def given_shape(k):
            return function(k, lower**k + working**k, 1 + working**k) / k

        return over_the_prior(given_shape, beta=6)

    def below(end):
        return integral(lambda k, a, b: special.exp1(a * end**-k) - special.exp1(b * end**-k))

    total = integral(lambda k, a, b: np.log(b / a))
    first = integral(lambda k, a, b: special.gamma(-1 / k) * (a ** (1 / k) - b ** (1 / k)))
    scale = posterior(result, "scale")
    assert scale.value == approx(first / total, rel=1e-4)
    ends = below(scale.lower_bound), below(scale.upper_bound)
    assert np.array(ends) / total == approx([0.05, 0.95], abs=1e-4)


@pytest.mark.parametrize(
    ("failures", "alpha", "n_moments"), [(1, 1, 0), (1, 2, 1), (2, 1, 1), (2, 2, 2), (3, 0.5, 2)]
)
def test_each_failure_gives_the_scale_one_more_moment(failures, alpha, n_moments):
    frame = pd.DataFrame({"time": [50, 80], "status": [1, 0], "count": [failures, 1]})
    row = posterior(bayes(frame, alpha), "scale")
    assert np.isfinite([row.value, row.std_error]).sum() == n_moments
    assert 0 < row.lower_bound < row.upper_bound < np.inf


def test_no_failure_gives_weibayes_bounds_averaged_over_the_shape():
    result = bayes(UNFAILED, times=1.5, quantiles=0.1, confidence=0.9)
    fit = fit_row(result, model="posterior")
    assert (fit.status, "add `scale` under `prior`" in fit.message) == ("no_failures", True)

    def chance_of_no_failure(age, reliability):
        return over_the_prior(lambda k: reliability ** (5 * age**-k + 2 * (2.5 / age) ** k))

    scale, b10, lasting = (
        figure(result, name, model=BOUND) for name in ("scale", "quantile", "reliability")
    )
    for age, reliability in ((scale.value, np.exp(-1)), (b10.value, 0.9), (1.5, lasting.value)):
        assert chance_of_no_failure(age, reliability) == approx(0.1, abs=1e-5)
    assert np.isnan([scale.upper_bound, b10.upper_bound, lasting.upper_bound]).all()
    assert result.model().bounds("quantile", 0.1) == (approx(b10.value), np.inf)


def test_a_sharp_prior_and_no_failure_give_the_bound_of_a_known_shape():
    found = figure(bayes(UNFAILED, alpha=1e6, beta=1e6), "scale", model=BOUND).value
    assert found == approx(np.sqrt((5 + 2 * 2.5**2) / -np.log(0.05)), rel=1e-4)


def test_no_failure_can_meet_a_requirement_but_never_miss_one():
    require = [{"quantity": "reliability", "at": 0.3, "at_least": p} for p in (0.9, 0.99999)]
    result = bayes(UNFAILED, times=0.3, require=require)
    assert result.verdicts.verdict.tolist() == ["met", "inconclusive"]


@pytest.mark.parametrize(
    ("columns", "cure"),
    [
        ({"lower": [0, 0], "upper": [5, 9]}, "add `scale` under `prior`"),
        ({"time": [50], "count": [6]}, "beta above 5 would work"),
    ],
)
def test_an_improper_posterior_has_no_figure_and_says_what_would_work(columns, cure):
    result = bayes(pd.DataFrame(columns))
    fit = fit_row(result, model="posterior")
    assert (fit.status, cure in fit.message) == ("failed", True)
    assert set(result.estimates.model) == {"prior"}


def test_without_data_only_the_shape_is_assessed():
    assert figure(bayes(), "shape").value == approx(stats.betaprime(3, 4, 1).mean())
    with pytest.raises(InputError, match="Add a data set"):
        bayes(times=100)


@pytest.mark.parametrize(("shape", "conflicts"), [(2, False), (15, True)])
def test_only_the_shape_can_conflict_with_its_prior(shape, conflicts):
    time = 1e6 * np.random.default_rng(0).weibull(shape, 60)
    assert ("prior_conflict" in codes(bayes({"time": time}, 8, 9))) == conflicts


@settings(max_examples=5)
@given(st.integers(0, 999), st.sampled_from([1e-9, 31_557_600.0]))
def test_units_and_order_do_not_matter(seed, factor):
    rng = np.random.default_rng(seed)
    frame = lives.observe(100 * rng.weibull(2, 15), rng)
    one, other = bayes(frame, times=60), bayes(frame[::-1] * factor, times=60 * factor)
    for name, power in (("scale", 1), ("shape", 0), ("reliability", 0)):
        expected = posterior(one, name).lower_bound * factor**power
        assert posterior(other, name).lower_bound == approx(expected, rel=1e-6)
