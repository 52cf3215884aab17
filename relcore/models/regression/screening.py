"""Says, by name, which covariates can have no coefficient, and why."""

from collections.abc import Iterator, Mapping

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import listed, quoted
from relcore.inference.fit import Fit
from relcore.inference.status import Diagnostics, Status
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array

_MOST_NAMED = 6
# A search that ends with a coordinate beyond this was running away with it.
_FAR_COORDINATE = 4.0
_SHARE_OF_FARTHEST = 0.25
# A value is far if it lies this many times the range of the middle 80% away from them.
_FAR_SPREADS = 50
_LEVELS_FOR_QUANTILES = 20_000


def screen_covariates(
    design: Design, failures: Array, fixed: Mapping[str, float], diagnostics: Diagnostics
) -> None:
    """Rule a group out if its design alone shows that there is no estimate.

    The failures are by level.
    """
    _note_far_values(design, diagnostics)
    for column, names in design.covariates.categories.items():
        if len(names) == 1:
            problem = (
                f"{quoted(column)} has the single level {quoted(names[0])}, so it shows no effect."
            )
            diagnostics.mark(0, Status.not_identifiable, f"{problem} Leave it out.")
    if diagnostics.usable[0] and (reason := design.confounded(fixed, "intercept" not in fixed)):
        diagnostics.mark(0, Status.not_identifiable, reason)
    if unfailed := _unfailed_levels(design, failures, fixed):
        diagnostics.mark(
            0,
            Status.no_finite_maximum,
            f"Nothing failed at {listed(unfailed, _MOST_NAMED)}, so a coefficient is infinite. "
            "Merge such a level with another, or leave it out with `where`. For lifetimes, "
            "the method compare can test it.",
        )


def _note_far_values(design: Design, diagnostics: Diagnostics) -> None:
    for column, values in design.stresses.items():
        some = values[:: 1 + len(values) // _LEVELS_FOR_QUANTILES]
        low, high = np.quantile(some, [0.1, 0.9], method="nearest")
        farthest = max(values.min(), values.max(), key=lambda value: abs(2 * value - low - high))
        if abs(farthest - (low + high) / 2) > _FAR_SPREADS * (high - low) > 0:
            diagnostics.note(
                0,
                Code.far_value,
                f"{quoted(column)} has the value {farthest:g}, while most lie from {low:.3g} to "
                f"{high:.3g}. That alone can decide the fit, or stop it. If it stands for "
                '"unknown", leave its rows out with `where`; if it is real, use the logarithm.',
            )


def failures_by_name(design: Design, failures: Array) -> Iterator[dict[str, float]]:
    """Yield for each text column the failures under its items, given those by level."""
    for column, names in design.covariates.categories.items():
        by_name = np.bincount(design.codes(column), failures, len(names)).tolist()
        yield {f"{column}={name}": count for name, count in zip(names, by_name, strict=True)}


def _unfailed_levels(design: Design, failures: Array, fixed: Mapping[str, float]) -> list[str]:
    unfailed = []
    for by_item in failures_by_name(design, failures):
        items, by_name = list(by_item), np.array(list(by_item.values()))
        is_free = np.array([f"coefficient[{item}]" not in fixed for item in items])
        # A level whose coefficient is held ties the first level to the data.
        is_free[0] = is_free[1:].all()
        unfailed += [items[place] for place in np.flatnonzero(is_free & (by_name == 0))]
    return unfailed


def name_runaway_coefficients(fit: Fit) -> None:
    """Where a search found no maximum, name the coefficients that it was running away with."""
    has_far_value = any(entry.code == Code.far_value for _, entry in fit.diagnostics.entries)
    if fit.diagnostics.usable[0] or has_far_value or not len(fit.search.group):
        return
    likelihood = fit.likelihood
    is_coefficient = np.array([p.name == "coefficient" for p in likelihood.parameters])
    distance = np.abs(fit.search.point[0]) * (is_coefficient & likelihood.box.free[0])
    if distance.max(initial=0.0) > _FAR_COORDINATE:
        far = np.flatnonzero(distance >= _SHARE_OF_FARTHEST * distance.max()).tolist()
        names = listed((likelihood.parameters[place].item for place in far), _MOST_NAMED)
        fit.diagnostics.note(
            0,
            Code.no_finite_maximum,
            f"The failures can be told perfectly by {names}, so a coefficient is infinite. "
            "Leave a covariate out, merge levels, or hold the coefficient with `fixed`.",
        )
