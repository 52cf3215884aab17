import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, special, stats

from relcore import InputError, analyse
from tests.lookup import figure, fit_row
from tests.reference import lives

ASSESSED = {
    "scale": {"interval": [4000, 20000], "confidence": 0.8},
    "shape": {"interval": [1.5, 3], "confidence": 0.9},
}


def prior(a=100, b=2.5, alpha=2, beta=4):
    return {"scale": {"a": a, "b": b}, "shape": {"alpha": alpha, "beta": beta}}


def bayes(frame=None, **options):
    return analyse(frame, method="bayes_weibull", **options)


def posterior(result, quantity):
    return figure(result, quantity, model="posterior")


def test_assessed_intervals_are_the_shortest_at_each_level():
    rows = bayes(prior=ASSESSED).estimates.query("model == 'sensitivity'")
    # The shape's fifth level would be 1.
    assert sorted(set(rows.at_value)) == [0.7, 0.75, 0.8, 0.85]
    for level, found in rows.groupby("at_value"):
        v = found.set_index("quantity").value
        scale, shape = (
            stats.invweibull(v.scale_b, scale=v.scale_a),
            stats.betaprime(v.shape_alpha, v.shape_beta, 1),
        )
        for law, (low, high), mass in (
            (scale, (4000, 20000), level),
            (shape, (1.5, 3), level + 0.1),
        ):
            assert (law.cdf(high) - law.cdf(low), law.pdf(low) / law.pdf(high)) == approx((mass, 1))
        assert (v.prior_scale, v.prior_shape) == approx((scale.mean(), shape.mean()))


@pytest.mark.parametrize(("size", "inspected", "late"), [(6, 0, 0), (12, 0.5, 0.5), (10, 1, 0)])
def test_agrees_with_importance_sampling(size, inspected, late):
    rng = np.random.default_rng(size)
    frame = lives.observe(100 * rng.weibull(2, size), rng, inspected, late)
    result = bayes(frame, prior=prior(), times=60, quantiles=0.1, confidence=0.9)
    points = stats.qmc.Sobol(2, rng=0).random(2**18)
    scale, shape = (
        stats.invweibull(2.5, scale=100).ppf(points[:, 0]),
        stats.betaprime(2, 4, 1).ppf(points[:, 1]),
    )
    weight = np.ones(len(scale))
    with np.errstate(all="ignore"):
        life = stats.weibull_min(shape, scale=scale)
        for row in frame.itertuples():
            ends = life.sf(row.lower), life.sf(row.upper) if row.upper > 0 else 0
            weight *= np.nan_to_num(
                (life.pdf(row.lower) if row.lower == row.upper else ends[0] - ends[1])
                / life.sf(row.entry)
            )
        draws = {
            "scale": scale,
            "shape": shape,
            "reliability": life.sf(60),
            "quantile": life.ppf(0.1),
        }
        weight /= weight.sum()
        assert weight @ life.sf(posterior(result, "quantile").value) == approx(0.9, abs=1e-4)
    for name, values in draws.items():
        row, mean = posterior(result, name), weight @ values
        bounds = np.quantile(values, [0.05, 0.95], weights=weight, method="inverted_cdf")
        assert [row.lower_bound, row.upper_bound] == approx(bounds, rel=3e-3)
        if name != "quantile":
            assert [row.value, row.std_error] == approx(
                [mean, np.sqrt(weight @ (values - mean) ** 2)], rel=3e-3
            )
    assert posterior(result, "quadrature_error").value < 1e-4


@pytest.mark.parametrize("censored_at", [np.inf, 30])
def test_a_hundred_thousand_failures_give_the_likelihoods_needle(censored_at):
    reach = stats.weibull_min(2, scale=100).cdf(censored_at)
    time = stats.weibull_min(2, scale=100).ppf(reach * np.random.default_rng(0).random(100_000))
    frame = pd.DataFrame(
        {
            "time": [*time, 30],
            "status": [1] * 100_000 + [0],
            "count": [1] * 100_000 + [round(1e5 / reach - 1e5)],
        }
    )
    result, likelihood = (
        bayes(frame, prior=prior(), times=20),
        analyse(frame, models="weibull", times=20),
    )
    for name in ("scale", "shape", "reliability"):
        found, expected = posterior(result, name), figure(likelihood, name)
        assert found.std_error == approx(expected.std_error, rel=2e-3)
        for column in ("value", "lower_bound", "upper_bound"):
            assert found[column] == approx(expected[column], abs=0.03 * expected.std_error)


