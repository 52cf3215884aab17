"""Draws charts with matplotlib."""

import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relcore.charts.chart import Chart, Numbers, Series
from relcore.charts.overlay import overlaid
from relcore.charts.ticks import PAPERS, lay_out, wrapped
from relcore.errors import InputError, printable
from relcore.files import replacing, shown
from relcore.samples.arrays import Array

FORMATS = ("png", "svg", "pdf")
WIDTH, HEIGHT = 5.2, 3.5
MOST_COLUMNS = 3
LEGEND_WIDTH = 40
TITLE_WIDTH = 54

# Colour-blind readers can tell Okabe and Ito's colours apart. Dashes and markers vary with them.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#444444"
_DASHES = ((5, 2), (5, 2), (1.5, 1.5), (6, 2, 1.5, 2), (3, 3), (9, 2), (1, 3))
_MARKERS = "oD^svPX"

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "relcore",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
}
_drawing = threading.RLock()
_drawn_on: WeakKeyDictionary[Axes, dict[str, Chart]] = WeakKeyDictionary()


class NotebookFigure(Figure):
    """A figure that a notebook shows by itself, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        with _styled():
            self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    with _drawing, matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):  # noqa: SIM117
        with warnings.catch_warnings():
            # These are about a label's letter that the font lacks, or an axis with no range.
            warnings.simplefilter("ignore", UserWarning)
            yield


def figure(charts: Sequence[Chart], group: str = "") -> Figure:
    """Return a figure with a panel for each chart.

    The margins are fixed, since measuring the text would take longer than drawing it.
    """
    n_columns = min(len(charts), MOST_COLUMNS)
    n_rows = math.ceil(len(charts) / n_columns)
    names = [wrapped(name).split("\n") for chart in charts for name in chart.y.names]
    row_height = 0.05 + 0.14 * max(map(len, names), default=1)
    height = max(HEIGHT, *(1.3 + row_height * len(chart.y.names) for chart in charts))
    longest_name = max((len(line) for lines in names for line in lines), default=0)
    left = max(0.9, 0.3 + 0.075 * longest_name)
    title_lines = max(_title(chart, group).count("\n") for chart in charts)
    height += 0.17 * title_lines
    inches = np.array([WIDTH * n_columns, height * n_rows])
    with _styled():
        drawn = NotebookFigure(figsize=tuple(inches))
        for place, chart in enumerate(charts):
            row, column = divmod(place, n_columns)
            corner = np.array([left + column * WIDTH, 0.5 + (n_rows - 1 - row) * height])
            size = np.array([WIDTH - left - 0.25, height - 0.85 - 0.17 * title_lines])
            axes = drawn.add_axes((*(corner / inches), *(size / inches)))
            _draw(axes, chart, group)
            _drawn_on[axes] = {group: chart}
    return drawn


def draw_over(axes: Axes, chart: Chart, name: str) -> Figure:
    """Draw a chart on a user's axes, in a colour of its own beside those drawn there before."""
    earlier = _drawn_on.get(axes, {})
    if any(
        (other.x.scale, other.y.scale) != (chart.x.scale, chart.y.scale)
        for other in earlier.values()
    ):
        raise InputError(
            'These plots have different scales, so they cannot share axes. Use kind="reliability".'
        )
    while name in earlier:
        name += " "
    charts = _drawn_on[axes] = earlier | {name: chart}
    with _styled():
        if earlier:
            axes.clear()
            _draw(axes, overlaid(charts, 0), "")
        else:
            _draw(axes, chart, name)
    drawn = axes.get_figure(root=True)
    assert drawn
    return drawn


def svg(chart: Chart) -> str:
    """Return a chart as an SVG element, with nothing in it that differs from run to run."""
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with _styled():
        matplotlib.rcdefaults()  # The user's own style is back once the block ends.
        matplotlib.rcParams.update(_STYLE)
        figure([chart]).savefig(file := io.StringIO(), format="svg", metadata=no_metadata)
    text = file.getvalue()
    return re.sub(r'(?<=<g) id="[^"]*"|(?<=>)\s+(?=<)', "", text[text.index("<svg") :])


