"""Confidence as a distribution of the mean life: section 4.2 of Gerville-Réache et al. (2017)."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.fitted.rows import STAND_IN
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate
from relcore.lazy import library
from relcore.models.zero_failure.figures import ESTIMATORS, ByEstimator
from relcore.samples.arrays import Array

_N_POINTS = 240
_FEWEST_LEVELS = 4
# The tail is long, so the axis ends at this multiple of the bound at a confidence of one half.
_REACH = 4.0


def mean_life_charts(
    levels: Array, by_level: Sequence[ByEstimator], own: ByEstimator
) -> Iterator[Chart]:
    """Yield the confidence that the mean life exceeds each value, and its density.

    `by_level` has one group's figures at each of the rising `levels`, and `own` at the analysis's.
    A log-logistic that has no mean is shown by its scale, which is the median life.
    """
    has_mean = not np.isnan(_life(own[STAND_IN], "mean_life"))
    quantity, name = ("mean_life", "MTTF") if has_mean else ("scale", "median life")
    bounds = np.array([_life(figures[STAND_IN], quantity) for figures in by_level])
    is_bound = np.isfinite(bounds) & (bounds > 0)
    if is_bound.sum() < _FEWEST_LEVELS:
        return
    levels, bounds = levels[is_bound], bounds[is_bound]

    # On these scales the curve is nearly straight, and for unfailed Weibull lives exactly so.
    spline = library("scipy.interpolate").CubicSpline(
        np.log(bounds[::-1]), np.log(-np.log1p(-levels[::-1]))
    )

    def confidence(life: Array) -> Array:
        return -np.expm1(-np.exp(spline(np.log(life))))

    def density(life: Array) -> Array:
        minus_log_alpha = np.exp(spline(np.log(life)))
        return -spline(np.log(life), 1) * minus_log_alpha * np.exp(-minus_log_alpha) / life

    longest = min(bounds[0], _REACH * np.interp(0.5, levels, bounds))
    lives = np.geomspace(bounds[-1], longest, _N_POINTS)
    marked = {
        estimator: np.array([life])
        for estimator in ESTIMATORS
        if lives[0] <= (life := _life(own.get(estimator, []), quantity)) <= lives[-1]
    }
    x = Axis(name, TIME, zero=True)
    for chart_name, title, y, curve in (
        ("mttf", f"Confidence against {name}", Axis("confidence", zero=True, top=1.0), confidence),
        ("mttf_density", "The density of the confidence", Axis("density", zero=True), density),
    ):
        series = [Series("line", "", lives, curve(lives), colour=None)]
        for estimator, point in marked.items():
            label = estimator.replace("_", " ")
            colour = ESTIMATORS.index(estimator)
            series.append(Series("points", label, point, curve(point), colour=colour))
        yield Chart(chart_name, title, x, y, series)


def _life(estimates: Sequence[Estimate], quantity: str) -> float:
    """Return the one group's value of this quantity, or NaN if it has none."""
    values = (estimate.value[0] for estimate in estimates if estimate.name.quantity == quantity)
    return float(next(values, np.nan))
