import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special

from relcore import analyse

LIVES = {"time": [50, 900], "status": [1, 0]}
EVENTS = {"system": 1, "time": [40, 90, 120], "event": ["cm", "pm", "end"]}


def policy(data, method="life_fit", planned_cost=1, **settings):
    found = analyse(
        method="replacement",
        fit=analyse(data, method, **settings),
        planned_cost=planned_cost,
        failure_cost=8,
    )
    return found.estimates.set_index("quantity").value, found.fits.message[0]


@pytest.mark.parametrize("shape", [1.5, 3, 40])
def test_the_age_is_where_the_cost_rate_is_least(shape):
    def rate(age):
        return (8 - 7 * np.exp(-((age / 100) ** shape))) / integrate.quad(
            lambda t: np.exp(-((t / 100) ** shape)), 0, age
        )[0]

    best = optimize.minimize_scalar(rate, bounds=(1, 100), options={"xatol": 1e-8})
    unplanned = 8 / (100 * special.gamma(1 + 1 / shape))
    found, _ = policy(
        LIVES | {"time": [50, 90]}, models="weibull", fixed={"shape": shape, "scale": 100}
    )
    assert found.tolist() == approx(
        [best.x, best.fun, unplanned, 1 - best.fun / unplanned], rel=1e-5
    )


@pytest.mark.parametrize(
    ("shape", "cost", "why"),
    [(1, 1, "does not rise"), (0.7, 1, "does not rise"), (3, 8, "no less than")],
)
def test_where_no_age_pays_the_message_says_why(shape, cost, why):
    found, message = policy(
        LIVES, planned_cost=cost, models="weibull", fixed={"shape": shape, "scale": 1000}
    )
    assert (np.isnan(found["replacement_age"]), found["saving"], why in message) == (True, 0, True)
    assert found["cost_rate"] == approx(8 / (1000 * special.gamma(1 + 1 / shape)))


def test_the_bounds_hold_the_true_age_of_a_simulated_fleet():
    true = policy(LIVES, models="weibull", fixed={"shape": 3, "scale": 1000})[0]["replacement_age"]
    lives = {
        "time": 1000 * np.random.default_rng(0).weibull(3, 4000),
        "status": 1,
        "lot": np.arange(4000) // 40,
    }
    fit = analyse(lives, models="weibull", group_by="lot")
    found = analyse(
        method="replacement", fit=fit, planned_cost=1, failure_cost=8, confidence=0.8
    ).estimates
    ages = found.query("quantity == 'replacement_age'")
    assert ((ages.lower_bound <= true) & (true <= ages.upper_bound)).mean() == approx(0.8, abs=0.1)


def test_minimal_repair_has_barlow_and_hunters_period():
    found, message = policy(
        EVENTS, "repair_fit", models="power_law", fixed={"shape": 2.5, "scale": 100}
    )
    period = 100 * (1 / (8 * 1.5)) ** (1 / 2.5)
    assert found[["replacement_age", "cost_rate"]].tolist() == approx(
        [period, 2.5 / 1.5 / period], rel=1e-4
    )
    assert (np.isnan(found["saving"]), "ever faster" in message) == (True, True)
    assert np.isnan(
        policy(EVENTS, "repair_fit", models="power_law", fixed={"shape": 0.9})[0]["cost_rate"]
    )
    assert np.isnan(policy(EVENTS, "repair_fit", models="poisson")[0]["replacement_age"])


@pytest.mark.parametrize("shape", [1.05, 1.5, 2, 6])
@pytest.mark.parametrize("planned_cost", [5, 0.16, 8e-5, 8e-9])
def test_the_period_under_minimal_repair_is_exact_at_any_ratio_of_costs(shape, planned_cost):
    # Barlow and Hunter (1960) give the period in closed form.
    period = 100 * (planned_cost / (8 * (shape - 1))) ** (1 / shape)
    fixed = {"shape": shape, "scale": 100}
    found, _ = policy(EVENTS, "repair_fit", planned_cost, models="power_law", fixed=fixed)
    assert found["replacement_age"] == approx(period, rel=1e-5)


