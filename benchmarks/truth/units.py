"""The cells of repair and degradation. All data are simulated here, with NumPy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from cell import SET, Cell, Truth
from lives import as_frame
from scipy import integrate, optimize, stats

UNITS = (5, 15, 50)
WATCH, SHAPE, FAILURES_EACH, FRAILTY_VARIANCE = 1000.0, 1.5, 6.0, 0.5


def histories(
    variance: float, n_systems: int, rng: np.random.Generator, n_sets: int
) -> pd.DataFrame:
    """Return power-law systems that are watched for between half of WATCH and all of it."""
    watch = np.tile(np.linspace(WATCH / 2, WATCH, n_systems), n_sets)
    factor = rng.gamma(1 / variance, variance, len(watch)) if variance else 1.0
    failed = np.repeat(
        np.arange(len(watch)), rng.poisson(factor * FAILURES_EACH * (watch / WATCH) ** SHAPE)
    )
    times = watch[failed] * rng.random(len(failed)) ** (1 / SHAPE)
    sets, system = np.divmod(np.r_[failed, np.arange(len(watch))], n_systems)
    event = np.repeat(["corrective", "end"], [len(failed), len(watch)])
    return pd.DataFrame({SET: sets, "system": system, "time": np.r_[times, watch], "event": event})


AGES, THRESHOLD = np.arange(1, 9) * 100.0, 10.0
SHAPE_RATE, GAMMA_SCALE, GAMMA_VARIANCE = 0.04, 0.25, 0.05
DRIFT, SIGMA, DRIFT_SD, NOISE_SD = 0.01, 0.05, 0.002, 0.2


def readings(model: str, n_units: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    size, each_unit, span = (n_sets, n_units, len(AGES)), (n_sets, n_units, 1), AGES[0]
    is_random = model.endswith("random")
    if model.startswith("gamma"):
        factor = rng.gamma(1 / GAMMA_VARIANCE, GAMMA_VARIANCE, each_unit) if is_random else 1.0
        level = rng.gamma(SHAPE_RATE * span, GAMMA_SCALE / factor, size).cumsum(axis=2)
    else:
        drift = rng.normal(DRIFT, DRIFT_SD * is_random, each_unit)
        level = rng.normal(drift * span, SIGMA * np.sqrt(span), size).cumsum(axis=2)
        level += rng.normal(0, NOISE_SD * is_random, size)
    return as_frame(value=level, unit=np.arange(n_units)[:, None], time=AGES)


def reliability(model: str) -> Callable[[float], float]:
    def of_wiener(t: float, drift: float) -> float:
        shape = (THRESHOLD / SIGMA) ** 2
        return stats.invgauss.sf(t, THRESHOLD / drift / shape, scale=shape)

    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    drifts = np.maximum(DRIFT + DRIFT_SD * scores, 1e-9)
    return {
        "gamma": lambda t: stats.gamma.cdf(THRESHOLD, SHAPE_RATE * t, scale=GAMMA_SCALE),
        "gamma_random": lambda t: stats.betaprime.cdf(
            THRESHOLD * GAMMA_VARIANCE / GAMMA_SCALE, SHAPE_RATE * t, 1 / GAMMA_VARIANCE
        ),
        "wiener": lambda t: of_wiener(t, DRIFT),
        "wiener_random": lambda t: of_wiener(t, drifts) @ weights / weights.sum(),
    }[model]


def degradation_truths(model: str) -> tuple[Truth, ...]:
    """Where a drift can be negative, there is no mean life, and the median stands in for it."""
    working = reliability(model)

    def quantile(share: float) -> Truth:
        return Truth("quantile", optimize.brentq(lambda t: working(t) - 1 + share, 1, 1e4), share)

    mean_life = Truth("mean_life", integrate.quad(working, 1e-9, 1e4, points=[1000])[0])
    last = quantile(0.5) if model == "wiener_random" else mean_life
    return quantile(0.1), Truth("reliability", float(working(2 * AGES[-1])), 2 * AGES[-1]), last


def cells() -> Iterator[Cell]:
    truths = (
        Truth("expected_failures", FAILURES_EACH / 2**SHAPE, WATCH / 2),
        Truth("expected_failures", FAILURES_EACH * 2**SHAPE, 2 * WATCH),
        Truth("shape", SHAPE),
    )
    for design, model, variance in (
        ("systems alike", "power_law", 0.0),
        ("systems differ", "power_law_frailty", FRAILTY_VARIANCE),
    ):
        for n_systems in UNITS:
            simulate = partial(histories, variance, n_systems)
            settings = {"times": [WATCH / 2, 2 * WATCH]}
            yield Cell("repair_fit", design, n_systems, simulate, model, truths, settings)
    for model in ("gamma", "gamma_random", "wiener", "wiener_random"):
        design = f"{model.split('_')[0]}, units {'differ' if '_' in model else 'alike'}"
        truths, settings = degradation_truths(model), {"threshold": THRESHOLD, "quantiles": [0.1]}
        for n_units in UNITS:
            simulate = partial(readings, model, n_units)
            yield Cell("degradation", design, n_units, simulate, model, truths, settings)
