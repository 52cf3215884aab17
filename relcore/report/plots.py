"""Figures."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from relcore.bayes.priors import ScalePrior, ShapePrior
from relcore.errors import InputError
from relcore.files import replacing, shown
from relcore.report.wording import percent

FORMATS = ("png", "svg", "pdf")


def draw_priors(
    priors: Mapping[float, ScalePrior | ShapePrior], chosen: float, interval: tuple[float, float], path: Path
) -> None:
    name, (low, high) = next(iter(priors.values())).NAME, interval
    least = max(1.0 if name == "shape" else 0.0, low - 0.8 * (high - low))
    x = np.linspace(least, high + 0.8 * (high - low), 600)[1:]
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(low, high, color="0.93", label="your interval")
    for (level, prior), colour in zip(
        priors.items(), colormaps["viridis"](np.linspace(0.85, 0, len(priors))), strict=True
    ):
        with np.errstate(all="ignore"):
            axes.plot(
                x, prior.density(x), color=colour, linewidth=2.8 if level == chosen else 1.2, label=percent(level)
            )
    axes.set(xlabel=f"Weibull {name}", ylabel="prior density", xlim=(least, x[-1]), ylim=(0, None))
    axes.set_title(f"Priors whose shortest interval is {low:,.12g} to {high:,.12g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise InputError(f"{shown(path)}: a plot's name must end in .png, .svg or .pdf.")
    with replacing(path) as partial:
        figure.savefig(partial, format=form, dpi=150)
