"""Several charts of one kind, drawn over each other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from relcore.charts.chart import Chart, Series
from relcore.errors import InputError, nearest, quoted
from relcore.wording import counted

MOST_OVERLAID = 7
"""The palette has this many colours."""
MOST_WITH_BANDS = 3

_GUIDES = ("level", "mark")


def named_chart(charts: Sequence[Chart], kind: str | None) -> Chart:
    """Return the first chart of this name, or the first of all."""
    if not charts:
        raise InputError("These data give nothing to draw. The diagnostics say why.")
    chosen = next((chart for chart in charts if kind in (None, chart.name)), None)
    if chosen is None:
        names = dict.fromkeys(chart.name for chart in charts)
        raise InputError(f"There is no plot {quoted(kind)}. {nearest(kind, names)}")
    return chosen


def in_one_colour(chart: Chart, name: str, colour: int, with_bands: bool = True) -> list[Series]:
    """Return a chart's series in one colour, with a single entry for the legend."""
    kept = [series for series in chart.series if with_bands or series.kind != "band"]
    leading = next((series for series in kept if series.kind == "line"), kept[0])
    label = "\n".join(filter(None, [name, chart.caption]))
    return [
        replace(
            series,
            label=label if series is leading else "",
            colour=None if series.kind in _GUIDES else colour,
        )
        for series in kept
    ]


def overlaid(charts: Mapping[str, Chart], n_left_out: int) -> Chart:
    """Return one chart, on the axes of the first, with a colour for each of the named ones."""
    with_bands = len(charts) <= MOST_WITH_BANDS
    series = [
        series
        for colour, (name, chart) in enumerate(charts.items())
        for series in in_one_colour(chart, name, colour, with_bands)
    ]
    first = next(iter(charts.values()))
    tops = [chart.y.top for chart in charts.values() if chart.y.top]
    caption = f"Not shown: {counted(n_left_out, 'other group')}" if n_left_out else ""
    y = replace(first.y, top=max(tops, default=None))
    return replace(first, y=y, series=series, caption=caption)