def test_a_failure_far_dearer_than_a_preventive_action_shortens_a_simulated_period():
    # So early, a second failure within a period is too rare for the kind of repair to matter.
    fixed = {"shape": 2, "scale": 100, "q": 0.5}
    found, _ = policy(EVENTS, "repair_fit", 8e-6, models="kijima1", fixed=fixed)
    assert found["replacement_age"] == approx(100 * 1e-6**0.5, rel=0.01)


def test_a_fitted_preventive_effect_settles_to_its_own_period():
    # Minimal repairs, and actions that halve the age: each period T then runs from the age T to 2T.
    fixed = {"shape": 3, "scale": 100, "rho_corrective": 1, "rho_preventive": 0.5}
    found, message = policy(EVENTS, "repair_fit", models="jack2", fixed=fixed)
    assert (found["replacement_age"], "fitted effect" in message) == (
        approx(100 / (2 * 8 * 7) ** (1 / 3), rel=0.01),
        True,
    )


def test_perfect_repair_runs_to_failure_at_one_failure_a_mean_life():
    found, _ = policy(EVENTS, "repair_fit", models="renewal", fixed={"shape": 3, "scale": 100})
    assert found["run_to_failure_cost_rate"] == approx(8 / (100 * special.gamma(4 / 3)), rel=0.01)
    assert 0 < found["saving"] < 1


def test_kijima_i_with_perfect_repair_is_a_renewal_process():
    events = {"system": 1, "time": [40, 90, 120], "event": ["cm", "cm", "end"]}
    fit = analyse(events, "repair_fit", models="kijima1", fixed={"shape": 3, "scale": 100, "q": 0})
    found = analyse(
        method="replacement", fit=fit, planned_cost=1, failure_cost=10
    ).estimates.set_index("quantity")
    assert found.value["run_to_failure_cost_rate"] == approx(10 / 89.298, rel=0.01)  # 100·Γ(4/3)


@pytest.mark.parametrize("status", [[0] * 6, [1, 1, 1, 1, 0, 0]])
def test_a_constant_rate_that_is_only_assumed_does_not_rule_out_a_saving(status):
    fit = analyse({"time": [20, 70, 130, 250, 260, 270], "status": status})
    require = {"quantity": "saving", "at_least": 0.1}
    found = analyse(method="replacement", fit=fit, planned_cost=1, failure_cost=10, require=require)
    assert found.fits.model.item() in ("exponential", "integrated_confidence")
    assert found.verdicts.verdict.item() == "inconclusive"


def weak_actions(rho_preventive, planned_cost):
    fixed = {"shape": 2.5, "scale": 100, "rho_corrective": 0.8, "rho_preventive": rho_preventive}
    return policy(EVENTS, "repair_fit", planned_cost, models="jack2", fixed=fixed)


def test_an_action_that_does_nothing_never_pays():
    found, message = weak_actions(1, 0.1)
    assert (np.isnan(found["replacement_age"]), found["saving"], "does not spare" in message) == (
        True,
        0,
        True,
    )


def test_weak_actions_are_followed_until_they_settle():
    found, _ = weak_actions(0.98, 0.02)
    rng, period, ages, counts = (
        np.random.default_rng(0),
        found["replacement_age"] / 100,
        np.zeros(4000),
        [],
    )
    for _ in range(1500):
        left, failures = np.full(len(ages), period), 0
        while left.any():
            gaps = (ages**2.5 + rng.exponential(size=len(ages))) ** 0.4 - ages
            fails = gaps < left
            ages, left = (
                np.where(fails, 0.8 * (ages + gaps), ages + left),
                np.where(fails, left - gaps, 0),
            )
            failures += fails.mean()
        ages, counts = 0.98 * ages, [*counts, failures]
    assert found["cost_rate"] == approx(
        (0.02 + 8 * np.mean(counts[400:])) / (100 * period), rel=0.02
    )


@pytest.mark.parametrize("seed", range(3))
def test_simulation_noise_is_no_saving(seed):
    events = {
        "system": 1,
        "time": np.cumsum(np.random.default_rng(0).weibull(0.8, 300)),
        "event": "cm",
    }
    fit = analyse(events, "repair_fit", models="renewal", times=[])
    found = analyse(
        method="replacement", fit=fit, planned_cost=1, failure_cost=5, seed=seed
    ).estimates
    assert found.query("quantity == 'saving'")[
        ["value", "lower_bound", "upper_bound"]
    ].values.tolist() == [[0, 0, 0]]
