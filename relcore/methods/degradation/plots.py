"""Degradation paths against their fitted band, and the lives that follow."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincinv, ndtri

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.inference.fit import Fit
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Level
from relcore.inference.wald import wald
from relcore.models.degradation.passage import FirstPassage, life_quantities
from relcore.models.degradation.process import Process
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array
from relcore.samples.paths import Paths

MOST_PATHS = 40
MOST_READINGS = 60
MOST_LEVELS = 6
WITHIN = 0.9


def _band(process: Process, fit: Fit, factor: float, ages: Array) -> tuple[Array, Array, Array]:
    """The mean rise of a path, and the range that holds most paths."""
    pace, spread, *trend = process.under(fit.values, np.array([factor]))
    gain = process.trend.gain(np.zeros(1), ages, trend)
    tails = (1 - WITHIN) / 2, (1 + WITHIN) / 2
    if process.model == "gamma":
        lower, upper = (spread * gammaincinv(pace * gain, tail) for tail in tails)
        return pace * spread * gain, lower, upper
    lower, upper = (pace * gain + spread * np.sqrt(ages) * ndtri(tail) for tail in tails)
    return pace * gain, lower, upper


def path_chart(
    paths: Paths,
    design: Design,
    direction: float,
    threshold: float | None,
    best: tuple[Process, Fit] | None,
) -> Chart:
    series, stressed = list[Series](), bool(design.parameters)
    for unit in range(0, len(paths.names), 1 + len(paths.names) // MOST_PATHS):
        rows = np.flatnonzero(paths.unit == unit)
        rows = rows[:: 1 + len(rows) // MOST_READINGS]
        ages, readings = (
            np.r_[paths.start[rows[0]], paths.end[rows]],
            np.r_[paths.before[rows[0]], paths.value[rows]],
        )
        series.append(Series("faint", "readings" * (not series), ages, readings, colour=None))
    if best:
        process, fit = best
        ages = np.linspace(1e-3, 1, 50) * paths.end.max()
        factors = (
            np.exp(design.log_factors(fit.values[process.first_coefficient :])[0])
            if stressed
            else np.ones(1)
        )
        for colour, level in enumerate(
            range(0, len(factors), 1 + (len(factors) - 1) // MOST_LEVELS)
        ):
            shown = ages[ages <= paths.end[design.level == level].max()]
            mean, *ends = (
                paths.initial + direction * rise
                for rise in _band(process, fit, factors[level], shown)
            )
            label = f"{WITHIN:.0%} of paths" * (level == 0)
            series.append(
                Series(
                    "band",
                    label,
                    shown,
                    lower=np.minimum(*ends),
                    upper=np.maximum(*ends),
                    colour=colour,
                )
            )
            name = design.level_names[level] if stressed else f"{process.model} process"
            series.append(Series("line", name, shown, mean, colour=colour))
    if threshold is not None:
        series.append(Series("level", "threshold", [], [threshold], colour=None if stressed else 1))
    return Chart(
        "paths", "Paths and the fitted band", Axis("age", TIME, zero=True), Axis("measure"), series
    )


def life_chart(life: FirstPassage, fit: Fit, distance: float, confidence: float) -> Iterator[Chart]:
    first, last = (
        float(each.value(fit.values)[0])
        for each in life_quantities(life, distance, [], [0.002, 0.99])[:2]
    )
    if not np.isfinite(first):
        return
    ages = np.linspace(0.8 * first, last if np.isfinite(last) else 10 * first, 24)
    quantities = [
        each
        for each in life_quantities(life, distance, ages.tolist(), [])
        if each.name.quantity == "reliability"
    ]
    found = wald(fit, quantities, Level(confidence))
    value, lower, upper = (
        1 - np.concatenate([getattr(each, field) for each in found])
        for field in ("value", "upper", "lower")
    )
    series = [
        Series("band", band_name(confidence), ages, lower=lower, upper=upper),
        Series("line", life.process.model, ages, value),
    ]
    yield Chart(
        "life",
        "Life distribution",
        Axis("age", TIME),
        Axis("share past the threshold", zero=True, top=1.0),
        series,
    )
