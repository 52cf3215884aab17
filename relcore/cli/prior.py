"""The command `relcore prior`, which turns an expert's interval into a prior distribution."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from relcore.cli.options import option
from relcore.errors import InputError
from relcore.report.text import aligned
from relcore.wording import number, percent

DIGITS = 5


class WeibullParameter(StrEnum):
    """The parameters for which a prior can be assessed."""

    scale = "scale"
    shape = "shape"


def prior(
    parameter: Annotated[WeibullParameter, typer.Argument(help="The Weibull's parameter.")],
    low: Annotated[float, typer.Argument(metavar="LOW")],
    high: Annotated[float, typer.Argument(metavar="HIGH")],
    confidence: Annotated[
        float, typer.Option(metavar="P", help="How sure you are that it lies between.")
    ] = 0.8,
    plot: Annotated[
        Path | None, option("FILE", "Draw the densities to a .png, .svg or .pdf file.")
    ] = None,
) -> None:
    """Assess a prior for bayes_weibull from an interval.

    Prints the priors whose shortest interval this is, at your confidence and at 5 and 10 points
    either side.

    \b
    Example: relcore prior scale 4000 20000 --confidence 0.8
    """
    from relcore.models.bayes.priors import assess_scale, assess_shape, sensitivity_levels

    if not 0 < confidence < 1:
        raise InputError(
            f"--confidence: {confidence:g} is not between 0 and 1. "
            "Write a share, such as 0.8 for 80%."
        )
    assess = assess_scale if parameter is WeibullParameter.scale else assess_shape
    priors: dict[Any, Any] = {}
    notes = []
    for step, level in sensitivity_levels(confidence).items():
        try:
            priors[level] = assess(low, high, level)
        except InputError as error:
            if step == 0:  # This is the user's own level, not one of those either side.
                raise InputError(f"{parameter}: {error}") from None
            notes.append(f"No prior of this family matches the level {percent(level)}.")
    table = _table(priors)
    if any("-" in row for row in table):
        notes.append("A dash marks a moment that does not exist.")
    if plot:
        from relcore.charts.drawing import save
        from relcore.methods.bayes_weibull.plots import priors_chart

        save([priors_chart(priors, round(confidence, 12), (low, high))], plot)
    print(*aligned(table), *notes, sep="\n")
    setting = f"interval: [{low:.12g}, {high:.12g}], confidence: {confidence:.12g}"
    print("\nIn the config, under a bayes_weibull analysis:")
    print(f"    prior:\n      {parameter}: {{{setting}}}")


def _table(priors: Mapping[float, Any]) -> list[list[str]]:
    """Return a header, and a row with the parameters and moments of the prior at each level."""
    import numpy as np

    parameter_names = list(asdict(next(iter(priors.values()))))
    table = [["confidence", *parameter_names, "mean", "sd", "median"]]
    for level, distribution in priors.items():
        median = float(distribution.quantile(np.array(0.5)))
        figures = [*asdict(distribution).values(), *distribution.moments(), median]
        cells = [number(None if math.isnan(value) else value, DIGITS) for value in figures]
        table.append([percent(level), *cells])
    return table
