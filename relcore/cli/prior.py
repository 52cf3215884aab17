"""`relcore prior`"""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import option
from relcore.errors import InputError
from relcore.report.text import aligned


class Which(StrEnum):
    scale = "scale"
    shape = "shape"


def prior(
    parameter: Annotated[Which, typer.Argument(help="The Weibull's parameter.")],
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

    Prints the priors whose shortest interval this is, at your confidence and at 5 and 10 points either side.

    \b
    Example: relcore prior scale 4000 20000 --confidence 0.8
    """
    import numpy as np

    from relcore.models.bayes.priors import assess_scale, assess_shape, sensitivity_levels
    from relcore.wording import number, percent

    if not 0 < confidence < 1:
        raise InputError(
            f"--confidence: {confidence:g} is not between 0 and 1. Write a share, such as 0.8 for 80%."
        )
    assess = assess_scale if parameter is Which.scale else assess_shape
    priors, notes = {}, []
    for step, level in sensitivity_levels(confidence).items():
        try:
            priors[level] = assess(low, high, level)
        except InputError as error:
            if step == 0:
                raise InputError(f"{parameter}: {error}") from None
            notes.append(f"No prior of this family matches the level {percent(level)}.")
    table = [["confidence", *asdict(next(iter(priors.values()))), "mean", "sd", "median"]]
    for level, each in priors.items():
        figures = [*asdict(each).values(), *each.moments(), float(each.quantile(np.array(0.5)))]
        table.append(
            [percent(level), *(number(None if np.isnan(value) else value, 5) for value in figures)]
        )
    notes += ["A dash marks a moment that does not exist."] * any("-" in row for row in table)
    if plot:
        from relcore.charts.drawing import save
        from relcore.methods.bayes_weibull.plots import priors_chart

        save([priors_chart(priors, round(confidence, 12), (low, high))], plot)
    snippet = f"    prior:\n      {parameter}: {{interval: [{low:.12g}, {high:.12g}], confidence: {confidence:.12g}}}"
    print(
        *aligned(table),
        *notes,
        "",
        "In the config, under a bayes_weibull analysis:",
        snippet,
        sep="\n",
    )
