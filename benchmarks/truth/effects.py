"""The cells of the methods that ask why some units fail sooner. All data are simulated here."""

from collections.abc import Iterator
from functools import partial
from math import exp, log

import numpy as np
import pandas as pd
from cell import SET, Cell, Truth
from lives import SCALE, SHAPE, age_at, as_frame
from scipy.integrate import quad

FAILURES = (10, 30, 100)
OF_LOAD, OF_MAKE = 0.5, log(2)
"""These are log hazard ratios."""
USE = {"load": 0.5, "make": "B"}
END = age_at(0.2)
SHARE_FAILED = 0.3


def with_covariates(failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    shape = n_sets, round(failures / SHARE_FAILED)
    load, is_b = rng.normal(size=shape), np.arange(shape[1]) % 2 == 1
    life = SCALE * (rng.exponential(size=shape) / np.exp(OF_LOAD * load + OF_MAKE * is_b)) ** 0.5
    make = np.where(is_b, "B", "A")
    return as_frame(time=np.minimum(life, END), status=(life <= END) * 1, load=load, make=make)


def regression_cells() -> Iterator[Cell]:
    risk = exp(OF_LOAD * USE["load"] + OF_MAKE)
    age = 0.8 * END
    truths = (
        Truth("hazard_ratio", exp(OF_LOAD), item="load"),
        Truth("hazard_ratio", exp(OF_MAKE), item="make=B"),
        Truth("reliability", exp(-risk * (age / SCALE) ** SHAPE), age),
    )
    settings = {"covariates": ["load", "make"], "use": USE, "times": [age]}
    for model in ("cox", "weibull"):
        for failures in FAILURES:
            own = settings | ({"models": ["cox"]} if model == "cox" else {})
            simulate = partial(with_covariates, failures)
            yield Cell("regression", model, failures, simulate, model, truths, own)


def systems(variance: float, size: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    """Return systems with a power law of shape 1.5 up to the age 1, and about 4 failures each."""
    load, is_b = rng.normal(size=n_sets * size), np.arange(n_sets * size) % 2 == 1
    frailty = rng.gamma(1 / variance, variance, len(load)) if variance else 1.0
    counts = rng.poisson(2.5 * frailty * np.exp(OF_LOAD * load + OF_MAKE * is_b))
    system = np.r_[np.repeat(np.arange(len(load)), counts), np.arange(len(load))]
    time = np.r_[rng.random(counts.sum()) ** (1 / 1.5), np.ones(len(load))]
    event = np.where(np.arange(len(system)) < counts.sum(), "failure", "end")
    labels = {"load": load[system], "make": np.where(is_b, "B", "A")[system]}
    return pd.DataFrame(
        {SET: system // size, "system": system, "time": time, "event": event} | labels
    )


def rate_cells() -> Iterator[Cell]:
    truths = (
        Truth("rate_ratio", exp(OF_LOAD), item="load"),
        Truth("rate_ratio", exp(OF_MAKE), item="make=B"),
        Truth("expected_failures", 2.5 * exp(OF_LOAD * USE["load"] + OF_MAKE), 1.0),
    )
    settings = {"covariates": ["load", "make"], "use": USE, "times": [1.0]}
    designs = [
        ("systems alike", 0.0, "power_law", {}),
        ("systems differ", 0.5, "power_law_frailty", {}),
        ("systems differ, no frailty model", 0.5, "power_law", {"models": ["power_law"]}),
    ]
    for design, variance, model, own in designs:
        for size in (15, 50):
            simulate = partial(systems, variance, size)
            yield Cell("regression", design, size, simulate, model, truths, settings | own)


def two_levels(failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    shape = n_sets, round(failures / SHARE_FAILED)
    is_b = np.arange(shape[1]) % 2 == 1
    life = SCALE * (rng.exponential(size=shape) / np.exp(OF_MAKE * is_b)) ** 0.5
    make = np.where(is_b, "B", "A")
    return as_frame(time=np.minimum(life, END), status=(life <= END) * 1, make=make)


def compare_cells() -> Iterator[Cell]:
    ratio = exp(-OF_MAKE / SHAPE)
    truths = (
        Truth("quantile_ratio", ratio, 0.1, "make=B"),
        Truth("quantile_ratio", ratio, 0.5, "make=B"),
        Truth("outlasts", 1 / (1 + exp(OF_MAKE)), item="make=B"),
    )
    for failures in FAILURES:
        simulate = partial(two_levels, failures)
        yield Cell("compare", "two levels", failures, simulate, "weibull", truths, {"by": "make"})


MODES = {"seal": (1.0, 5 * SCALE), "wear": (3.0, 0.8 * SCALE)}


def with_modes(failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    size = n_sets, round(failures / 0.25)
    seal, wear = (scale * rng.weibull(shape, size) for shape, scale in MODES.values())
    life = np.minimum(seal, wear)
    mode = np.where(life > END, "", np.where(seal < wear, "seal", "wear"))
    return as_frame(time=np.minimum(life, END), status=(life <= END) * 1, mode=mode)


def mode_cells() -> Iterator[Cell]:
    def incidence(mode: str) -> Truth:
        shape, scale = MODES[mode]

        def density(t: float) -> float:
            working = exp(-sum((t / b) ** a for a, b in MODES.values()))
            return shape / scale * (t / scale) ** (shape - 1) * working

        return Truth("incidence", quad(density, 0, END)[0], END, mode)

    without = Truth("reliability_without", exp(-END / MODES["seal"][1]), END, "wear")
    for model in ("kaplan_meier", "competing_weibull"):
        truths = (*map(incidence, MODES), *([] if model == "kaplan_meier" else [without]))
        for failures in FAILURES:
            settings = {"models": [model], "times": [END]}
            simulate = partial(with_modes, failures)
            yield Cell("life_fit", f"modes, {model}", failures, simulate, model, truths, settings)


STEP, VOLTS, EXPONENT = 200.0, np.array([2.0, 3.0, 4.0, 5.0]), 2.0


def in_steps(failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    """Return lives under rising steps, of which the first has the usual scale. All fail."""
    pace = (VOLTS / VOLTS[0]) ** EXPONENT
    used_up = STEP * (np.cumsum(pace) - pace)
    life = SCALE * rng.weibull(SHAPE, (n_sets, failures))
    step = np.searchsorted(used_up, life) - 1
    return as_frame(time=STEP * step + (life - used_up[step]) / pace[step], status=np.ones(1, int))


def step_cells() -> Iterator[Cell]:
    truths = (
        Truth("quantile", age_at(0.1), 0.1),
        Truth("quantile", age_at(0.5), 0.5),
        Truth("coefficient", EXPONENT, item="volts"),
    )
    settings = {
        "stresses": {"volts": "inverse_power"},
        "steps": [
            {"from": STEP * step, "volts": volts} for step, volts in enumerate(VOLTS.tolist())
        ],
        "use": {"volts": VOLTS[0]},
    }
    for failures in FAILURES:
        simulate = partial(in_steps, failures)
        yield Cell(
            "accelerated_life", "four steps", failures, simulate, "weibull", truths, settings
        )


def cells() -> Iterator[Cell]:
    for some in (regression_cells, rate_cells, compare_cells, mode_cells, step_cells):
        yield from some()
