"""The cells of the less usual distributions, and of growth. All data are simulated here."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from cell import SET, Cell, Truth
from lives import as_frame
from scipy import stats

LIVES = {
    "birnbaum_saunders": stats.fatiguelife(0.6, scale=1000),
    "inverse_gaussian": stats.invgauss(0.3, scale=3000),
    "frechet": stats.invweibull(3, scale=1000),
    "gompertz": stats.gompertz(0.03, scale=300),
}
SHARE_FAILED = 0.7
GROWTH_SHAPE = 0.6


def stopped_by_time(
    name: str, failures: int, rng: np.random.Generator, n_sets: int
) -> pd.DataFrame:
    life = LIVES[name].rvs((n_sets, round(failures / SHARE_FAILED)), random_state=rng)
    end = LIVES[name].ppf(SHARE_FAILED)
    return as_frame(time=np.minimum(life, end), status=(life <= end) * 1)


def in_periods(failures: int, rng: np.random.Generator, n_sets: int) -> pd.DataFrame:
    """Return the counts of one system in five equal periods, up to the age 1."""
    edges = np.linspace(0, 1, 6)
    counts = rng.poisson(failures * np.diff(edges**GROWTH_SHAPE), (n_sets, 5))
    frame = as_frame(count=counts, lower=edges[:-1], upper=edges[1:])
    return frame.assign(system=frame[SET], event="failure")


def cells() -> Iterator[Cell]:
    for name, life in LIVES.items():
        truths = tuple(Truth("quantile", life.ppf(share), share) for share in (0.1, 0.5, 0.9))
        simulate = partial(stopped_by_time, name, 10)
        yield Cell(
            "life_fit", f"true {name}", 10, simulate, name, truths, {"models": [name], "times": []}
        )
    truths = Truth("current_mtbf", 1 / (20 * GROWTH_SHAPE)), Truth("growth_rate", 1 - GROWTH_SHAPE)
    settings = {"models": ["power_law"], "times": []}
    simulate = partial(in_periods, 20)
    yield Cell("repair_fit", "growth, in periods", 20, simulate, "power_law", truths, settings)
