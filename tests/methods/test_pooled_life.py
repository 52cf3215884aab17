import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats
from scipy.special import gammaln

from relcore import InputError, analyse
from relcore.models.pooled import sums
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.pooled import pooled_lives


def simulated(seed, n_groups=12, size=40, variance=0.8, shape=1.7, end=60):
    """Return lives with the cumulative hazard z·(t/100)^shape, and each group's z."""
    rng = np.random.default_rng(seed)
    factors = rng.gamma(1 / variance, variance, n_groups)
    lot = np.arange(n_groups).repeat(rng.integers(1, 2 * size, n_groups))
    life = 100 * (rng.exponential(size=len(lot)) / factors[lot]) ** (1 / shape)
    return pd.DataFrame({"lot": lot, "time": life.clip(max=end), "status": life <= end}), factors


def pooled(frame, **settings):
    return analyse(frame, "pooled_life", group_by="lot", **{"models": "weibull", **settings})


def test_the_fit_is_the_maximum_of_the_marginal_likelihood_with_late_entry():
    frame, _ = simulated(0)
    frame["entry"] = frame.time * np.random.default_rng(0).uniform(0, 0.5, len(frame))
    failed = frame[frame.status]
    n = frame.groupby("lot").status.sum()

    def hazards(shape, scale):
        gained = (frame.time / scale) ** shape - (frame.entry / scale) ** shape
        return gained.groupby(frame.lot).sum()

    def minus_log_likelihood(logs):
        shape, scale, variance = np.exp(logs)
        a = 1 / variance
        mixed = (
            gammaln(a + n)
            - gammaln(a)
            + a * np.log(a)
            - (a + n) * np.log(a + hazards(shape, scale))
        )
        return -(np.log(shape / scale * (failed.time / scale) ** (shape - 1)).sum() + mixed.sum())

    best = optimize.minimize(
        minus_log_likelihood, np.log([1.5, 100, 1]), method="Nelder-Mead", tol=1e-9
    )
    shape, scale, variance = np.exp(best.x)
    result = pooled(frame, times=[30])
    fleet = result.model("")
    assert list(fleet.parameters.values()) == approx([shape, scale, variance], rel=1e-4)
    assert fleet.log_likelihood == approx(-best.fun, abs=1e-6)
    a, b = 1 / variance + n, 1 / variance + hazards(shape, scale)
    rows = result.estimates.set_index("quantity").value
    assert rows["relative_hazard"].tolist() == approx((a / b).tolist(), rel=1e-4)
    survival = (b / (b + (30 / scale) ** shape)) ** a
    assert rows["reliability"].tolist() == approx(survival.tolist(), rel=1e-4)


@pytest.mark.parametrize("width", [5, 60])
@pytest.mark.long
def test_lives_that_ended_within_intervals_are_integrated_over_the_factor(width):
    frame, _ = simulated(1, n_groups=5, variance=2.0, end=120)
    frame["lower"] = np.where(frame.status, frame.time // width * width, frame.time)
    frame["upper"] = np.where(frame.status, frame.lower + width, np.nan)
    result = pooled(frame[["lot", "lower", "upper"]], interval="wald")
    shape, scale, variance = result.model("").parameters.values()

    def moment(lives, order):
        lower, upper = ((lives[end].fillna(np.inf) / scale) ** shape for end in ("lower", "upper"))

        def integrand(log_z):
            z = np.exp(log_z)
            log_chance = (-z * lower + np.log(-np.expm1(-z * (upper - lower)))).sum()
            prior = stats.gamma.logpdf(z, 1 / variance, scale=variance)
            return np.exp(log_chance + prior + (order + 1) * log_z)

        nodes = np.r_[np.linspace(-60, -6.1, 100), np.linspace(-6, 4, 300)]
        return integrate.simpson([integrand(node) for node in nodes], x=nodes)

    by_lot = np.array([[moment(lives, 0), moment(lives, 1)] for _, lives in frame.groupby("lot")])
    assert result.model("").log_likelihood == approx(np.log(by_lot[:, 0]).sum(), abs=2e-3)
    relative = result.estimates.query("quantity == 'relative_hazard'").value
    assert relative.tolist() == approx(by_lot[:, 1] / by_lot[:, 0], rel=2e-3)


def test_the_bounds_of_a_group_hold_its_true_reliability():
    held = []
    for seed in range(20):
        frame, factors = simulated(seed, size=10)
        rows = pooled(frame, times=[40], quantiles=[], interval="wald", confidence=0.9).estimates
        rows, truth = rows.query("quantity == 'reliability'"), np.exp(-factors * 0.4**1.7)
        held += ((rows.lower_bound <= truth) & (truth <= rows.upper_bound)).tolist()
    assert 0.85 <= np.mean(held) <= 0.96


def test_many_sums_of_powers_are_interpolated_to_ten_digits(monkeypatch):
    rng = np.random.default_rng(0)
    time, group = rng.weibull(1.0, 300), rng.integers(0, 3, 300)
    sample = pooled_lives(Lifetimes(time, np.ones(300, bool), group, 3))
    shapes = rng.lognormal(0, 0.5, 100)
    monkeypatch.setattr(sums, "_MOST_POWERS", 0)
    direct = [np.bincount(group, (time / time.max()) ** shape) for shape in shapes]
    assert sums.WeibullSums(sample).running(shapes) == approx(np.array(direct), rel=1e-10)


def test_the_group_that_ages_otherwise_is_named():
    frame, _ = simulated(2, size=100, shape=1.0)
    odd, _ = simulated(3, n_groups=1, size=300, variance=1e-6, shape=5, end=75)
    diagnostics = pooled(pd.concat([frame, odd.assign(lot=99)])).diagnostics
    assert diagnostics.query("code == 'shapes_differ'").group_key.tolist() == ["lot=99"]


def test_groups_are_quoted_under_the_best_model_of_the_fleet():
    result = pooled(simulated(0)[0], models=["exponential", "weibull"], interval="wald")
    assert {result.model(group).name for group in result.groups} == {"weibull"}


def test_a_fleet_with_no_failure_keeps_the_zero_failure_figures():
    frame = pd.DataFrame({"lot": [1, 1, 2], "time": [100, 200, 50], "status": 0})
    model = pooled(frame, times=[10]).model({"lot": 1})
    assert (model.name, model.reliability(10)) == ("fixed_confidence", approx(0.05 ** (10 / 300)))


def test_a_requirement_is_judged_where_its_figure_stands():
    require = [{"quantity": "shape", "at_least": 1}, {"quantity": "relative_hazard", "at_most": 50}]
    verdicts = pooled(simulated(0)[0], require=require).verdicts
    assert verdicts.query("quantity == 'shape'").group_key.tolist() == [""]
    assert (len(verdicts), set(verdicts.verdict)) == (13, {"met"})


def test_it_needs_groups(fans):
    with pytest.raises(InputError, match="group_by"):
        analyse(fans, "pooled_life")


@pytest.mark.parametrize("held", [{"shape": 2.0}, {"frailty_variance": 1.0}])
def test_a_parameter_can_be_held(held):
    assert pooled(simulated(0)[0], fixed=held).model("").parameters.items() >= held.items()
