"""Draws charts with matplotlib."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import logit, ndtri

from relcore.charts.chart import Axis, Chart, Numbers, Series
from relcore.errors import InputError, printable
from relcore.files import replacing, shown
from relcore.samples.arrays import Array
from relcore.wording import unit_name

FORMATS = ("png", "svg", "pdf")
WIDTH, HEIGHT = 5.2, 3.5
# Okabe and Ito's, which colour-blind readers can tell apart. Dashes and markers vary with the colour too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#444444"

_DASHES = ((5, 2), (5, 2), (1.5, 1.5), (6, 2, 1.5, 2), (3, 3), (9, 2), (1, 3))
_MARKERS = "oD^svPX"
_PAPERS: dict[str, Callable[[Array], Array]] = {
    "weibull": lambda p: np.log(-np.log1p(-p)),
    "normal": ndtri,
    "logistic": logit,
}
_SHARES = np.array(
    [
        0.5,
        0.1,
        0.01,
        0.9,
        1e-3,
        0.99,
        1e-4,
        1e-5,
        1e-6,
        1e-7,
        0.05,
        0.2,
        0.02,
        0.005,
        0.002,
        0.7,
        0.3,
        0.999,
    ]
)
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


@contextmanager
def _styled() -> Iterator[None]:
    with (
        _drawing,
        matplotlib.rc_context(_STYLE),
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter(
            "ignore", UserWarning
        )  # A label's letter that the font lacks, or an axis with no range.
        yield


def figure(charts: Sequence[Chart], group: str = "") -> Figure:
    columns = min(len(charts), 3)
    rows = -(-len(charts) // columns)
    height = max(HEIGHT, *(1.3 + 0.19 * len(chart.y.names) for chart in charts))
    with _styled():
        found = Figure(figsize=(WIDTH * columns, height * rows))
        # Fixed margins, since measuring the text would take longer than drawing it.
        left = max(
            0.8,
            *(
                0.35 + 0.075 * len(_short(name))
                for chart in charts
                for name in ("", *chart.y.names)
            ),
        )
        for place, chart in enumerate(charts):
            box = np.array(
                [left + place % columns * WIDTH, 0.5 + (rows - 1 - place // columns) * height]
            )
            size = np.array([WIDTH - left - 0.25, height - 0.85])
            axes = found.add_axes(
                (*(box / found.get_size_inches()), *(size / found.get_size_inches()))
            )
            _draw(axes, chart, group)
    return found


def svg(chart: Chart) -> str:
    with _styled():
        figure([chart]).savefig(
            text := io.StringIO(),
            format="svg",
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    drawn = text.getvalue()
    return re.sub(r'(?<=<g) id="[^"]*"|(?<=>)\s+(?=<)', "", drawn[drawn.index("<svg") :])


def save(charts: Sequence[Chart], path: Path) -> None:
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise InputError(f"{shown(path)}: a plot's name must end in .png, .svg or .pdf.")
    if not charts:
        raise InputError(
            f"{shown(path)}: these data give nothing to draw. Leave --plot out to see why."
        )
    with _styled(), replacing(path) as partial:
        figure(charts).savefig(partial, format=form, dpi=150)


def _draw(axes: Axes, chart: Chart, group: str) -> None:
    on_paper = _PAPERS.get(chart.y.scale, np.asarray)
    axes.set(
        **{
            f"{name}scale": "log"
            for name, axis in (("x", chart.x), ("y", chart.y))
            if axis.scale == "log"
        }
    )
    named = [
        (handle, _short(each.label, 40))
        for each in chart.series
        if (handle := _series(axes, each, on_paper)) and each.label
    ]
    _x_axis(axes, chart.x)
    _y_axis(axes, chart)
    axes.grid(visible=True)
    axes.set_title(
        _short(": ".join(filter(None, [group, chart.title])), 56), loc="left", fontsize=10, y=1.02
    )
    if named:
        axes.legend(
            *zip(*named, strict=True), framealpha=0.8, handlelength=2.4, labelspacing=0.3
        ).set_zorder(1.9)


def _series(axes: Axes, series: Series, on_paper: Callable[[Array], Array]) -> Any:
    def finite(values: Numbers, turn: Callable[[Array], Array] = np.asarray) -> Array:
        found = turn(np.array(values, float))
        return np.where(np.abs(found) < 1e150, found, np.nan)

    place = (series.colour or 0) % len(COLOURS)
    colour, x, y = (
        GREY if series.colour is None else COLOURS[place],
        finite(series.x),
        finite(series.y, on_paper),
    )
    if series.kind == "band":
        lower, upper = finite(series.lower, on_paper), finite(series.upper, on_paper)
        return axes.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0)
    if series.kind in ("level", "mark"):
        line, at = (axes.axhline, y[0]) if series.kind == "level" else (axes.axvline, x[0])
        return line(at, color=colour, linewidth=1.1, dashes=(2, 2))
    if series.kind == "spans":
        ends = np.array([finite(series.lower), finite(series.upper)])
        edges = np.nanmin([x, *ends]) * 0.9, np.nanmax([x, *ends]) * 1.1
        for end, edge, arrow in zip(
            ends, edges, "<>", strict=True
        ):  # An open bound runs on past the others.
            axes.hlines(y, x, np.where(np.isnan(end), edge, end), color=colour, linewidth=1.3)
            open_ends = y[np.isnan(end) & ~np.isnan(ends).all(axis=0)]
            axes.plot(
                np.full(len(open_ends), edge),
                open_ends,
                arrow,
                color=colour,
                markerfacecolor="white",
            )
    styles: dict[str, dict[str, Any]] = {
        "line": {"linewidth": 1.9},
        "dashed": {"linewidth": 1.4, "dashes": _DASHES[place]},
        "faint": {"linewidth": 0.7, "alpha": 0.45},
        "step": {"linewidth": 1.2, "drawstyle": "steps-post"},
    }
    points = {
        "linestyle": "none",
        "marker": _MARKERS[place],
        "markersize": 6 if len(x) < 4 else 4,
        "zorder": 3,
    }
    return axes.plot(x, y, color=colour, **styles.get(series.kind, points))[0]


def _x_axis(axes: Axes, axis: Axis) -> None:
    axes.set_xlabel(_label(axis))
    axes.set_xlim(0 if axis.zero else None, axis.top)
    _ticks(axes.xaxis, axis, 6)


def _y_axis(axes: Axes, chart: Chart) -> None:
    axis = chart.y
    axes.set_ylabel(_label(axis))
    if axis.names:
        axes.set_yticks(range(len(axis.names)), [_short(name) for name in axis.names])
        axes.set_ylim(-0.7, len(axis.names) - 0.3)
    elif axis.scale in _PAPERS:
        _paper_ticks(axes, chart, _PAPERS[axis.scale])
    else:
        axes.set_ylim(0 if axis.zero else None, axis.top and axis.top * 1.02)
        _ticks(axes.yaxis, axis, 6)


def _paper_ticks(axes: Axes, chart: Chart, on_paper: Callable[[Array], Array]) -> None:
    """The bounds may run far beyond the data, and are cut off."""
    shown = {
        kind: np.concatenate(
            [
                np.empty(0),
                *(on_paper(np.array(each.y, float)) for each in chart.series if each.kind == kind),
            ]
        )
        for kind in ("points", "line")
    }
    points, lines = (values[np.isfinite(values)] for values in shown.values())
    core = points if len(points) else lines
    if len(core):
        reach = 0.2 * np.ptp(core) + 0.5
        axes.set_ylim(
            max(core.min() - reach, np.min(lines, initial=core.min()) - 0.6), core.max() + reach
        )
    (low, high), ticks = axes.get_ylim(), dict[float, str]()
    for share, place in zip(_SHARES.tolist(), on_paper(_SHARES).tolist(), strict=True):
        if low <= place <= high and all(abs(place - other) > (high - low) / 12 for other in ticks):
            ticks[place] = f"{100 * share:.6g}%"
    axes.set_yticks(list(ticks), list(ticks.values()))


def _ticks(drawn: Any, axis: Axis, most: int) -> None:
    low, high = drawn.get_view_interval()
    if axis.scale == "log" and high > 4 * low:
        drawn.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,), numticks=most + 1)
        )
    else:
        drawn.set_major_locator(
            ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=axis.whole)
        )
    drawn.set_minor_locator(ticker.NullLocator())
    small = axis.scale != "log" and max(abs(low), abs(high)) < 2e-3

    def tick(value: float, _: int) -> str:
        if value and (small or not 1e-4 <= abs(value) < 1e7):
            return re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{value:.5e}")
        return f"{value + 0.0:,.10g}"

    drawn.set_major_formatter(ticker.FuncFormatter(tick))


def _label(axis: Axis) -> str:
    unit = unit_name({"unit": axis.unit})
    return _short(f"{axis.label} ({unit})" if unit else axis.label, 60)


def _short(text: str, most: int = 24) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"
