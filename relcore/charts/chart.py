"""Plots as data: what to draw, and not how. They are stored with a result, so any run's report can be drawn again."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from relcore.samples.arrays import Array, Ints

Numbers = Array | Ints | Sequence[float]
Scale = Literal["linear", "log", "weibull", "normal", "logistic"]
"""The last three are probability papers."""


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    """Until the chart is stored, a pattern such as "1/{}"."""
    scale: Scale = "linear"
    zero: bool = False
    """Whether it starts at 0."""
    top: float | None = None
    names: Sequence[str] = ()
    """For an axis of categories, which stand at 0, 1, 2…"""
    whole: bool = False


@dataclass(frozen=True)
class Series:
    kind: Literal["line", "dashed", "faint", "step", "points", "band", "level", "mark", "spans"]
    """A `level` runs across at its one y, and a `mark` stands at its one x. `spans` are points with bounds on x."""
    label: str
    x: Numbers
    y: Numbers = ()
    lower: Numbers = ()
    upper: Numbers = ()
    colour: int | None = 0
    """A place in the palette; None for the grey of data and guides."""


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]

    def in_units(self, time_unit: str | None) -> "Chart":
        x, y = (
            replace(axis, unit=filled_unit(axis.unit, time_unit) or "") for axis in (self.x, self.y)
        )
        return replace(self, x=x, y=y)

    def as_json(self) -> str:
        found = asdict(self)
        for series in found["series"]:
            series |= {
                key: [_rounded(value) for value in series[key]]
                for key in ("x", "y", "lower", "upper")
            }
        for axis in (found["x"], found["y"]):
            axis["top"] = axis["top"] and _rounded(axis["top"])
        return json.dumps(found, separators=(",", ":"), allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Chart":
        found: dict[str, Any] = json.loads(text)
        series = [Series(**each) for each in found["series"]]
        return cls(found["name"], found["title"], Axis(**found["x"]), Axis(**found["y"]), series)


def _rounded(value: float | None) -> float | None:
    if value is None or not np.isfinite(value):
        return None
    return float(f"{value:.12g}" if 0.999 < value < 1 else f"{value:.6g}")


def filled_unit(pattern: str, time_unit: str | None) -> str | None:
    if "{}" not in pattern:
        return pattern or None
    return pattern.replace("{}", time_unit) if time_unit else None


def band_name(confidence: float, kind: str = "Wald") -> str:
    return f"{100 * confidence:.10g}% {kind} bounds"
