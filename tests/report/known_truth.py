"""Simulated data whose truth is known, with an analysis for each thing that a report can say.

Most samples are ideal: their lives are evenly spaced quantiles of the true distribution. So the
estimates lie close to the truth, and no test depends on a lucky seed. All times are in hours.
"""

import numpy as np
import pandas as pd
import yaml
from scipy import stats

BOLTZMANN = 8.617333262e-5
"""This is Boltzmann's constant, in eV per kelvin."""


def midpoints(size):
    """Return the middles of `size` equal parts of the unit interval."""
    return (np.arange(size) + 0.5) / size


def weibull_lives(shape, scale, size, end=np.inf):
    """Return an ideal Weibull sample, in which the units that reach `end` still work."""
    lives = scale * (-np.log1p(-midpoints(size))) ** (1 / shape)
    return pd.DataFrame({"time": np.minimum(lives, end), "status": (lives < end).astype(int)})


def arrhenius_scale(celsius):
    """Return the true scale: 10,000 hours at 40 °C, with an activation energy of 0.5 eV."""
    return 10_000 * np.exp(0.5 / BOLTZMANN * (1 / (celsius + 273.15) - 1 / 313.15))


def oven_lives(shapes=(2, 2, 2), factors=(1, 1, 1)):
    """Return lives at 80, 110 and 140 °C, with Arrhenius's scales times `factors`."""
    return pd.concat(
        weibull_lives(shape, factor * arrhenius_scale(celsius), 60).assign(celsius=celsius)
        for celsius, shape, factor in zip((80, 110, 140), shapes, factors, strict=True)
    )


def repair_log(shape):
    """Return the log of ten systems that fail by a power law, on average 9 times in 1,000 hours."""
    rng = np.random.default_rng(1)
    failures = pd.DataFrame(
        {
            "system": rng.integers(10, size=90),
            "time": 1000 * midpoints(90) ** (1 / shape),
            "event": "corrective",
        }
    )
    ends = pd.DataFrame({"system": range(10), "time": 1000, "event": "end"})
    return pd.concat([failures, ends])


def maintained_log():
    """Return the log of systems that also have a preventive action."""
    actions = pd.DataFrame({"system": range(10), "time": 510, "event": "preventive"})
    return pd.concat([repair_log(2), actions])


def wiener_paths():
    """Return 20 paths, read each 10 hours, with a drift of 0.1 and a sigma of 0.2."""
    scores = np.random.default_rng(2).permutation(stats.norm.ppf(midpoints(200)))
    increments = 0.1 * 10 + 0.2 * np.sqrt(10) * scores / scores.std()
    return pd.DataFrame(
        {
            "unit": np.repeat(range(20), 10),
            "time": np.tile(np.arange(10, 101, 10), 20),
            "value": increments.reshape(20, 10).cumsum(axis=1).ravel(),
        }
    )


WEARING = weibull_lives(3, 1000, 200, end=1100)
EARLY = weibull_lives(0.6, 1000, 200, end=1100)
CONSTANT = weibull_lives(1, 2000, 100, end=1000)
UNFAILED = pd.DataFrame({"time": [1000] * 10, "status": 0})
SITES = {
    "Lyon": weibull_lives(1, 2000, 50),
    "Metz": weibull_lives(1, 500, 40),
    "Nice": weibull_lives(1, 8000, 30),
    "Pau": UNFAILED,
}
# A weak lot dies young and the others wear out, which no single Weibull describes.
TWO_LOTS = pd.concat([weibull_lives(8, 300, 100), weibull_lives(8, 1000, 200, end=1050)])
OVEN = oven_lives()
WORSENING = repair_log(2)
# The paths first reach 20 at an inverse Gaussian age, of mean 20/0.1 and shape (20/0.2)².
FIRST_PASSAGE = stats.invgauss(200 / 10_000, scale=10_000)

