"""A fitted model as text, as HTML, as data frames and as a plot."""

import html
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.charts.overlay import named_chart
from relcore.errors import InputError, printable
from relcore.fitted.fisher import fisher_matrix
from relcore.fitted.model import FittedModel
from relcore.fitted.rows import ModelRows, key_of
from relcore.inference.parameters import TIME
from relcore.wording import counted, number, percent, unit_name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 88
MOST_IN_BRIEF = 7
CURVE_SHARES = (0.001, 0.95)
CURVE_POINTS = 40


def parameters_in_brief(model: FittedModel) -> str:
    """Return a line such as "weibull: shape 1.06, scale 26,297"."""
    values = [f"{key} {number(value, 3)}" for key, value in model.parameters.items()]
    if len(values) > MOST_IN_BRIEF:
        values[MOST_IN_BRIEF:] = ["…"]
    return f"{model.name}: {', '.join(values)}" if values else model.name


def as_text(model: FittedModel) -> str:
    table = _table(model)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [printable(_title(model))]
    for name, value, bounds, unit in table:
        cells = name.ljust(widths[0]), value.rjust(widths[1]), bounds.ljust(widths[2]), unit
        lines.append(printable(f"  {'  '.join(cells)}").rstrip())
    for diagnostic in model.diagnostics:
        text = printable(f"{diagnostic.severity}: {diagnostic.message}")
        lines += textwrap.wrap(text, WIDTH, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(lines)


def as_html(model: FittedModel) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    header, *rows = _table(model)
    body = "".join(row(cells, "td") for cells in rows)
    remarks = "".join(
        f"<li><b>{html.escape(diagnostic.severity)}</b>: {html.escape(diagnostic.message)}</li>"
        for diagnostic in model.diagnostics
    )
    return (
        f"<div><p><b>{html.escape(_title(model))}</b></p>"
        f"<table><thead>{row(header, 'th')}</thead><tbody>{body}</tbody></table>"
        f"{f'<ul>{remarks}</ul>' if remarks else ''}</div>"
    )


def _labels(model: FittedModel) -> str:
    """Return the model's group and conditions, such as "site=Lyon, volts=15"."""
    labels = model.group | {**model.conditions}
    return ", ".join(f"{column}={label}" for column, label in labels.items())


def _title(model: FittedModel) -> str:
    labels = _labels(model)
    title = f"{model.name} for {labels}" if labels else model.name
    facts = [
        counted(count, thing)
        for count, thing in ((model.n_units, "unit"), (model.n_failures, "failure"))
        if count is not None
    ]
    if model.aic is not None:
        facts.append(f"AIC {model.aic:,.1f}")
    return f"{title} ({', '.join(facts)})" if facts else title


def _table(model: FittedModel) -> list[list[str]]:
    return [["", "estimate", f"{percent(model.confidence)} bounds", ""], *_rows(model)]


def _rows(model: FittedModel) -> Iterator[list[str]]:
    units = {key_of(row): unit_name(row) for row in model.estimates}
    for key, value in model.parameters.items():
        yield [key, _figure(value), _span(*model.bounds(key)), units[key]]
    # Some models give no life, such as one under stress with no use conditions.
    with suppress(InputError):
        life = _figure(model.quantile(0.1))
        bounds = ""
        with suppress(InputError):
            bounds = _span(*model.bounds("quantile", 0.1))
        yield ["B10 life", life, bounds, model.time_unit or ""]


def _figure(value: float) -> str:
    return number(value if np.isfinite(value) else None)


def _span(lower: float, upper: float) -> str:
    if not np.isfinite(lower):
        return f"at most {number(upper)}" if np.isfinite(upper) else ""
    if not np.isfinite(upper):
        return f"at least {number(lower)}"
    return f"{number(lower)} to {number(upper)}"


def matrix_frames(rows: ModelRows) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """Return a model's Fisher matrix and its inverse, labelled by parameter."""
    import pandas as pd

    fisher = fisher_matrix(rows)
    if fisher is None:
        raise InputError(
            f"{rows.name} has no Fisher matrix. That takes a likelihood fit with a free parameter, "
            "whose errors come from that matrix. Any other covariance is in the view `covariances`."
        )
    keys = list(fisher.parameters)
    return pd.DataFrame(fisher.information, keys, keys), pd.DataFrame(fisher.covariance, keys, keys)


def plot_model(model: FittedModel, kind: str | None, ax: "Axes | None") -> "Figure":
    from relcore.charts.drawing import draw_over, figure

    charts = model.charts()
    if not charts or kind not in (None, *(chart.name for chart in charts)):
        charts = [*charts, _reliability_chart(model)]
    chart = named_chart(charts, kind)
    name = _labels(model)
    return figure([chart], name) if ax is None else draw_over(ax, chart, name)


def _reliability_chart(model: FittedModel) -> Chart:
    """Return a chart that any model can give, with or without its records."""
    lives = model.quantile(np.geomspace(*CURVE_SHARES, CURVE_POINTS))
    last = lives[np.isfinite(lives)].max(initial=0.0)
    if not last:
        raise InputError(f"{model.name} gives no lives to draw.")
    ages = np.linspace(0, last, CURVE_POINTS)
    series = [Series("line", model.name, ages, model.reliability(ages))]
    with suppress(InputError):
        lower, upper = model.bounds("reliability", ages)
        label = f"{percent(model.confidence)} bounds"
        series.insert(0, Series("band", label, ages, lower=lower, upper=upper))
    axes = Axis("age", TIME, zero=True), Axis("reliability")
    chart = Chart("reliability", "Reliability", *axes, series, parameters_in_brief(model))
    return chart.in_units(model.time_unit)
