"""Degradation paths against their fitted band, and the lives that follow."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import fdtri, gammaincinv, ndtri

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.charts.lives import banded
from relcore.fitted.likelihood import LikelihoodFigures
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.links import LOG_HAZARD
from relcore.inference.parameters import TIME
from relcore.methods.degradation.readings import Readings
from relcore.methods.degradation.run import DegradationAnalysis
from relcore.models.degradation.gamma import NEGLIGIBLE_VARIANCE
from relcore.models.degradation.process import Law, Process
from relcore.samples.arrays import Array
from relcore.samples.paths import Paths

MOST_PATHS = 40
MOST_READINGS = 60
MOST_LEVELS = 6
SHARE_IN_BAND = 0.9


def charts(
    analysis: DegradationAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    settings = analysis.settings
    readings = analysis.readings(analysis.records_of(group))
    best = analysis.restore(group, models[0]) if models else None
    series = [*_observed_paths(readings.paths)]
    if best and best.fit:
        series += _fitted_paths(readings, settings.process(models[0].name), best.fit.values)
    if settings.threshold:
        colour = None if readings.design.parameters else 1
        series.append(Series("level", "threshold", [], [settings.threshold.mean], colour=colour))
    x, y = Axis("age", TIME, zero=True), Axis("measure")
    yield Chart("paths", "Paths and the fitted band", x, y, series)
    if best and isinstance(best.figures, LikelihoodFigures):
        yield from _life_chart(best.figures, settings.confidence)


def _observed_paths(paths: Paths) -> Iterator[Series]:
    for unit in range(0, len(paths.names), 1 + len(paths.names) // MOST_PATHS):
        rows = np.flatnonzero(paths.unit == unit)
        rows = rows[:: 1 + len(rows) // MOST_READINGS]
        ages = np.r_[paths.start[rows[0]], paths.end[rows]]
        levels = np.r_[paths.before[rows[0]], paths.value[rows]]
        yield Series("faint", "" if unit else "readings", ages, levels, colour=None)


def _fitted_paths(
    readings: Readings, process: Process, values: Sequence[Array]
) -> Iterator[Series]:
    """Yield a mean path and a band for each of a few stress levels."""
    paths, design = readings.paths, readings.design
    all_ages = np.linspace(1e-3, 1, 50) * paths.end.max()
    (factors,) = np.exp(design.log_factors(values[process.first_coefficient :]))
    shown_levels = range(0, len(factors), 1 + (len(factors) - 1) // MOST_LEVELS)
    for colour, level in enumerate(shown_levels):
        ages = all_ages[all_ages <= paths.end[design.level == level].max()]
        rises = _rises(process, process.under(values, factors[[level]]), ages)
        mean, *ends = (paths.initial + readings.direction * rise for rise in rises)
        label = "" if level else f"{SHARE_IN_BAND:.0%} of paths"
        lower, upper = np.minimum(*ends), np.maximum(*ends)
        yield Series("band", label, ages, lower=lower, upper=upper, colour=colour)
        name = design.level_names[level] if design.parameters else f"{process.model} process"
        yield Series("line", name, ages, mean, colour=colour)


def _rises(process: Process, law: Law, ages: Array) -> tuple[Array, Array, Array]:
    """Return the rise at the mean rate, and the ends of the range that holds most paths."""
    trend = process.trend.gain(np.zeros(1), ages, law.trend)
    gain = law.rate * trend
    tails = np.array([[1 - SHARE_IN_BAND], [1 + SHARE_IN_BAND]]) / 2
    if not process.is_gamma:
        sd = np.sqrt(law.dispersion**2 * ages + (law.spread * trend) ** 2 + law.noise_sd**2)
        lower, upper = gain + sd * ndtri(tails)
        return gain, lower, upper
    if law.spread[0] < NEGLIGIBLE_VARIANCE:
        lower, upper = law.dispersion * gammaincinv(gain, tails)
    else:
        lower, upper = law.dispersion * gain * fdtri(2 * gain, 2 / law.spread, tails)
    return law.dispersion * gain, lower, upper


def _life_chart(figures: LikelihoodFigures, confidence: float) -> Iterator[Chart]:
    life = figures.distribution
    first, last = life.age_at(np.array([0.002, 0.99]), *figures.fit.values)
    if not np.isfinite(first):
        return
    ages = np.linspace(0.8 * first, last if np.isfinite(last) else 10 * first, 24)

    def log_cumulative_hazard(values: Sequence[Array]) -> Array:
        return np.log(life.cumulative_hazard(ages[:, None], *values))

    fit = figures.fit.for_wald
    working, lower, upper = banded(fit, LOG_HAZARD, log_cumulative_hazard, confidence)
    series = [
        Series("band", band_name(confidence), ages, lower=1 - upper, upper=1 - lower),
        Series("line", life.name, ages, 1 - working),
    ]
    y = Axis("share past the threshold", zero=True, top=1.0)
    yield Chart("life", "Life distribution", Axis("age", TIME), y, series)
