"""Plots as data. They are stored with a result, so that any run's report can be drawn again."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from relcore.samples.arrays import Array, Ints
from relcore.units import filled_unit

Numbers = Array | Ints | Sequence[float]
Scale = Literal["linear", "log", "date", "weibull", "normal", "logistic"]
"""A date is in days since 1970. The last three are probability papers."""


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    """Until the chart is stored, this is a pattern such as "1/{}"."""
    scale: Scale = "linear"
    zero: bool = False
    """This is true if the axis starts at 0."""
    top: float | None = None
    names: Sequence[str] = ()
    """An axis of categories has these, which stand at 0, 1, 2 and so on."""
    whole: bool = False
    """This is true if only whole numbers get a tick."""

    def in_units(self, time_unit: str | None) -> "Axis":
        return replace(self, unit=filled_unit(self.unit, time_unit) or "")


@dataclass(frozen=True)
class Series:
    """One thing to draw.

    A `level` runs across at its one y, and a `mark` stands at its one x. `spans` are points with
    bounds on x.
    """

    kind: Literal["line", "dashed", "faint", "step", "points", "band", "level", "mark", "spans"]
    label: str
    x: Numbers
    y: Numbers = ()
    lower: Numbers = ()
    upper: Numbers = ()
    colour: int | None = 0
    """This is a place in the palette, or None for the grey of data and guides."""


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    caption: str = ""
    """This stands above the legend, and gives the model's parameters."""

    def in_units(self, time_unit: str | None) -> "Chart":
        return replace(self, x=self.x.in_units(time_unit), y=self.y.in_units(time_unit))

    def as_json(self) -> str:
        plain = asdict(self)
        for series in plain["series"]:
            for key in ("x", "y", "lower", "upper"):
                series[key] = [_rounded(value) for value in series[key]]
        for axis in (plain["x"], plain["y"]):
            axis["top"] = axis["top"] and _rounded(axis["top"])
        return json.dumps(plain, separators=(",", ":"), allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Chart":
        plain: dict[str, Any] = json.loads(text)
        x, y = Axis(**plain["x"]), Axis(**plain["y"])
        series = [Series(**fields) for fields in plain["series"]]
        return cls(plain["name"], plain["title"], x, y, series, plain.get("caption", ""))


def _rounded(value: float | None) -> float | None:
    """Keep six digits, or more of a reliability close to 1."""
    if value is None or not np.isfinite(value):
        return None
    return float(f"{value:.12g}" if 0.999 < value < 1 else f"{value:.6g}")


def band_name(confidence: float, kind: str = "Wald") -> str:
    return f"{100 * confidence:.10g}% {kind} bounds"
