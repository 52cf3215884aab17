"""The zero-failure figures that stand in for a life fit, in the groups where nothing failed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.rows import STAND_IN
from relcore.fitted.zero_failure import Assumptions
from relcore.inference.parameters import RATE
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.output import ModelOutput
from relcore.methods.requirements import Requirement
from relcore.methods.zero_failure.standing_in import lifetime_figures
from relcore.models.zero_failure.figures import Asked
from relcore.samples.lifetimes import Lifetimes


class LifeSettings(Protocol):
    """The settings of any fit of lives that bear on its stand-ins."""

    quantiles: list[float]
    require: list[Requirement]


def stand_in_figures(
    sample: Lifetimes,
    settings: LifeSettings,
    assumed: Assumptions,
    times: Sequence[float],
    diagnostics: Sequence[Diagnostics],
) -> list[ModelOutput]:
    """Return the estimators' figures, and say in each fitted model's diagnostics that they do."""
    is_unfailed = sample.n_failures == 0
    if not is_unfailed.any():
        return []
    served = Diagnostics(np.where(is_unfailed, Status.ok, Status.failed))
    figures = lifetime_figures(sample, served, Asked(times, settings.quantiles), assumed)
    figures[STAND_IN] += [*_required_figures(figures[STAND_IN], settings, times)]
    for of_model in diagnostics:
        of_model.note(
            served.usable,
            Code.zero_failure,
            f"The zero-failure estimators stand in for it, assuming {assumed}; "
            "`mle` gives no finite life.",
        )
        no_exposure = is_unfailed & ~served.usable
        of_model.note(no_exposure, Code.no_value, "No time on test is recorded either.")
    return [ModelOutput(model, estimates, None) for model, estimates in figures.items()]


def _required_figures(
    bounds: Sequence[Estimate], settings: LifeSettings, times: Sequence[float]
) -> Iterator[Estimate]:
    """Yield the bounds that a requirement is about, under the names that a fit would give them."""
    by_quantity = {bound.name.quantity: bound for bound in bounds}
    if rate := by_quantity.get("failure_rate"):
        for quantity in dict.fromkeys(requirement.quantity for requirement in settings.require):
            if quantity == "rate":
                yield replace(rate, name=Name("rate", RATE))
            elif quantity == "hazard":
                yield from (replace(rate, name=Name("hazard", RATE, t)) for t in times)