def save(charts: Sequence[Chart], path: Path) -> None:
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise InputError(f"{shown(path)}: a plot's name must end in .png, .svg or .pdf.")
    if not charts:
        problem = "these data give nothing to draw. Leave --plot out to see why."
        raise InputError(f"{shown(path)}: {problem}")
    with _styled(), replacing(path) as partial:
        figure(charts).savefig(partial, format=form, dpi=150)


def _title(chart: Chart, group: str) -> str:
    width = TITLE_WIDTH // 2 if chart.y.names else TITLE_WIDTH
    return wrapped(": ".join(filter(None, [group, chart.title])), width)


def _draw(axes: Axes, chart: Chart, group: str) -> None:
    if chart.x.scale == "log":
        axes.set_xscale("log")
    if chart.y.scale == "log":
        axes.set_yscale("log")
    handles, labels = [], []
    for series in chart.series:
        handle = _draw_series(axes, _plottable(series, PAPERS.get(chart.y.scale, np.asarray)))
        if series.label:
            handles.append(handle)
            labels.append(
                "\n".join(wrapped(line, LEGEND_WIDTH) for line in series.label.split("\n"))
            )
    lay_out(axes, chart)
    axes.grid(visible=True)
    axes.set_title(_title(chart, group), loc="left", fontsize=10, y=1.02)
    if handles or chart.caption:
        legend = axes.legend(
            handles,
            labels,
            title=textwrap.fill(printable(chart.caption), LEGEND_WIDTH) or None,
            title_fontsize=8,
            alignment="left",
            framealpha=0.8,
            handlelength=2.4,
            labelspacing=0.3,
        )
        legend.set_zorder(1.9)


def _plottable(series: Series, on_paper: Callable[[Array], Array]) -> Series:
    """Return a series in the axes' own coordinates, with NaN for all that cannot be drawn."""

    def finite(values: Numbers, scale: Callable[[Array], Array]) -> Array:
        scaled = scale(np.array(values, float))
        return np.where(np.abs(scaled) < 1e150, scaled, np.nan)

    lower, upper, y = (finite(of, on_paper) for of in (series.lower, series.upper, series.y))
    return replace(series, x=finite(series.x, np.asarray), y=y, lower=lower, upper=upper)


def _draw_series(axes: Axes, series: Series) -> Artist:
    place = (series.colour or 0) % len(COLOURS)
    colour = GREY if series.colour is None else COLOURS[place]
    x = series.x
    y = series.y
    if series.kind == "band":
        return axes.fill_between(x, series.lower, series.upper, color=colour, alpha=0.16, lw=0)
    if series.kind == "level":
        return axes.axhline(y[0], color=colour, linewidth=1.1, dashes=(2, 2))
    if series.kind == "mark":
        return axes.axvline(x[0], color=colour, linewidth=1.1, dashes=(2, 2))
    if series.kind == "spans":
        _draw_spans(axes, series, colour)
    styles: dict[str, dict[str, Any]] = {
        "line": {"linewidth": 1.9},
        "dashed": {"linewidth": 1.4, "dashes": _DASHES[place]},
        "faint": {"linewidth": 0.7, "alpha": 0.45},
        "step": {"linewidth": 1.2, "drawstyle": "steps-post"},
    }
    size = 6 if len(x) < 4 else 4
    as_points = {"linestyle": "none", "marker": _MARKERS[place], "markersize": size, "zorder": 3}
    return axes.plot(x, y, color=colour, **styles.get(series.kind, as_points))[0]


def _draw_spans(axes: Axes, series: Series, colour: str) -> None:
    """Draw each point's bounds. An open one runs on past the others, and ends in an arrow."""
    x = np.asarray(series.x)
    y = np.asarray(series.y)
    ends = np.array([series.lower, series.upper])
    edges = np.nanmin([x, *ends]) * 0.9, np.nanmax([x, *ends]) * 1.1
    has_a_bound = ~np.isnan(ends).all(axis=0)
    for end, edge, arrow in zip(ends, edges, "<>", strict=True):
        axes.hlines(y, x, np.where(np.isnan(end), edge, end), color=colour, linewidth=1.3)
        open_ends = y[np.isnan(end) & has_a_bound]
        axes.plot(np.full(len(open_ends), edge), open_ends, arrow, color=colour, mfc="white")
