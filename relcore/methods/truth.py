"""The life model that simulated lives came from, kept beside their file and drawn on their fit."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from relcore.charts.chart import Chart, Series
from relcore.errors import InputError
from relcore.files import shown, write_text
from relcore.methods.life_fit.simulator import LifeSimulation
from relcore.settings import validated

SUFFIX = ".truth.json"
_BLACK = 6
_POINTS = 200


class Truth(LifeSimulation):
    """The settings of a simulation, with the digest of the file that it wrote."""

    sha256: str

    @np.errstate(all="ignore")
    def drawn_on(self, chart: Chart) -> Chart:
        """Return the chart with the true curve, if it is of the share failed, or the hazard."""
        if chart.name not in ("probability", "survival", "hazard"):
            return chart
        model = self._life_model()
        values = [np.array(value) for value in self.values(model.parameters)]
        curves = [series.x for series in chart.series if series.kind in ("line", "step")]
        drawn = np.concatenate(curves)
        spaced = np.geomspace if chart.x.scale == "log" else np.linspace
        ages = spaced(np.nanmin(drawn), np.nanmax(drawn), _POINTS)
        if chart.name == "hazard":
            y = np.exp(model.log_hazard(ages, *values))
        else:
            failed = -np.expm1(-model.cumulative_hazard(ages, *values))
            y = failed if chart.name == "probability" else 1 - failed
        curve = Series("dashed", f"true {model.name}", ages, y, colour=_BLACK)
        return replace(chart, series=[*chart.series, curve])


def save_truth(simulation: LifeSimulation, data: Path) -> None:
    """Write the settings that made a file of lives beside it."""
    settings = simulation.model_dump(exclude_none=True) | {"sha256": _digest(data)}
    write_text(_beside(data), json.dumps(settings, indent=1) + "\n")


def truth_of(data: Path) -> Truth | None:
    """Return the truth behind a simulated file. Raise an InputError if it cannot be relied on."""
    path = _beside(data)
    if not path.is_file():
        return None
    try:
        truth = validated(Truth, json.loads(path.read_text(encoding="utf-8")))
        truth.values(truth._life_model().parameters)
    except (InputError, OSError, ValueError):
        raise InputError(f"{shown(path)} is not as `relcore simulate` wrote it.") from None
    if truth.sha256 != _digest(data):
        raise InputError(f"{shown(data)} has changed since it was simulated.")
    return truth


def _beside(data: Path) -> Path:
    return data.with_name(data.name + SUFFIX)


def _digest(data: Path) -> str:
    with data.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
