"""A small analysis of each method, on simulated data in two groups. A new method adds one here."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd

from relcore import analyse
from relcore.methods.simulation import simulated
from tests.conftest import ROOT
from tests.reference import fleets


@dataclass(frozen=True)
class Case:
    settings: Callable[[float], dict]
    """This gives the settings, with every time multiplied by its argument."""
    frame: pd.DataFrame | None = None
    kind: str = "lifetimes"
    builds_on: str | None = None
    conditions: dict = field(default_factory=dict)
    """A model that needs conditions to give a life is asked under these."""
    has_models: bool = True
    takes_any_unit: bool = True


def two_sites(**simulation):
    frames = [pd.DataFrame(simulated(seed=seed, **simulation)) for seed in (0, 1)]
    return pd.concat([frames[0].assign(site="A"), frames[1].assign(site="B")], ignore_index=True)


LIVES = two_sites(model="weibull", parameters={"shape": 2.5, "scale": 100}, size=60, end=110)
UNLIKE = LIVES.assign(time=LIVES.time * np.where(LIVES.site == "A", 1.0, 2.0))
UNFAILED = LIVES.assign(status=0)
STRESSED = two_sites(
    model="weibull",
    parameters={"intercept": 12, "coefficient[volts]": 2.5, "shape": 2},
    stress={"volts": {"law": "inverse_power", "values": [20, 30, 45]}},
    size=90,
    end=100,
)
EVENTS = two_sites(
    model="kijima2", parameters={"shape": 2.5, "scale": 40, "q": 0.4}, size=8, end=150
)
WEAR = two_sites(
    model="gamma", parameters={"shape_rate": 0.2, "scale": 0.5}, size=8, end=60, inspect_every=10
)
WEAR["unit"] = WEAR.site + WEAR.unit.astype(str)
RETURNS = pd.concat(
    pd.read_csv(ROOT / "data/simulated_returns.csv").assign(site=site) for site in "AB"
)
PROFILES = pd.read_csv(ROOT / "data/simulated_missions.csv")
DATED = pd.concat(
    fleets.fleet(np.random.default_rng(seed), 150, 15, per_month=3).assign(site=site)
    for seed, site in enumerate("AB")
)
COVARIATES = {"load": ["normal"], "make": ["A", "B"]}
EFFECTS = {"coefficient[load]": 0.5, "coefficient[make=B]": -0.7}
MAKES = two_sites(
    model="cox",
    parameters={"shape": 2, "scale": 100, **EFFECTS},
    covariate=COVARIATES,
    size=80,
    end=110,
)
SYSTEMS = two_sites(
    model="power_law_frailty",
    parameters={"shape": 1.5, "scale": 40, "frailty_variance": 0.5, **EFFECTS},
    covariate=COVARIATES,
    size=24,
    end=150,
)
SYSTEMS["system"] = SYSTEMS.site + SYSTEMS.system.astype(str)
TRIALS = pd.DataFrame({"site": ["A", "A", "B"], "trials": [10, 5, 30], "failures": 0})


def lives(k, **settings):
    return {"times": [0, 50 * k], "group_by": ["site"], **settings}


def priors(k):
    scale = {"interval": [60 * k, 200 * k], "confidence": 0.8}
    return {"scale": scale, "shape": {"interval": [1.5, 4], "confidence": 0.8}}


def forecast(k, **settings):
    return {"method": "forecast", "horizons": [30 * k], **settings}


def replacement(k):
    return {"method": "replacement", "planned_cost": 1, "failure_cost": 8}


STRESSES = {"stresses": {"volts": "inverse_power"}, "use": {"volts": 22}}
DRIVERS = {"method": "regression", "covariates": list(COVARIATES), "use": {"load": 1, "make": "B"}}
SHAPE_ALONE = {"shape": {"alpha": 3, "beta": 4}}
LIFE_MODELS = ["exponential", "weibull", "gamma", "kaplan_meier"]

CASES = {
    "life": Case(lambda k: lives(k, method="life_fit", models=LIFE_MODELS), LIVES),
    "profile": Case(
        lambda k: lives(k, method="life_fit", models=["lognormal"], interval="profile"), LIVES
    ),
    "unfailed": Case(lambda k: lives(k, method="life_fit", models=["weibull"]), UNFAILED),
    "zero": Case(lambda k: lives(k, method="zero_failure", shape=2), UNFAILED),
    "zero_logistic": Case(
        lambda k: lives(k, method="zero_failure", loglogistic_shape=2, models=["fixed_confidence"]),
        UNFAILED,
    ),
    "stress": Case(
        lambda k: lives(k, method="accelerated_life", models=["weibull", "gamma"], **STRESSES),
        STRESSED,
    ),
    "drivers": Case(lambda k: lives(k, models=["cox", "weibull"], **DRIVERS), MAKES),
    "rates": Case(
        lambda k: lives(k, models=["power_law", "power_law_frailty"], **DRIVERS), SYSTEMS, "events"
    ),
    "makes": Case(lambda k: {"method": "compare", "by": "make", "group_by": ["site"]}, MAKES),
    "handbook": Case(
        lambda k: {"method": "handbook_calibration", "group_by": ["site"], "models": ["fides_ic"]},
        RETURNS,
        "counts",
        conditions={"profile": "car"},
        takes_any_unit=False,
    ),
    "repair": Case(
        lambda k: lives(k, method="repair_fit", models=["power_law", "kijima2", "mean_cumulative"]),
        EVENTS,
        "events",
    ),
    "wear": Case(lambda k: lives(k, method="degradation", threshold=8), WEAR, "degradation"),
    "bayes": Case(lambda k: lives(k, method="bayes_weibull", prior=priors(k)), LIVES),
    "shape_alone": Case(lambda k: lives(k, method="bayes_weibull", prior=SHAPE_ALONE), LIVES),
    "weibayes": Case(lambda k: lives(k, method="bayes_weibull", prior=SHAPE_ALONE), UNFAILED),
    "pooled": Case(lambda k: lives(k, method="pooled_life"), UNLIKE),
    "dated": Case(lambda k: lives(k, method="life_fit"), DATED, takes_any_unit=False),
    "watch": Case(
        lambda k: {"method": "monitor", "group_by": ["site"]},
        DATED,
        has_models=False,
        takes_any_unit=False,
    ),
    "plan": Case(
        lambda k: {
            "method": "demonstration",
            "plan": "success_run",
            "reliability": 0.95,
            "group_by": ["site"],
        },
        TRIALS,
        "counts",
        has_models=False,
        takes_any_unit=False,
    ),
}
RENEWED = ("life", "stress", "wear", "bayes", "pooled", "drivers")
for fitted in (*RENEWED, "unfailed", "weibayes", "repair", "dated", "rates"):
    CASES[f"{fitted}_ahead"] = replace(
        CASES[fitted], settings=forecast, frame=None, builds_on=fitted, has_models=False
    )
CASES["ranks"] = Case(lambda k: lives(k, method="life_fit", estimator="rank_x"), LIVES)
for fitted in RENEWED:
    CASES[f"{fitted}_renewal"] = Case(replacement, builds_on=fitted, has_models=False)


@cache
def result_of(name, time_factor=1.0, shuffled=False):
    case = CASES[name]
    settings = case.settings(time_factor)
    if case.builds_on:
        return analyse(fit=result_of(case.builds_on, time_factor, shuffled), **settings)
    frame = case.frame.sample(frac=1, random_state=1) if shuffled else case.frame
    if time_factor != 1:
        frame = frame.assign(time=frame.time * time_factor)
    if settings["method"] == "handbook_calibration":
        settings["profiles"] = PROFILES
    return analyse(frame, kind=case.kind, time_unit="hours", **settings)


def write_project(folder):
    """Write every case's data, and return the config that runs them all."""
    PROFILES.to_csv(folder / "profiles.csv", index=False)
    datasets, analyses = {"profiles": {"kind": "profiles", "path": "profiles.csv"}}, {}
    for name, case in CASES.items():
        analyses[name] = case.settings(1.0)
        if case.builds_on:
            analyses[name]["fit"] = case.builds_on
            continue
        case.frame.to_csv(folder / f"{name}.csv", index=False)
        datasets[name] = {"kind": case.kind, "path": f"{name}.csv", "time_unit": "hours"}
        analyses[name]["dataset"] = name
    analyses["handbook"]["profiles"] = "profiles"
    return {"report": False, "datasets": datasets, "analyses": analyses}
