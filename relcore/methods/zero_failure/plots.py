"""The curves of Gerville-Réache, Couallier and Bayle (2017)."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate
from relcore.models.zero_failure.figures import ESTIMATORS, Figures, Prior
from relcore.models.zero_failure.trials import trial_figures
from relcore.samples.arrays import Array

_LEVELS = np.r_[0.01, np.linspace(0.05, 0.95, 19), 0.975, 0.99]
_CONFIDENCE = Axis("confidence", zero=True, top=1.0)


def _own(figures: Figures, quantity: str) -> dict[str, list[Estimate]]:
    found = {
        name: [each for each in figures.get(name, []) if each.name.quantity == quantity]
        for name in ESTIMATORS
    }
    return {name: rows for name, rows in found.items() if rows and len(rows[0].group)}


def _lines(own: dict[str, list[Estimate]], x: Array, field: str) -> list[Series]:
    def values(rows: Sequence[Estimate]) -> Array:
        return np.concatenate(
            [np.broadcast_to(getattr(row, field), row.value.shape) for row in rows]
        )

    return [
        Series(
            "dashed" if place % 2 else "line", name.replace("_", " "), x, values(rows), colour=place
        )
        for place, (name, rows) in enumerate(own.items())
    ]


def timed_charts(
    figures: Callable[[Sequence[float], float], Figures], horizon: float, confidence: float
) -> Iterator[Chart]:
    """`figures` gives one group's, for some times and a confidence."""
    times = np.linspace(0.02, 1, 30) * 2 * horizon
    own, x = (
        _own(figures(times.tolist(), confidence), "reliability"),
        Axis("horizon", TIME, zero=True),
    )
    if not own:
        return
    yield Chart(
        "estimators",
        "Each estimator against the horizon",
        x,
        Axis("reliability"),
        _lines(own, times, "value"),
    )
    bounds = [
        _own(figures([horizon], level), "reliability")["fixed_confidence"][0].value[0]
        for level in _LEVELS
    ]
    at_horizon = _own(figures([horizon], confidence), "reliability")
    marks = [
        Series(
            "points",
            name.replace("_", " "),
            np.ravel(row.confidence or 0.0),
            row.value,
            colour=place,
        )
        for place, (name, (row,)) in enumerate(at_horizon.items())
    ]
    series = [Series("line", "", _LEVELS, bounds, colour=None), *marks]
    yield Chart(
        "confidence",
        "Reliability against confidence",
        _CONFIDENCE,
        Axis(f"reliability at {horizon:,.6g}", TIME),
        series,
    )
    yield Chart(
        "levels",
        "The confidence that each amounts to",
        x,
        _CONFIDENCE,
        _lines(own, times, "confidence"),
    )


def trial_charts(
    failures: float, trials: float, confidence: float, prior: Prior | None
) -> Iterator[Chart]:
    """On demand there is no horizon, so the number of trials takes its place."""

    def figures(sizes: Array, level: float) -> dict[str, list[Estimate]]:
        found = trial_figures(
            np.arange(len(sizes)), np.full(len(sizes), failures), sizes, level, prior
        )
        return _own(found, "failure_probability")

    sizes = np.unique(np.geomspace(max(failures + 1, trials / 4), 4 * trials, 30).round())
    own, x = figures(sizes, confidence), Axis("trials", scale="log")
    here = Series("mark", "this test", [trials], colour=None)
    y = Axis("failure probability", zero=True)
    yield Chart(
        "estimators",
        "Each estimator against the number of trials",
        x,
        y,
        [*_lines(own, sizes, "value"), here],
    )
    bounds = [
        1 - figures(np.array([trials]), level)["fixed_confidence"][0].value[0] for level in _LEVELS
    ]
    marks = [
        Series(
            "points",
            name.replace("_", " "),
            np.ravel(row.confidence or 0.0),
            1 - row.value,
            colour=place,
        )
        for place, (name, (row,)) in enumerate(figures(np.array([trials]), confidence).items())
    ]
    series = [Series("line", "", _LEVELS, bounds, colour=None), *marks]
    yield Chart(
        "confidence",
        "Reliability against confidence",
        _CONFIDENCE,
        Axis("reliability per demand"),
        series,
    )
    yield Chart(
        "levels",
        "The confidence that each amounts to",
        x,
        _CONFIDENCE,
        [*_lines(own, sizes, "confidence"), here],
    )
