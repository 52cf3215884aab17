"""The failures ahead, against the horizon."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.methods.forecast.run import ForecastAnalysis
from relcore.wording import percent

MOST_HORIZONS = 10


def charts(
    analysis: ForecastAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    settings, fleets = analysis.settings, analysis.fleets(group.values)
    if fleets is None:
        return
    evenly_spaced = np.linspace(0, max(settings.horizons), 9)
    horizons = np.unique(np.r_[evenly_spaced, settings.horizons[:MOST_HORIZONS]])
    predictions = [analysis.prediction(fleets, horizon) for horizon in horizons[1:]]
    tail = (1 - settings.confidence) / 2
    expected = [0, *(prediction.own.expected for prediction in predictions)]
    lower = [0, *(prediction.lower(tail) for prediction in predictions)]
    upper = [0, *(prediction.upper(1 - tail) for prediction in predictions)]
    spares = np.array([0, *(each.upper(settings.service_level) for each in predictions)])
    asked = np.isin(horizons, settings.horizons)
    band, stock = band_name(settings.confidence, "prediction"), percent(settings.service_level)
    series = [
        Series("band", band, horizons, lower=lower, upper=upper),
        Series("line", "expected", horizons, expected),
        Series("points", f"spares for {stock}", horizons[asked], spares[asked], colour=1),
    ]
    x, y = Axis("time ahead", TIME), Axis("failures", zero=True)
    yield Chart("failures_ahead", "Failures ahead", x, y, series)
