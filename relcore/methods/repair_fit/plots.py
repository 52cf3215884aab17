"""The mean cumulative function against the models, and the Duane plot."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.fitted.figures import bounds_of
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.zero_failure import Assumptions
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Level
from relcore.methods.repair_fit.run import RepairAnalysis
from relcore.methods.repair_fit.settings import POWER_LAW
from relcore.methods.zero_failure.plots import exposure_charts
from relcore.models.repair.models import MODELS, RepairModel
from relcore.models.repair.nonparametric import mean_cumulative, unwatched_ages
from relcore.samples.arrays import Array
from relcore.samples.events import Events

MOST_MODELS = 3
MOST_STEPS = 100


def charts(
    analysis: RepairAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    events = analysis.events(analysis.records_of(group))
    confidence = analysis.settings.confidence
    if not events.failed.any():
        yield from exposure_charts(0.0, events.exposure, analysis.times, Assumptions(confidence))
        return
    series = _observed(events, confidence)
    grid = np.linspace(0, float(events.last_age.max()), 41)
    fitted = [rows for rows in models if rows.name in MODELS]
    for place, rows in enumerate(fitted[:MOST_MODELS]):
        failures = _as_maintained(MODELS[rows.name], rows, events, grid)
        series.append(
            Series("dashed" if place else "line", rows.name, grid, failures, colour=place)
        )
    owner = "system" if events.size is None else "unit of size"
    x = Axis("age", TIME, zero=True)
    y = Axis(f"failures per {owner}", zero=True)
    yield Chart("mean_cumulative", "Mean cumulative failures against the models", x, y, series)
    power_law = group.models.get(POWER_LAW)
    is_of_interest = power_law in models[:1] or analysis.settings.goal_mtbf
    if power_law and power_law.estimates and is_of_interest:
        yield _duane(events, power_law, analysis.settings.goal_mtbf)


def _duane(events: Events, rows: ModelRows, goal: float | None) -> Chart:
    """Return the MTBF against age on log scales, where the power law is a straight line."""
    failed = np.unique(events.time[events.failed & (events.time > 0)])
    ages = failed[np.unique(np.geomspace(1, len(failed), MOST_STEPS).astype(int) - 1)]
    shape = rows.value("shape")
    scale = rows.value("scale")
    reached = float(events.last_age.max())
    to_goal = np.nan_to_num(rows.value("time_to_goal"))
    line = np.geomspace(ages[0], reached + min(to_goal, 100 * reached), 20)
    cumulative = line / (line / scale) ** shape
    series = [
        Series("line", "cumulative", line, cumulative),
        Series("dashed", "current", line, cumulative / shape, colour=1),
    ]
    # Failures at ages that nobody watched are missing from the count.
    if not unwatched_ages(events, reached):
        mean = np.concatenate([e.value for e in mean_cumulative(events, ages.tolist(), Level())])
        series.append(Series("points", "observed", ages, ages / mean, colour=None))
    if goal:
        series.append(Series("level", "goal", [], [goal], colour=2))
    return Chart("duane", "Duane plot", Axis("age", TIME, "log"), Axis("MTBF", TIME, "log"), series)


def _observed(events: Events, confidence: float) -> list[Series]:
    failed = np.unique(events.time[events.failed])
    shown = failed[:: 1 + len(failed) // MOST_STEPS]
    ages = np.unique(np.r_[shown, failed[-1], events.last_age.max()])
    estimates = mean_cumulative(events, ages.tolist(), Level(confidence))
    mean = np.concatenate([estimate.value for estimate in estimates])
    lower, upper = bounds_of(estimates)
    label = band_name(confidence, "robust")
    return [
        Series("band", label, ages, lower=lower, upper=upper, colour=None),
        Series("step", "observed", np.r_[0, ages], np.r_[0, mean], colour=None),
    ]


def _as_maintained(model: RepairModel, rows: ModelRows, events: Events, grid: Array) -> Array:
    """Return the mean failures by each age, under the maintenance that the systems really had.

    The intensity along each system's own history is averaged over those under watch.
    """
    values = {p.key: np.array([rows.value(p.key)]) for p in model.parameters}
    shape, scale = model.weibull(values)
    (virtual_ages,), _ = model.ages(values, events)
    size = events.sizes[events.system]
    hazard, exposure = [], []
    for t in grid.tolist():
        time_run = (t - events.since).clip(0, events.gap)
        hazard.append(size @ ((virtual_ages + time_run) / scale) ** shape)
        exposure.append(size @ time_run)
    # Ages that no system was watched at add nothing, as in the observed curve.
    watched = np.diff(exposure)
    rate = np.divide(np.diff(hazard), watched, out=np.zeros(len(watched)), where=watched > 0)
    covered = np.diff(grid) - np.diff([unwatched_ages(events, t) for t in grid.tolist()])
    return np.r_[0.0, np.cumsum(rate * covered)]
