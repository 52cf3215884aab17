"""The zero-failure estimators as other methods use them too, where nothing has failed."""

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.fitted.model import Restored
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.fitted.units import InService
from relcore.fitted.zero_failure import (
    PREDICTIVE,
    Assumptions,
    estimator_figures,
    unfailed_figures,
)
from relcore.inference.status import Diagnostics, Status
from relcore.models.zero_failure.figures import Asked, ByEstimator
from relcore.models.zero_failure.known_spread import known_spread_figures
from relcore.models.zero_failure.timed import Exposure, time_on_test, timed_figures
from relcore.samples.lifetimes import Lifetimes

NO_EXPOSURE = "No time on test and no trial is recorded, so there is nothing to estimate from."

# The first of these that an estimator has stands as its parameter.
_PARAMETERS = ("scale", "mu", "failure_rate", "failure_probability")


def lifetime_figures(
    sample: Lifetimes, diagnostics: Diagnostics, asked: Asked, assumed: Assumptions
) -> ByEstimator:
    """Return the figures of the groups that `diagnostics` has not ruled out."""
    exposure = time_on_test(sample, np.arange(sample.n_groups))
    diagnostics.mark(exposure.total <= 0, Status.failed, NO_EXPOSURE)
    if known := assumed.known_spread:
        spread = known.model.naming.spread
        diagnostics.mark(
            sample.n_failures > 0,
            Status.failed,
            f"The estimators for a known {spread} need data with no failure. "
            f"Use life_fit with `models: {known.model.name}` and `fixed: {{{spread}: ...}}`.",
        )
        usable = np.flatnonzero(diagnostics.usable)
        figures = known_spread_figures(sample, usable, known, asked, assumed.confidence)
        location = next(bound for bound in figures[STAND_IN] if bound.name == known.location)
        diagnostics.note(
            usable[location.value == known.location_at(np.array(-np.inf))],
            Code.assumption,
            f"The units all entered late, and would often have survived under {assumed} "
            "however short the lives of new ones. So some bounds are 0. Watch them for longer.",
        )
        return figures
    diagnostics.note(
        diagnostics.usable & (sample.intervals.sizes > 0),
        Code.assumption,
        "A unit that failed within an interval counts as on test until it was last seen working.",
    )
    exposure = time_on_test(sample, np.flatnonzero(diagnostics.usable), assumed.shape)
    return timed_figures(exposure, asked, assumed.confidence, assumed.prior)


def restored_estimator(group: GroupRows, rows: ModelRows, assumed: Assumptions) -> Restored:
    parameters = [name for name in _PARAMETERS if rows.figure(name)]
    return Restored(parameters[:1], estimator_figures(group, rows, assumed))


def predictive_stand_in(
    exposure: Exposure, confidence: float, units: InService
) -> tuple[ModelRows, Restored] | None:
    """Return what a decision builds on after one group's time on test, if it has had any."""
    if not exposure.total[0] > 0:
        return None
    note = Diagnostic.of(
        Code.zero_failure,
        "Nothing has failed, so this comes from the zero-failure figures, "
        f"assuming {Assumptions(confidence, exposure.shape)}. It is no fit.",
    )
    figures = unfailed_figures(exposure, confidence)
    return ModelRows(PREDICTIVE, diagnostics=[note]), Restored([], figures, None, lambda: units)
