"""The diagnostics that a result is stored with: the method's own, and a reason for each NULL."""

from collections.abc import Collection

import numpy as np

from relcore.diagnostics import NOTE, REJECTIONS, WARNING, Code, Diagnostic
from relcore.fitted.rows import STAND_IN
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods.output import ModelOutput, Output
from relcore.methods.ranking import ranking
from relcore.samples.arrays import Mask
from relcore.samples.groups import Groups

ByGroup = dict[int, list[Diagnostic]]

_NO_ESTIMATE = {status.name for status in Status if status > Status.boundary}


def final_diagnostics(
    groups: Groups, output: Output, relied_on: Collection[str | None]
) -> dict[str, ByGroup]:
    """Return each model's diagnostics, with the severity that they have beside the others.

    That one of several models has no estimate, or is rejected, is only a note as long as the
    group has a sound model to quote. A requirement that names a model relies on it regardless.
    """
    models = [model for model in output.models if model.diagnostics]
    is_lost = ~_has_estimate(output, len(groups))
    has_sound_best = _best_is_sound(models, len(groups))
    final = {}
    for model in models:
        assert model.diagnostics
        diagnostics = Diagnostics(model.diagnostics.status)
        for index, diagnostic in model.diagnostics.entries:
            if diagnostic.code in _NO_ESTIMATE:
                changed, severity = is_lost[index], WARNING
            elif diagnostic.code in REJECTIONS and model.model not in relied_on:
                changed, severity = has_sound_best[index], NOTE
            else:
                diagnostics.add(index, diagnostic)
                continue
            diagnostics.add(index[changed], diagnostic.with_severity(severity))
            diagnostics.add(index[~changed], diagnostic)
        for estimate in model.estimates:
            _explain_nulls(estimate, diagnostics)
        for warning in groups.warnings:
            diagnostics.add(np.arange(len(groups)), warning)
        final[model.model] = diagnostics.by_group()
    return final


def _has_estimate(output: Output, n_groups: int) -> Mask:
    has_estimate = np.zeros(n_groups, bool)
    for model in output.models:
        if model.diagnostics:
            has_estimate |= model.diagnostics.usable
        elif model.model == STAND_IN and model.estimates:
            has_estimate[model.estimates[0].group] = True
    return has_estimate


def _best_is_sound(models: list[ModelOutput], n_groups: int) -> Mask:
    """Say which groups have a best-ranked model that the data do not reject."""
    scores = ranking(models, n_groups)
    return ((scores.rank == 1) & ~scores.is_rejected).any(axis=1)


def _explain_nulls(estimate: Estimate, diagnostics: Diagnostics) -> None:
    """Give the reason for each value and bound that will be stored as NULL."""
    bounds = {"lower": estimate.lower, "upper": estimate.upper}
    given = [figure for figure in (estimate.value, *bounds.values()) if figure is not None]
    if not np.count_nonzero(np.isinf(given)) and not np.count_nonzero(np.isnan(estimate.value)):
        return
    too_large = f"{estimate.name} lies beyond the range of floating-point numbers, and is NULL."
    absent = estimate.absent or too_large
    diagnostics.note(estimate.group[np.isnan(estimate.value)], Code.no_value, absent)
    diagnostics.note(estimate.group[np.isinf(estimate.value)], Code.no_value, too_large)
    for side, bound in bounds.items():
        if bound is not None:
            is_open = np.isinf(bound) & np.isfinite(estimate.value)
            message = f"The data leave the {side} bound of {estimate.name} open."
            diagnostics.note(estimate.group[is_open], Code.open_bound, message)
