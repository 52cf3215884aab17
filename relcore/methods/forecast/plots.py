"""The failures ahead, against the horizon."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.decisions.forecast import PredictionEnvelope
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.methods.forecast.run import ForecastAnalysis
from relcore.methods.phrases import as_one_group
from relcore.wording import percent

MOST_HORIZONS = 10
MOST_IN_TOTAL = 50
"""The total of more groups than this is drawn only at the horizons that were asked for."""


def charts(
    analysis: ForecastAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    settings = analysis.settings
    model = as_one_group(group).quoted
    if model is None:
        return
    asked = sorted(settings.horizons[:MOST_HORIZONS])
    tail = (1 - settings.confidence) / 2
    points = {0.0: (0.0, 0.0, 0.0)}
    for horizon in asked:
        row = model.figure("expected_failures", horizon) or {}
        points[horizon] = row["value"], row["lower_bound"], row["upper_bound"]
    for horizon, prediction in _between(analysis, group):
        figures = prediction.own.expected, prediction.lower(tail), prediction.upper(1 - tail)
        points[horizon] = figures
    horizons = sorted(points)
    expected, lower, upper = np.array([points[horizon] for horizon in horizons], float).T
    spares = [model.value("spares", horizon) for horizon in asked]
    band = band_name(settings.confidence, "prediction")
    stock = percent(settings.service_level)
    series = [
        Series("band", band, horizons, lower=lower, upper=upper),
        Series("line", "expected", horizons, expected),
        Series("points", f"spares for {stock}", asked, spares, colour=1),
    ]
    x = Axis("time ahead", TIME)
    y = Axis("failures", zero=True)
    yield Chart("failures_ahead", "Failures ahead", x, y, series)


def _between(
    analysis: ForecastAnalysis, group: GroupRows
) -> Iterator[tuple[float, PredictionEnvelope]]:
    """Yield predictions at evenly spaced horizons, for one group or for all together."""
    fleet = analysis.fleet
    place = analysis.places.get(group.values)
    places = range(len(fleet.groups)) if place is None else [place]
    if len(places) > MOST_IN_TOTAL:
        return
    asked = analysis.settings.horizons[:MOST_HORIZONS]
    for horizon in dict.fromkeys([*fleet.chart_horizons, *asked]):
        parts = [fleet.parts(one, horizon) for one in places]
        if place is None:
            yield horizon, fleet.total(parts, horizon)
        else:
            yield horizon, fleet.envelope(place, parts[0])
