"""The axes of a chart in matplotlib: their labels, limits and ticks."""

import re
import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from scipy.special import logit, ndtri

from relcore.charts.chart import Axis, Chart
from relcore.errors import printable
from relcore.samples.arrays import Array
from relcore.samples.timeline import day_name
from relcore.wording import unit_name

MOST_TICKS = 6
NAME_WIDTH = 32
MOST_LINES = 8
_DAYS_FOR_MONTHS = 150

PAPERS: dict[str, Callable[[Array], Array]] = {
    "weibull": lambda share: np.log(-np.log1p(-share)),
    "normal": ndtri,
    "logistic": logit,
}
"""Each probability paper puts a share at this height."""

# A paper's ticks are taken in this order, as long as there is room between them.
_SHARES = np.array(
    [
        *(0.5, 0.1, 0.01, 0.9, 1e-3, 0.99, 1e-4, 1e-5, 1e-6, 1e-7),
        *(0.05, 0.2, 0.02, 0.005, 0.002, 0.7, 0.3, 0.999),
    ]
)


def wrapped(text: str, width: int = NAME_WIDTH) -> str:
    """Return text whole, on as many lines as it needs. Only an absurdly long one is cut."""
    lines = textwrap.wrap(printable(text), width, max_lines=MOST_LINES, placeholder="…")
    return "\n".join(lines)


def lay_out(axes: Axes, chart: Chart) -> None:
    """Give the axes their labels, limits and ticks, once the chart's series are drawn."""
    x, y = chart.x, chart.y
    axes.set_xlabel(_label(x))
    axes.set_xlim(0 if x.zero else None, x.top)
    if x.scale == "date":
        _date_ticks(axes.xaxis)
    else:
        _number_ticks(axes.xaxis, x)
    axes.set_ylabel(_label(y))
    if y.names:
        axes.set_yticks(range(len(y.names)), [wrapped(name) for name in y.names])
        axes.set_ylim(-0.7, len(y.names) - 0.3)
    elif y.scale in PAPERS:
        _limit_paper(axes, chart)
        _paper_ticks(axes, PAPERS[y.scale])
    else:
        axes.set_ylim(0 if y.zero else None, y.top and y.top * 1.02)
        _number_ticks(axes.yaxis, y)


def _label(axis: Axis) -> str:
    unit = unit_name({"unit": axis.unit})
    return wrapped(f"{axis.label} ({unit})" if unit else axis.label, 48)


def _limit_paper(axes: Axes, chart: Chart) -> None:
    """Show the data with a margin. The bounds may run far beyond, and are cut off."""

    def heights(kind: str) -> Array:
        shares = [np.array(series.y, float) for series in chart.series if series.kind == kind]
        on_paper = PAPERS[chart.y.scale](np.concatenate([np.empty(0), *shares]))
        return on_paper[np.isfinite(on_paper)]

    points, lines = heights("points"), heights("line")
    shown = points if len(points) else lines
    if len(shown):
        margin = 0.2 * np.ptp(shown) + 0.5
        bottom = max(shown.min() - margin, np.min(lines, initial=shown.min()) - 0.6)
        axes.set_ylim(bottom, shown.max() + margin)


def _paper_ticks(axes: Axes, on_paper: Callable[[Array], Array]) -> None:
    low, high = axes.get_ylim()
    ticks: dict[float, str] = {}
    for share, height in zip(_SHARES.tolist(), on_paper(_SHARES).tolist(), strict=True):
        has_room = all(abs(height - other) > (high - low) / 12 for other in ticks)
        if low <= height <= high and has_room:
            ticks[height] = f"{100 * share:.6g}%"
    axes.set_yticks(list(ticks), list(ticks.values()))


def _date_ticks(drawn: DrawnAxis) -> None:
    low, high = drawn.get_view_interval()
    locator = dates.AutoDateLocator(minticks=2, maxticks=MOST_TICKS)  # type: ignore[no-untyped-call]
    drawn.set_major_locator(locator)
    digits = len("2013-10") if high - low > _DAYS_FOR_MONTHS else len("2013-10-31")
    drawn.set_major_formatter(ticker.FuncFormatter(lambda day, _: day_name(day)[:digits]))


def _number_ticks(drawn: DrawnAxis, axis: Axis) -> None:
    low, high = drawn.get_view_interval()
    if axis.scale == "log" and high > 4 * low:
        digits = (1, 2, 5) if high < 150 * low else (1,)
        drawn.set_major_locator(ticker.LogLocator(subs=digits, numticks=MOST_TICKS + 1))
    else:
        steps = [1, 2, 2.5, 5, 10]
        drawn.set_major_locator(ticker.MaxNLocator(MOST_TICKS, steps=steps, integer=axis.whole))
    drawn.set_minor_locator(ticker.NullLocator())
    all_small = axis.scale != "log" and max(abs(low), abs(high)) < 2e-3

    def text(value: float, _: int) -> str:
        if value and (all_small or not 1e-4 <= abs(value) < 1e7):
            return re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{value:.5e}")
        return f"{value + 0.0:,.10g}"

    drawn.set_major_formatter(ticker.FuncFormatter(text))
