"""The charts of a life fit: probability paper, survival and hazard."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.charts.lives import banded, empirical, paper, positions, steps, thinned_positions
from relcore.fitted.likelihood import LikelihoodFigures
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.links import LOG, LOG_HAZARD
from relcore.inference.parameters import RATE, TIME
from relcore.methods.life_fit.mode_plots import mode_charts
from relcore.methods.life_fit.run import LifeFitAnalysis
from relcore.methods.life_fit.settings import COMPETING
from relcore.methods.zero_failure.plots import lifetime_charts
from relcore.models.life.rank_regression import median_ranks
from relcore.models.life.turnbull import SurvivalCurve
from relcore.samples.arrays import Array

MOST_MODELS = 4
# A hazard that is infinite at age 0 must not flatten the rest, so these first points set no limit.
EARLY_POINTS = 8

_AGE = Axis("age", TIME, zero=True)


def charts(
    analysis: LifeFitAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    settings = analysis.settings
    sample = analysis.sample(analysis.records_of(group))
    if not group.n_failures:
        yield from lifetime_charts(sample, analysis.times, settings.assumptions())
        return
    restored = (analysis.restore(group, rows).figures for rows in models[:MOST_MODELS])
    fits = [figures for figures in restored if isinstance(figures, LikelihoodFigures)]
    curve = empirical(sample, 0)
    longest = float(sample.longest[0])
    ages = longest * np.linspace(0, 1, 81) ** 1.5
    if fits:
        points = positions(curve) if curve else (np.empty(0), np.empty(0))
        if settings.estimator in ("rank_x", "rank_y"):
            points = thinned_positions(*median_ranks(sample, settings.ranks))
        yield _probability(points, longest, fits[0], settings.confidence)
    if fits or curve:
        yield _survival(curve, bool(sample.intervals.sizes[0]), ages, fits)
    if fits:
        first_failure = float(curve.right[0]) if curve else 0.0
        yield _hazard(ages[1:], first_failure, fits, settings.confidence)
    if curve and sample.mode is not None and (sample.mode >= 0).any():
        yield from mode_charts(sample, curve, _by_mode(analysis, group), ages)


def _by_mode(analysis: LifeFitAnalysis, group: GroupRows) -> LikelihoodFigures | None:
    """Return the competing Weibulls, if they were fitted to known modes."""
    rows = group.models.get(COMPETING)
    figures = analysis.restore(group, rows).figures if rows and rows.estimates else None
    return figures if isinstance(figures, LikelihoodFigures) else None


def _probability(
    points: tuple[Array, Array], longest: float, best: LikelihoodFigures, confidence: float
) -> Chart:
    model = best.distribution
    name, x, y = paper(model)
    times, shares = points
    first = times[0] if len(times) else longest / 100
    if x.scale == "log":
        ages = np.geomspace(0.85 * first, 1.2 * longest, 70)
    else:
        ages = np.linspace(0.9 * first, 1.05 * longest, 70)

    def log_cumulative_hazard(values: Sequence[Array]) -> Array:
        return np.log(model.cumulative_hazard(ages[:, None], *values))

    _, lower, upper = banded(best.fit.for_wald, LOG_HAZARD, log_cumulative_hazard, confidence)
    working = np.exp(-model.cumulative_hazard(ages, *best.values))
    series = [
        Series("band", band_name(confidence), ages, lower=1 - upper, upper=1 - lower),
        Series("line", model.name, ages, 1 - working),
        Series("points", "observed", times, shares, colour=None),
    ]
    return Chart("probability", f"Probability plot, on {name}", x, y, series)


def _survival(
    curve: SurvivalCurve | None, has_intervals: bool, ages: Array, fits: Sequence[LikelihoodFigures]
) -> Chart:
    observed = "Turnbull" if has_intervals else "Kaplan-Meier"
    series = [Series("step", observed, *steps(curve, ages[-1]), colour=None)] if curve else []
    for place, figures in enumerate(fits):
        model = figures.distribution
        working = np.exp(-np.nan_to_num(model.cumulative_hazard(ages, *figures.values)))
        series.append(
            Series("dashed" if place else "line", model.name, ages, working, colour=place)
        )
    return Chart("survival", f"Survival against {observed}", _AGE, Axis("reliability"), series)


def _hazard(
    ages: Array, first_failure: float, fits: Sequence[LikelihoodFigures], confidence: float
) -> Chart:
    best, *others = fits

    def log_hazard(values: Sequence[Array]) -> Array:
        return best.distribution.log_hazard(ages[:, None], *values)

    _, lower, upper = banded(best.fit.for_wald, LOG, log_hazard, confidence)
    hazard = np.exp(log_hazard(best.values)[:, 0])
    upper[ages < 0.9 * first_failure] = np.nan  # There, Wald's bounds fan out to no purpose.
    series = [
        Series("band", band_name(confidence), ages, lower=lower, upper=upper),
        Series("line", best.distribution.name, ages, hazard),
    ]
    for place, figures in enumerate(others, 1):
        model = figures.distribution
        other_hazard = np.exp(model.log_hazard(ages, *figures.values))
        series.append(Series("dashed", model.name, ages, other_hazard, colour=place))
    highest_bound = np.nanmax(np.fmax(upper, hazard)[EARLY_POINTS:])
    top = 1.1 * min(highest_bound, 3 * np.nanmax(hazard[EARLY_POINTS:]))
    return Chart("hazard", "Hazard", _AGE, Axis("hazard", RATE, zero=True, top=float(top)), series)