def test_heavy_tails_with_no_failure_match_adaptive_quadrature():
    frame = pd.DataFrame({"time": [150.0], "status": 0, "count": 4})
    result = bayes(frame, prior=prior(b=1.05, alpha=0.4, beta=1.1))

    def given_shape(shape, power):
        # With x = (a/scale)^b, the prior is exp(−x) and the mean's factor is a/x^(1/b).
        edge = (100 / 150) ** 1.05

        def survived(x):
            return np.exp(-x - 4 * np.exp(np.minimum(shape / 1.05 * np.log(x / edge + 1e-300), 50)))

        below = integrate.quad(survived, 0, edge, weight="alg", wvar=(-power / 1.05, 0))[0]
        return (
            below
            + integrate.quad(
                lambda x: survived(x) * x ** (-power / 1.05), edge, edge * np.exp(5 / shape)
            )[0]
        )

    def mean(power, shape_power):
        # Over 1/shape, whose prior is a Beta law.
        weights = {"weight": "alg", "wvar": (0.1 - shape_power, -0.6)}
        return integrate.quad(lambda v: given_shape(1 / max(v, 1e-9), power), 0, 1, **weights)[0]

    assert posterior(result, "scale").value == approx(100 * mean(1, 0) / mean(0, 0), rel=1e-4)
    assert posterior(result, "shape").value == approx(mean(0, 1) / mean(0, 0), rel=1e-4)


ONE_FAILURE = {"time": [50, 80], "status": [1, 0]}


@pytest.mark.parametrize(
    ("columns", "hyperparameters", "scale_moments", "shape_moments"),
    [
        ({"time": [80], "status": 0}, {"b": 1, "beta": 1}, 0, 0),
        ({"time": [80], "status": 0}, {"b": 2, "beta": 2.3}, 1, 2),
        (ONE_FAILURE, {"b": 0.5, "beta": 0.5}, 1, 2),
        (ONE_FAILURE, {"b": 1, "alpha": 2}, 2, 2),
        (ONE_FAILURE, {"b": 1, "alpha": 1}, 1, 2),
        ({"time": [50], "count": 3}, {"beta": 3}, 2, 0),
        ({"time": [50], "count": 3}, {"beta": 3.5}, 2, 1),
        ({"lower": [10, 30], "upper": [50, None]}, {"beta": 1}, 2, 0),
        ({"lower": [10, 50], "upper": [50, None]}, {"beta": 1}, 2, 1),
        ({"lower": [10, 60], "upper": [50, 70], "entry": [0, 60]}, {"beta": 1}, 2, 0),
    ],
)
def test_a_moment_that_does_not_exist_is_null_with_its_reason(
    columns, hyperparameters, scale_moments, shape_moments
):
    result = bayes(pd.DataFrame(columns), prior=prior(**hyperparameters))
    for name, exist in (("scale", scale_moments), ("shape", shape_moments)):
        row = posterior(result, name)
        assert np.isfinite([row.value, row.std_error]).tolist() == [exist >= 1, exist >= 2]
        assert row.lower_bound < posterior(result, f"{name}_median").value < row.upper_bound
        assert (
            f"The {name}'s standard deviation does not"
            in fit_row(result, model="posterior").message
        ) == (exist < 2)
    assert posterior(result, "quadrature_error").value < 2e-3


def test_a_moment_on_the_edge_of_existence_matches_its_reduced_integral():
    result = bayes(pd.DataFrame({"time": [50.0]}), prior=prior(b=1, alpha=2.5))

    def moment(k):
        # With y = 1/scale, the inner integral is of y^(shape − k)·exp(−100y − (50y)^shape).
        def inner(shape):
            options = {"weight": "alg", "wvar": (shape - k, 0)}
            cut = min(20, np.exp(5 / shape))
            return (
                shape
                * 50.0**k
                * integrate.quad(lambda z: np.exp(-2 * z - z**shape), 0, cut, **options)[0]
            )

        return integrate.quad(
            lambda shape: inner(shape) * stats.betaprime(2.5, 4, 1).pdf(shape),
            1,
            300,
            points=[2, 9],
        )[0]

    mean = moment(1) / moment(0)
    row = posterior(result, "scale")
    assert (row.value, row.std_error) == approx(
        (mean, np.sqrt(moment(2) / moment(0) - mean**2)), rel=1e-4
    )


def test_an_improper_posterior_says_what_would_work():
    fit = fit_row(
        bayes(pd.DataFrame({"time": [50], "count": 5}), prior=prior(beta=4)), model="posterior"
    )
    assert (fit.status, "beta above 4 would work" in fit.message) == ("failed", True)


