"""The mean cumulative function against the models."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.inference.fit import Fit
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Level
from relcore.models.repair.figures import named
from relcore.models.repair.models import RepairModel
from relcore.models.repair.nonparametric import mean_cumulative
from relcore.samples.arrays import Array
from relcore.samples.events import Events


def repair_charts(
    events: Events, ranked: Sequence[tuple[RepairModel, Fit]], confidence: float
) -> Iterator[Chart]:
    if not events.failed.any():
        return
    failed = np.unique(events.time[events.failed])
    longest = float(events.watched.max())
    times = np.unique(np.r_[failed[:: 1 + len(failed) // 100], failed[-1], longest])
    found = mean_cumulative(events, times.tolist(), Level(confidence))
    value, lower, upper = (
        np.concatenate([getattr(each, field) for each in found])
        for field in ("value", "lower", "upper")
    )
    series = [
        Series(
            "band", band_name(confidence, "robust"), times, lower=lower, upper=upper, colour=None
        ),
        Series("step", "observed", np.r_[0, times], np.r_[0, value], colour=None),
    ]
    grid = np.linspace(0, longest, 41)
    for place, (model, fit) in enumerate(ranked[:3]):
        series.append(
            Series(
                "dashed" if place else "line",
                model.name,
                grid,
                _as_maintained(model, fit, events, grid),
                colour=place,
            )
        )
    x, y = Axis("age", TIME, zero=True), Axis("failures per system", zero=True)
    yield Chart("mean_cumulative", "Mean cumulative failures against the models", x, y, series)


def _as_maintained(model: RepairModel, fit: Fit, events: Events, grid: Array) -> Array:
    """The model's intensity along each system's own history, averaged over those under watch, and summed over time."""
    values = named(model, fit.values)
    (shape, scale), ages = model.weibull(values), model.ages(values, events)[0][0]
    start, hazard, exposure = events.time - events.gap, [], []
    for t in grid.tolist():
        run = (t - start).clip(0, events.gap)
        hazard.append((((ages + run) / scale) ** shape).sum())
        exposure.append(run.sum())
    return np.r_[0.0, np.cumsum(np.diff(hazard) * np.diff(grid) / np.diff(exposure))]