LIFETIMES = {
    "wearing": WEARING,
    "early": EARLY,
    "constant": CONSTANT,
    "few_rising": weibull_lives(1.25, 1000, 10),
    "few_falling": weibull_lives(0.75, 1000, 10),
    "unfailed": UNFAILED,
    "sites": pd.concat(lives.assign(site=site) for site, lives in SITES.items()),
    "two_lots": TWO_LOTS,
    "causes": CONSTANT.assign(cause=np.where(CONSTANT.status == 1, "seal", "")),
    "oven": OVEN,
    "oven_shapes": oven_lives(shapes=(1, 2, 5)),
    "oven_bent": oven_lives(factors=(1, 3, 1)),
    "oven_kelvin": OVEN.assign(celsius=OVEN.celsius + 273),
}
EVENTS = {"worsening": WORSENING, "improving": repair_log(0.5), "maintained": maintained_log()}
COUNTS = {
    "all_passed": pd.DataFrame({"trials": [59], "failures": [0]}),
    "two_failed": pd.DataFrame({"trials": [100], "failures": [2]}),
    "twenty_passed": pd.DataFrame({"trials": [20], "failures": [0]}),
}
FRAMES = {
    "lifetimes": LIFETIMES,
    "events": EVENTS,
    "counts": COUNTS,
    "degradation": {"paths": wiener_paths()},
}


def life_fit(dataset, *models, **settings):
    """Wald's bounds have formulas, against which the report's numbers can be checked."""
    settings["interval"] = "wald"
    return {"method": "life_fit", "dataset": dataset, "models": list(models), **settings}


def accelerated_life(dataset, use=40):
    return {
        "method": "accelerated_life",
        "dataset": dataset,
        "models": ["weibull"],
        "stresses": {"celsius": "arrhenius"},
        "use": {"celsius": use},
        "times": [5000],
        "interval": "wald",
    }


def repair_fit(dataset, model="power_law"):
    return {"method": "repair_fit", "dataset": dataset, "models": [model], "times": [500]}


def degradation(model, threshold):
    return {
        "method": "degradation",
        "dataset": "paths",
        "models": [model],
        "threshold": threshold,
        "times": [180],
    }


def bayes_weibull(scale_interval, **settings):
    prior = {
        "scale": {"interval": scale_interval, "confidence": 0.8},
        "shape": {"interval": [2, 4], "confidence": 0.8},
    }
    return {"method": "bayes_weibull", "prior": prior, "times": [500], **settings}


def plan(name, **settings):
    return {"method": "demonstration", "plan": name, **settings}


def forecast(fit, **settings):
    return {"method": "forecast", "fit": fit, "horizons": [500], **settings}


def replacement(fit, **settings):
    return {"method": "replacement", "fit": fit, "planned_cost": 1, "failure_cost": 10, **settings}


# The mean life of `constant` is about 2,020 hours, with bounds near 1,480 and 2,760. The limits in
# doubt lie on both sides of the estimate, which must not be what settles them.
MEAN_LIFE_REQUIREMENTS = [
    {"quantity": "mean_life", side: limit}
    for side in ("at_least", "at_most")
    for limit in (1000, 1800, 2300, 4000)
]
SUCCESS_RUN = {"reliability": 0.95, "confidence": 0.9}

