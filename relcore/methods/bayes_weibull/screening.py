"""The data under which there is no posterior, each with its cure."""

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.status import Diagnostics, Status
from relcore.methods.output import note_failures_at_zero
from relcore.models.bayes.evidence import WeibullData
from relcore.models.bayes.priors import AnyScalePrior, FlatScalePrior, ShapePrior
from relcore.samples.lifetimes import Lifetimes

WEIBAYES = "Weibayes, averaged over the shape's prior"

_ADD_SCALE = "For a posterior, add `scale` under `prior`."


def screened(
    sample: Lifetimes, data: WeibullData, scale: AnyScalePrior, shape: ShapePrior
) -> Diagnostics:
    """Return one group's diagnostics, which are usable if its posterior is proper."""
    diagnostics = Diagnostics.fresh(1)
    note_failures_at_zero(diagnostics, sample)
    diagnostics.mark(np.isinf(sample.longest), Status.failed, "Every time in the data set is 0.")
    if isinstance(scale, FlatScalePrior) and diagnostics.usable[0]:
        _mark_unbounded_scale(data, diagnostics)
    if data.shape_moments(shape) < 0:
        diagnostics.mark(
            0,
            Status.failed,
            f"The posterior is improper: {data.exact:g} tied failures that nothing outlived suit "
            f"ever larger shapes. A shape prior with beta above {data.growth:g} would work, as "
            "would giving the failures as intervals.",
        )
    return diagnostics


def _mark_unbounded_scale(data: WeibullData, diagnostics: Diagnostics) -> None:
    """Under a flat prior, a survival must bound the scale from below, and a failure from above."""
    if not len(data.at_risk):
        diagnostics.mark(
            0,
            Status.failed,
            "The posterior is improper: no unit is known to have worked for any time, so with a "
            f"prior on the shape alone nothing bounds the scale from below. {_ADD_SCALE}",
        )
    elif not data.failures:
        diagnostics.mark(
            0,
            Status.no_failures,
            "Nothing failed, so with a prior on the shape alone nothing bounds the scale from "
            f"above, and the posterior is improper. {_ADD_SCALE}",
        )
        diagnostics.note(0, Code.zero_failure, f"Lower bounds stand in for it, by {WEIBAYES}.")
