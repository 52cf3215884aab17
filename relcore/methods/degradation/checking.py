"""What the readings say against a fitted process."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from relcore.diagnostics import Code
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics
from relcore.methods.output import BAD_FIT, goodness
from relcore.models.degradation.checks import goodness_of_fit, units_alike
from relcore.models.degradation.increments import Increments
from relcore.models.degradation.likelihood import DegradationLikelihood


def checked(increments: Increments, fit: Fit) -> list[Estimate]:
    """Note the assumptions that the readings reject, and return the test of fit if there is one."""
    process, scores = increments.process, increments.scores(fit.values)
    p_value = goodness_of_fit(increments, scores)
    if not process.is_random:
        units_differ = units_alike(increments, scores) < BAD_FIT
        # Errors of measurement hide the units' differences from that test, but spoil the fit.
        if not units_differ and not process.is_gamma and p_value < BAD_FIT:
            units_differ = _drifts_alike_despite_noise(increments) < BAD_FIT
        fit.diagnostics.note(
            np.array([units_differ]),
            Code.units_differ,
            f"The units degrade at different rates (p < {BAD_FIT}), so this model's lives scatter "
            f"too little and its bounds are too narrow. Use {process.model}_random.",
        )
    if np.isnan(p_value):
        return []
    complaint = "The increments do not follow this process and `trend`"
    return [goodness(fit.diagnostics, p_value, complaint)]


def _drifts_alike_despite_noise(increments: Increments) -> float:
    """Return the p-value of the likelihood ratio for drift_sd in wiener_random."""
    noisy = replace(increments, process=replace(increments.process, model="wiener_random"))
    free, alike = (
        maximise(DegradationLikelihood(noisy, limits), Diagnostics.fresh(1), Effort()).search
        for limits in ({}, {"drift_sd": (0.0, 0.0)})
    )
    ratio = 2 * (free.log_likelihood[0] - alike.log_likelihood[0])
    return float(chdtrc(1, max(ratio, 0.0))) / 2