ANALYSES = {
    "wearing": life_fit("wearing", "weibull", times=[500]),
    "early": life_fit("early", "weibull", times=[500]),
    "constant": life_fit("constant", "exponential", times=[500], require=MEAN_LIFE_REQUIREMENTS),
    "constant_as_weibull": life_fit("constant", "weibull"),
    "few_rising": life_fit("few_rising", "weibull"),
    "few_falling": life_fit("few_falling", "weibull"),
    "ranked": life_fit("wearing", "exponential", "weibull", "lognormal"),
    "lower_only": life_fit("constant", "exponential", times=[500], sides="lower", confidence=0.9),
    "upper_only": life_fit("constant", "exponential", times=[500], sides="upper", confidence=0.9),
    "known": life_fit("constant", "exponential", fixed={"rate": 0.0005}),
    "unfailed": life_fit("unfailed", "exponential", times=[500]),
    "sites": life_fit("sites", "exponential", group_by=["site"], times=[500]),
    "causes": life_fit("causes", "exponential", group_by=["cause"]),
    "all_passed": {"method": "zero_failure", "dataset": "all_passed"},
    "two_failed": {"method": "zero_failure", "dataset": "two_failed"},
    "oven": accelerated_life("oven"),
    "oven_shapes": accelerated_life("oven_shapes"),
    "oven_bent": accelerated_life("oven_bent"),
    "oven_kelvin": accelerated_life("oven_kelvin", use=313),
    "circuits": {
        "method": "handbook_calibration",
        "dataset": "returns",
        "profiles": "missions",
        "models": ["mil217_ic"],
        "free": ["c1"],
        "handbook": {"c2": 0, "energy": 0.5},
    },
    "worsening": repair_fit("worsening"),
    "improving": repair_fit("improving"),
    "maintained": repair_fit("maintained", "renewal"),
    "drifting": degradation("wiener", threshold=20),
    "drifting_away": degradation("wiener", threshold=-1),
    "not_monotone": degradation("gamma", threshold=20),
    "prior_alone": bayes_weibull([500, 2000]),
    "posterior": bayes_weibull([500, 2000], dataset="wearing"),
    "success_run": plan("success_run", **SUCCESS_RUN),
    "one_failure_allowed": plan("success_run", **SUCCESS_RUN, allowed_failures=1),
    "partly_done": plan("success_run", **SUCCESS_RUN, dataset="twenty_passed"),
    "longer_tests": plan(
        "success_run", **SUCCESS_RUN, shape=2, mission_time=100, test_time=200, time_unit="hours"
    ),
    "time_on_test": plan("baze", failure_rate=1e-4, confidence=0.9, time_unit="hours"),
    "known_spares": forecast("known", service_level=0.99),
    "unfailed_spares": forecast("unfailed"),
    "worsening_spares": forecast("worsening"),
    "improving_spares": forecast("improving"),
    "maintained_spares": forecast("maintained"),
    "wearing_renewal": replacement("wearing"),
    "early_renewal": replacement("early"),
    "doubtful_renewal": replacement("few_falling"),
    "unfailed_renewal": replacement("unfailed"),
    "worsening_renewal": replacement("worsening"),
    "improving_renewal": replacement("improving"),
}

# These make a run of their own, since a report opens with only its first dozen warnings.
DOUBTED_ANALYSES = {
    "two_lots": life_fit("two_lots", "weibull"),
    "two_lots_ranked": life_fit("two_lots", "weibull", "weibull_mixture"),
    "conflict": bayes_weibull([5000, 8000], dataset="wearing"),
    "two_lots_spares": forecast("two_lots"),
    "conflict_spares": forecast("conflict"),
    "two_lots_renewal": replacement("two_lots"),
    "outranked_renewal": replacement("two_lots_ranked", model="weibull"),
    "conflict_renewal": replacement("conflict"),
}

JUNCTION_CELSIUS = {"cellar": 30, "engine": 110, "office": 60}
RETURNS = {"cellar": 14, "engine": 750, "office": 78}
"""These are the failures in 10⁹ hours under each profile. They follow an energy of 0.5 eV."""


def write_project(folder, analyses):
    """Write the data into `folder`, with a config of these analyses and their data sets."""
    missions = pd.DataFrame(JUNCTION_CELSIUS.items(), columns=["profile", "junction_celsius"])
    missions = missions.assign(hours=8760, pi_e=1, pi_q=1, pi_l=1)
    returns = pd.DataFrame(RETURNS.items(), columns=["profile", "failures"]).assign(time=1e9)
    frames = FRAMES | {"profiles": {"missions": missions}, "counts": COUNTS | {"returns": returns}}

    (folder / "data").mkdir()
    datasets = {}
    for kind, named_frames in frames.items():
        for name, frame in named_frames.items():
            frame.to_csv(folder / f"data/{name}.csv", index=False)
            datasets[name] = {"kind": kind, "path": f"../data/{name}.csv"}
            if "time" in frame:
                datasets[name]["time_unit"] = "hours"

    used = [
        settings[key]
        for settings in analyses.values()
        for key in ("dataset", "profiles")
        if key in settings
    ]
    config = {"datasets": {name: datasets[name] for name in used}, "analyses": analyses}
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
