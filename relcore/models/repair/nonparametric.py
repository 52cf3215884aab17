"""The mean cumulative function and Laplace's trend test."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from relcore.inference.links import LOG
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.wald import wald_bounds
from relcore.samples.events import Events


@np.errstate(all="ignore")
def mean_cumulative(events: Events, times: Sequence[float], level: Level) -> list[Estimate]:
    """Nelson's estimate. Its variance sums each system's squared residual, so it assumes no Poisson scatter."""
    order = np.argsort(events.time[events.failed], kind="stable")
    at, system, watched = (
        events.time[events.failed][order],
        events.system[events.failed][order],
        events.watched,
    )
    step = 1 / (len(watched) - np.searchsorted(np.sort(watched), at))
    shared = np.r_[0.0, np.cumsum(step**2)]
    estimates = []
    for t in times:
        count = int(np.searchsorted(at, t, side="right"))
        own = np.bincount(system[:count], step[:count], len(watched))
        residuals = own - shared[np.searchsorted(at, np.minimum(watched, t), side="right")]
        value = np.array([step[:count].sum() if t <= watched.max() else np.nan])
        error = np.sqrt((residuals**2).sum(keepdims=True))
        error = np.where(error > 1e-9 * value, error, np.nan)
        lower, upper = wald_bounds(np.log(value), error / value, LOG, level)
        absent = "The mean cumulative function is NULL past the longest watch."
        name = Name("expected_failures", at=t)
        estimates.append(
            Estimate(name, ONLY, value, error, lower, upper, None, "robust", absent).at_level(level)
        )
    return estimates


def laplace_test(events: Events) -> list[Estimate]:
    """Positive when failures come faster with age. A failure that ended its system's watch is not counted."""
    watched = events.watched[events.system]
    closing = events.failed & (events.time == watched)
    closing[:-1] &= ~(closing[1:] & ~events.first[1:])
    counted = events.failed & ~closing & (watched > 0)
    if not counted.any():
        return []
    statistic = (events.time - watched / 2)[counted].sum(keepdims=True) / np.sqrt(
        (watched[counted] ** 2).sum() / 12
    )
    return [
        Estimate(Name("laplace_statistic"), ONLY, statistic),
        Estimate(Name("laplace_p_value"), ONLY, 2 * ndtr(-np.abs(statistic))),
    ]
