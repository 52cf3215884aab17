"""The failures and the annual rate by period, against what was expected."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.monitor.run import MonitorAnalysis
from relcore.methods.phrases import as_one_group
from relcore.samples.timeline import period_middle

MOST_DRAWN = 120
_DATE = Axis("", scale="date")


def charts(
    analysis: MonitorAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    model = as_one_group(group).quoted
    settings = analysis.settings
    rows = {(row["quantity"], row["item"]): row for row in model.estimates} if model else {}
    periods = [item for quantity, item in rows if quantity == "failures"][-MOST_DRAWN:]
    if not (model and periods):
        return
    days = np.array([period_middle(period) for period in periods])

    def figures(quantity: str) -> np.ndarray:
        columns = ("value", "lower_bound", "upper_bound")
        of_periods = (rows.get((quantity, period), {}) for period in periods)
        return np.array([[row.get(column) for column in columns] for row in of_periods], float).T

    (failures, _, _), (expected, lower, upper) = figures("failures"), figures("expected_failures")
    # The first periods have little to go on, and their bounds would dwarf all the rest.
    top = np.nanmax([1.3 * failures.max(), *upper[len(upper) // 2 :], 1.0])
    series = [
        Series(
            "band", band_name(settings.confidence, "prediction"), days, lower=lower, upper=upper
        ),
        Series("line", "expected", days, expected),
        Series("points", "observed", days, failures, colour=None),
    ]
    if model.value("alarm"):
        latest = slice(-int(model.value("latest_periods")), None)
        series.append(Series("points", "alarm", days[latest], failures[latest], colour=1))
    y = Axis("failures", zero=True, whole=True, top=float(top))
    yield Chart("failures", f"Failures by {settings.period}", _DATE, y, series)

    rate, lower, upper = 100 * figures("annual_rate")
    series = [
        Series("band", band_name(settings.confidence, "exact"), days, lower=lower, upper=upper),
        Series("line", "observed", days, rate),
    ]
    top = np.nanmax([1.3 * np.nanmax([*rate, 0.0]), np.nanmedian(upper)])
    y = Axis("failures per 100 units a year", zero=True, top=float(top))
    yield Chart("annual_rate", "Annual rate", _DATE, y, series)
