"""The cells of the methods that read lives or counts. All data are simulated here, with NumPy."""

from collections.abc import Iterator
from functools import partial
from math import exp, gamma, log
from pathlib import Path

import numpy as np
import pandas as pd
from cell import SET, Cell, Truth

import relcore

FAILURES = (3, 10, 30, 100)
SHAPE, SCALE = 2.0, 1000.0
SHARE_FAILED = 0.2
INSPECTIONS = 5


def age_at(share: float, scale: float = SCALE) -> float:
    return scale * (-log(1 - share)) ** (1 / SHAPE)


def life_truths(oldest: float) -> tuple[Truth, ...]:
    return (
        Truth("quantile", age_at(0.1), 0.1),
        Truth("reliability", exp(-((2 * oldest / SCALE) ** SHAPE)), 2 * oldest),
        Truth("mean_life", SCALE * gamma(1 + 1 / SHAPE)),
    )


def as_frame(**columns: np.ndarray) -> pd.DataFrame:
    """Lay out columns that are by data set and row."""
    arrays = np.broadcast_arrays(*columns.values())
    sets = np.indices(arrays[0].shape)[0]
    named = zip([SET, *columns], [sets, *arrays], strict=True)
    return pd.DataFrame({name: array.ravel() for name, array in named})


def fleets(design: str, failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    end, n_units = age_at(SHARE_FAILED), round(failures / SHARE_FAILED)
    if design == "staggered ages":
        share = 1 - np.exp(-((np.linspace(0, end, 1001) / SCALE) ** SHAPE)).mean()
        n_units = round(failures / share)
    life = SCALE * rng.weibull(SHAPE, (n_sets, n_units))
    if design == "inspections":
        step = end / INSPECTIONS
        lower = np.minimum(np.floor(life / step), INSPECTIONS) * step
        return as_frame(
            lower=lower, upper=np.where(life < end, (np.floor(life / step) + 1) * step, np.nan)
        )
    stop = {
        "stopped by time": end,
        "stopped by failure": np.sort(life)[:, [failures - 1]],
        "staggered ages": rng.uniform(0, end, life.shape),
    }[design]
    return as_frame(time=np.minimum(life, stop), status=(life <= stop).astype(int))


VOLTS, USE_VOLTS, EXPONENT = np.array([2.0, 3.0, 4.0]), 1.5, 2.0
TEST_END = 200.0


def stress_tests(failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    scales = SCALE * (USE_VOLTS / VOLTS) ** EXPONENT
    failures_per_trio = (1 - np.exp(-((TEST_END / scales) ** SHAPE))).sum()
    per_level = round(failures / failures_per_trio)
    life = np.repeat(scales, per_level) * rng.weibull(SHAPE, (n_sets, 3 * per_level))
    status = (life <= TEST_END).astype(int)
    return as_frame(
        time=np.minimum(life, TEST_END), status=status, volts=np.repeat(VOLTS, per_level)
    )


MISSIONS = pd.read_csv(Path(__file__).parents[2] / "data/simulated_missions.csv")
BASE_RATES = {
    "rate_thermal": 0.05,
    "rate_case": 0.1,
    "rate_solder": 0.5,
    "rate_humidity": 0.5,
    "rate_vibration": 0.1,
}


def true_rates() -> pd.Series:
    """Return each profile's rate in FIT. The handbook's formula is tested on its own."""
    counts = pd.DataFrame({"profile": MISSIONS.profile.unique(), "time": 1e9, "failures": 1})
    settings = {"profiles": MISSIONS, "models": "fides_ic", "fixed": BASE_RATES}
    rows = relcore.analyse(counts, "handbook_calibration", **settings).estimates
    return rows[rows.quantity == "failure_rate"].set_index("item").value


def returns(rates: pd.Series, failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    counts = rng.poisson(failures * rates / rates.sum(), (n_sets, len(rates)))
    hours = np.array(1e9 * failures / rates.sum())
    return as_frame(failures=counts, time=hours, profile=rates.index.to_numpy())


def cells() -> Iterator[Cell]:
    for design in ("stopped by time", "stopped by failure", "staggered ages", "inspections"):
        for failures in FAILURES:
            truths = life_truths(age_at(SHARE_FAILED))
            simulate, inside = (
                partial(fleets, design, failures),
                truths[0] if failures == 100 else None,
            )
            yield Cell("life_fit", design, failures, simulate, "weibull", truths, inside=inside)
    stresses = {"stresses": {"volts": "inverse_power"}, "use": {"volts": USE_VOLTS}}
    for failures in FAILURES:
        simulate, truths = partial(stress_tests, failures), life_truths(TEST_END)
        yield Cell(
            "accelerated_life", "three stresses", failures, simulate, "weibull", truths, stresses
        )
    rates = true_rates()
    lowest, middle, highest = rates.sort_values().index[[0, len(rates) // 2, -1]]
    truths = tuple(
        Truth("failure_rate", rates[name], item=name) for name in (lowest, middle, highest)
    )
    settings = {"profiles": MISSIONS, "models": "fides_ic"}
    for failures in FAILURES:
        simulate = partial(returns, rates, failures)
        yield Cell(
            "handbook_calibration",
            "five base rates",
            failures,
            simulate,
            "fides_ic",
            truths,
            settings,
        )
