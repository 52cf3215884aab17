"""Fitting a virtual-age model, where the events can determine it."""

import numpy as np

from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Limits
from relcore.inference.status import Diagnostics, Status
from relcore.models.frailty import FRAILTY_VARIANCE
from relcore.models.repair.likelihood import RepairLikelihood
from relcore.models.repair.models import RepairModel
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events


@np.errstate(all="ignore")
def fit_repair(
    model: RepairModel,
    events: Events,
    limits: Limits,
    resolution: float,
    effort: Effort,
    diagnostics: Diagnostics,
) -> Fit | None:
    """Return the maximum-likelihood fit, or None if there is none; the diagnostics then say why."""
    if not diagnostics.usable[0]:
        return None
    likelihood = RepairLikelihood(model, events, limits, resolution)
    for reason in reasons_not_identifiable(model, events, likelihood):
        diagnostics.mark(0, Status.not_identifiable, reason)
    if not diagnostics.usable[0]:
        return None
    return maximise(likelihood, diagnostics, effort)


def reasons_not_identifiable(
    model: RepairModel, events: Events, likelihood: Likelihood
) -> list[str]:
    """Return a message for each way in which the events cannot determine the free parameters."""
    reasons = []
    if events.failures.sum() < likelihood.box.free.sum():
        reasons.append("Too few failures for this model's parameters. Use a simpler one.")

    if not (model.ignores_actions or events.is_complete):
        return [
            "A virtual age cannot be known after late entry, between windows or from counts per "
            "period. Use a Poisson or power-law model."
        ]
    is_shape_free = not model.constant and "shape" not in likelihood.fixed
    if is_shape_free and _is_one_period(events):
        reasons.append("All failures lie in one period, which shows no trend. Use poisson.")

    is_variance_free = model.frailty and FRAILTY_VARIANCE.key not in likelihood.fixed
    if is_variance_free and len(events.names) == 1:
        reasons.append("One system cannot show how systems differ. Use a model with no frailty.")

    free_shares = [key for key in model.factors if key not in likelihood.fixed]
    if free_shares and likelihood.fixed.get("shape") == 1:
        reasons.append(f"With a shape of 1, age has no effect, and nor has {listed(free_shares)}.")

    observed = _observed_shares(model, events)
    unobserved = [key for key in free_shares if key not in observed]
    if unobserved:
        reasons.append(
            f"The data do not determine {listed(unobserved)}: no system ran on after such an "
            "action. Use a simpler model, or hold it with `fixed`."
        )
    return reasons


def _is_one_period(events: Events) -> bool:
    """Return whether all the failures are counted in one and the same span of ages."""
    ends = (events.earliest, events.time)
    return bool(events.is_span.any()) and not any(np.ptp(age[events.failed]) for age in ends)


def _observed_shares(model: RepairModel, events: Events) -> set[str | float]:
    """Return the shares of those kinds of action after which some system was seen to run on."""
    ran_on = events.time < events.last_age[events.system]
    kinds = set(events.kind[ran_on].tolist())
    share_by_kind = {CORRECTIVE: model.corrective, PREVENTIVE: model.preventive}
    return {share for kind, share in share_by_kind.items() if kind in kinds}
