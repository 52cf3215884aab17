"""The curves of Gerville-Réache, Couallier and Bayle (2017)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.fitted.zero_failure import Assumptions
from relcore.inference.parameters import TIME
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.analysis import round_times
from relcore.methods.zero_failure.mean_life_plots import mean_life_charts
from relcore.methods.zero_failure.run import ZeroFailureAnalysis
from relcore.methods.zero_failure.standing_in import lifetime_figures
from relcore.models.zero_failure.figures import ESTIMATORS, Asked, ByEstimator
from relcore.models.zero_failure.timed import Exposure, timed_figures
from relcore.models.zero_failure.trials import trial_figures
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.selection import lifetimes

_LEVELS = np.r_[0.001, 0.01, np.linspace(0.05, 0.95, 19), 0.975, 0.99, 0.999]
_MOST_HORIZONS = 6
# A single horizon is shown among these multiples of itself.
_AROUND_HORIZON = (0.25, 0.5, 1.0, 2.0)
_CONFIDENCE = Axis("confidence", zero=True, top=1.0)


def charts(
    analysis: ZeroFailureAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    records = analysis.records_of(group)
    assumed = analysis.settings.assumptions()
    if analysis.has_lifetimes:
        return lifetime_charts(lifetimes(analysis.records, records), analysis.times, assumed)
    failures, trials, time = (float(total[0]) for total in analysis.totals(records))
    if trials > 0:
        return _trial_charts(failures, trials, assumed)
    return exposure_charts(failures, time, analysis.settings.times or (), assumed)


def lifetime_charts(
    sample: Lifetimes, times: Sequence[float], assumed: Assumptions
) -> Iterator[Chart]:
    """Yield the charts of a single group's lives."""

    def figures(times: Sequence[float], confidence: float) -> ByEstimator:
        at_level = replace(assumed, confidence=confidence)
        return lifetime_figures(sample, Diagnostics.fresh(1), Asked(times), at_level)

    return _timed_charts(figures, times, float(sample.longest[0]), assumed.confidence)


def exposure_charts(
    failures: float, total: float, times: Sequence[float], assumed: Assumptions
) -> Iterator[Chart]:
    """Yield the charts of some failures in a total time on test."""
    if not total > 0:
        return
    exposure = Exposure(ONLY, np.array([failures]), np.array([total]))

    def figures(times: Sequence[float], confidence: float) -> ByEstimator:
        return timed_figures(exposure, Asked(times), confidence, assumed.prior)

    yield from _timed_charts(figures, times, max(round_times(total)), assumed.confidence)


def _timed_charts(
    figures: Callable[[Sequence[float], float], ByEstimator],
    asked: Sequence[float],
    default_horizon: float,
    confidence: float,
) -> Iterator[Chart]:
    """Yield the charts of a timed test. `figures` takes some times and a confidence."""
    horizon = max(asked, default=0.0) or default_horizon

    def reliabilities(times: Sequence[float], level: float) -> ByEstimator:
        return _of_quantity(figures(times, level), "reliability")

    times = np.linspace(0.02, 1, 30) * 2 * horizon
    curves = reliabilities(times.tolist(), confidence)
    x = Axis("horizon", TIME, zero=True)
    if not curves:
        return
    title = "Each estimator against the horizon"
    yield Chart("estimators", title, x, Axis("reliability"), _lines(curves, times, "value"))

    horizons = _horizons(asked, horizon)
    by_level = [figures(horizons, level) for level in _LEVELS]
    rows = [_of_quantity(at_level, "reliability")[STAND_IN] for at_level in by_level]
    bounds = np.array([[estimate.value[0] for estimate in row] for row in rows])
    by_horizon = dict(zip(horizons, bounds.T.tolist(), strict=True))
    y = Axis(f"reliability at {horizon:,.6g}", TIME)
    yield _against_confidence(by_horizon[horizon], reliabilities([horizon], confidence), y)
    yield _levels(x, _lines(curves, times, "confidence"))
    yield _for_several_horizons(by_horizon)
    yield from mean_life_charts(_LEVELS, by_level, figures([], confidence))


