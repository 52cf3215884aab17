"""The forest plot: some ratios with their bounds, beside the line of no effect."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.wording import bounds_heading

MOST_ROWS = 40


def forest(name: str, title: str, label: str, estimates: Sequence[Mapping[str, Any]]) -> Chart:
    """Return the chart of these rows of `estimates`. Of very many, it shows the clearest."""
    rows = [row for row in estimates if row["value"]]
    if len(rows) > MOST_ROWS:
        title += f": the clearest {MOST_ROWS} of {len(rows):,}"
        clearest = np.argsort([-clarity(row) for row in rows], kind="stable")[:MOST_ROWS]
        rows = [rows[place] for place in np.sort(clearest)]
    # The last row stands at the top of a chart.
    rows.reverse()
    values, lower, upper = (
        [row[column] or np.nan for row in rows]
        for column in ("value", "lower_bound", "upper_bound")
    )
    legend = f"estimate, with {bounds_heading(rows)}" if bounds_heading(rows) else ""
    series = [
        Series("mark", "", [1.0], colour=None),
        Series("spans", legend, values, np.arange(len(rows)), lower, upper),
    ]
    items = Axis("", names=[row["item"] for row in rows])
    return Chart(name, title, Axis(label, scale="log"), items, series)


def clarity(ratio: Mapping[str, Any]) -> float:
    """Return how many standard errors a ratio lies from 1, on the log scale."""
    if not (ratio["value"] and ratio["std_error"]):
        return 0.0
    return abs(np.log(ratio["value"])) * ratio["value"] / ratio["std_error"]