def test_the_prior_predictive_matches_a_plain_integral():
    def reliability(t):
        def given_shape(shape):
            return integrate.quad(
                lambda x: np.exp(-x - min((t / 100 * x**0.4), 1e3) ** shape), 0, 60, points=[1, 6]
            )[0]

        return integrate.quad(lambda v: given_shape(1 / v) * v**3 * (1 - v), 0.02, 1)[
            0
        ] / special.beta(2, 4)

    result = bayes(prior=prior(), times=70, quantiles=0.5)
    assert figure(result, "reliability").value == approx(reliability(70), abs=1e-5)
    assert figure(result, "quantile").value == approx(
        optimize.brentq(lambda t: reliability(t) - 0.5, 50, 200), rel=1e-4
    )


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([1e-9, 31_557_600.0]))
def test_units_order_and_counts_do_not_matter(seed, factor):
    rng = np.random.default_rng(seed)
    frame = lives.observe(100 * rng.weibull(2, 15), rng).assign(count=lambda f: 1 + f.index % 3)
    repeated = (
        frame.loc[frame.index.repeat(frame["count"])]
        .drop(columns="count")
        .sample(frac=1, random_state=0)
    )
    one, other = (
        bayes(frame, prior=prior(), times=60),
        bayes(repeated * factor, prior=prior(100 * factor), times=60 * factor),
    )
    for name, power in (("scale", 1), ("shape", 0), ("reliability", 0)):
        assert posterior(other, name).lower_bound == approx(
            posterior(one, name).lower_bound * factor**power, rel=1e-6
        )


@pytest.mark.parametrize("time", [[10_000], [10_000, 10_000], [10_000, 10_100]])
def test_a_few_failures_at_the_priors_centre_are_no_conflict(time):
    result = bayes(pd.DataFrame({"time": time, "status": 1}), prior=ASSESSED)
    assert posterior(result, "conflict_p_value").value > 0.2


def test_each_group_is_told_how_far_it_moved_the_prior_and_whether_they_conflict():
    time = np.random.default_rng(0).weibull(2, 40)
    frame = pd.DataFrame(
        {"time": np.r_[9000 * time, 500 * time], "site": np.repeat(["a", "b"], 40)}
    )
    result = bayes(frame, prior=ASSESSED, group_by="site", all_failed=True)
    assert result.fits.query("model == 'posterior'").message.str.contains("conflict").tolist() == [
        False,
        True,
    ]
    levels = result.estimates.query("quantity == 'scale_prior_level'").value.tolist()
    assert (0.2 < levels[0] < 0.6, levels[1] < 1e-3) == (True, True)
    chosen = figure(result, "scale", 0.8, model="sensitivity", group_key="site=a").value
    assert chosen == approx(
        figure(result, "scale", model="posterior", group_key="site=a").value, rel=1e-5
    )


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"interval": [1, 3], "confidence": 0.8}, "Start the interval above 1"),
        ({"interval": [3, 2], "confidence": 0.8}, "low end first"),
        ({"interval": [2, 2.0001], "confidence": 0.9}, "make the interval wider"),
        ({"interval": [2, 3]}, "give either"),
    ],
)
def test_a_bad_prior_says_what_would_work(shape, message):
    with pytest.raises(InputError, match=message):
        bayes(prior=ASSESSED | {"shape": shape})


def test_the_prior_command_prints_five_priors_and_draws_them(relcore_command, tmp_path):
    ended = relcore_command("prior", "shape", 1.5, 3, "--plot", "p.png")
    assert [line.split()[0] for line in ended.out.splitlines()[1:6]] == [
        "70%",
        "75%",
        "80%",
        "85%",
        "90%",
    ]
    assert "shape: {interval: [1.5, 3], confidence: 0.8}" in ended.out
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert relcore_command("prior", "shape", 0.5, 3).code == 2


def test_lives_that_no_weibull_fits_get_a_warning():
    lives = {"time": np.r_[np.linspace(280, 320, 60), np.linspace(900, 1000, 60)]}
    prior = {"scale": {"a": 600, "b": 1.5}, "shape": {"alpha": 2, "beta": 2.5}}
    found = analyse(lives, "bayes_weibull", prior=prior).diagnostics
    assert "bad_fit" in set(found.code[found.severity == "warning"])


def test_forty_million_inspected_failures_keep_the_likelihoods_standard_errors():
    time = stats.weibull_min(2, scale=100).ppf(np.linspace(0.01, 0.99, 40))
    frame = pd.DataFrame({"lower": 0.8 * time, "upper": 1.3 * time, "count": 10**6})
    result = bayes(frame, prior=prior(), times=[], quantiles=[])
    likelihood = analyse(frame, models="weibull", interval="wald")
    for name in ("scale", "shape"):
        found, expected = posterior(result, name), figure(likelihood, name)
        assert (found.value, found.std_error) == approx((expected.value, expected.std_error), 1e-4)