def _horizons(asked: Sequence[float], horizon: float) -> list[float]:
    """Return a few rising times, which include `horizon`: those asked for, if there are several."""
    times = sorted({t for t in asked if t > 0})
    if len(times) < 2:
        return [horizon * factor for factor in _AROUND_HORIZON]
    places = np.linspace(0, len(times) - 1, min(len(times), _MOST_HORIZONS))
    return [times[round(place)] for place in places]


def _trial_charts(failures: float, trials: float, assumed: Assumptions) -> Iterator[Chart]:
    """On demand there is no horizon, so the number of trials takes its place."""

    def probabilities(sizes: Array, level: float) -> ByEstimator:
        group = np.arange(len(sizes))
        counts = np.full(len(sizes), failures)
        figures = trial_figures(group, counts, sizes, level, assumed.prior)
        return _of_quantity(figures, "failure_probability")

    def reliabilities(level: float) -> ByEstimator:
        return {
            name: [replace(estimate, value=1 - estimate.value)]
            for name, (estimate,) in probabilities(np.array([trials]), level).items()
        }

    sizes = np.unique(np.geomspace(max(failures + 1, trials / 4), 4 * trials, 30).round())
    curves = probabilities(sizes, assumed.confidence)
    x = Axis("trials", scale="log")
    this_test = Series("mark", "this test", [trials], colour=None)
    title = "Each estimator against the number of trials"
    y = Axis("failure probability", zero=True)
    yield Chart("estimators", title, x, y, [*_lines(curves, sizes, "value"), this_test])
    bounds = [reliabilities(level)[STAND_IN][0].value[0] for level in _LEVELS]
    y = Axis("reliability per demand")
    yield _against_confidence(bounds, reliabilities(assumed.confidence), y)
    yield _levels(x, [*_lines(curves, sizes, "confidence"), this_test])


def _of_quantity(figures: ByEstimator, quantity: str) -> ByEstimator:
    """Return the estimates of one quantity, for the estimators that have any."""
    by_estimator = {}
    for name in ESTIMATORS:
        estimates = [figure for figure in figures.get(name, []) if figure.name.quantity == quantity]
        if estimates and len(estimates[0].group):
            by_estimator[name] = estimates
    return by_estimator


def _lines(curves: ByEstimator, x: Array, column: str) -> list[Series]:
    lines = []
    for place, (name, estimates) in enumerate(curves.items()):
        y = [np.broadcast_to(getattr(point, column), point.value.shape) for point in estimates]
        label = name.replace("_", " ")
        lines.append(
            Series("dashed" if place % 2 else "line", label, x, np.concatenate(y), colour=place)
        )
    return lines


def _against_confidence(bounds: Sequence[float], marked: ByEstimator, y: Axis) -> Chart:
    series = [Series("line", "", _LEVELS, bounds, colour=None)]
    for place, (name, (estimate,)) in enumerate(marked.items()):
        level = np.ravel(estimate.confidence or 0.0)
        series.append(Series("points", name.replace("_", " "), level, estimate.value, colour=place))
    return Chart("confidence", "Reliability against confidence", _CONFIDENCE, y, series)


def _for_several_horizons(bounds: Mapping[float, Sequence[float]]) -> Chart:
    series = [
        Series("line", f"horizon {horizon:,.6g}", _LEVELS, of_horizon, colour=place)
        for place, (horizon, of_horizon) in enumerate(bounds.items())
    ]
    title = "Reliability against confidence, by horizon"
    return Chart("horizons", title, _CONFIDENCE, Axis("least reliability"), series)


def _levels(x: Axis, series: Sequence[Series]) -> Chart:
    return Chart("levels", "The confidence that each amounts to", x, _CONFIDENCE, series)
