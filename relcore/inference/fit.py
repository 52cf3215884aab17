"""Maximum likelihood for every group, and the check that each result is a true optimum."""

from dataclasses import dataclass

import numpy as np

from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import Summit, curvature, newton
from relcore.inference.status import Outcome, Status
from relcore.samples.arrays import Array, Ints

# A point passes as the optimum within a thousandth of a standard error.
CONVERGED = 1e-6
# Working coordinates are unit-free, so a standard error above a thousand means that the likelihood is flat.
FLAT_VARIANCE = 1e6
FLAT_EIGENVALUE = 1e-11


@dataclass(frozen=True)
class Fit:
    """A row for each group in `group`: those whose outcome is usable."""

    likelihood: Likelihood
    outcome: Outcome
    group: Ints
    point: Array
    covariance: Array
    """Of the working coordinates; zero for one that is fixed."""
    log_likelihood: Array

    @property
    def n_free(self) -> int:
        return sum(parameter.key not in self.likelihood.fixed for parameter in self.likelihood.parameters)

    @property
    def values(self) -> list[Array]:
        return self.likelihood.values(self.point, self.group)


@np.errstate(all="ignore")
def maximise(likelihood: Likelihood, outcome: Outcome) -> Fit:
    """Fits the groups that `outcome` has not ruled out, and records in it how each one ended."""
    group = np.flatnonzero(outcome.usable)
    summit = newton(likelihood.slopes, likelihood.start(group), group, likelihood.box)
    covariance = _verified_covariance(likelihood, summit, group, outcome)
    kept = outcome.usable[group]
    return Fit(likelihood, outcome, group[kept], summit.point[kept], covariance[kept], summit.slopes.value[kept])


def _verified_covariance(likelihood: Likelihood, summit: Summit, group: Ints, outcome: Outcome) -> Array:
    started = np.isfinite(summit.decrement)
    outcome.mark(
        group[~started],
        Status.failed,
        "The likelihood cannot be computed: the model gives these data no probability. Check any fixed values.",
    )
    eigenvalues, directions = curvature(np.where(started[:, None, None], summit.slopes.hessian, 0.0), summit.held)
    covariance = (directions[:, :, None] * directions[:, None] / eigenvalues[:, None, None]).sum(axis=-1)
    at_horizon = (summit.held & likelihood.box.free[group]).any(axis=1)
    flat = (eigenvalues[:, 0] < FLAT_EIGENVALUE) | (np.einsum("bii->bi", covariance).max(axis=1) > FLAT_VARIANCE)
    values = zip(likelihood.parameters, likelihood.values(summit.point, group), strict=True)
    overflowed = ~np.isfinite(sum(parameter.link.forward(value) for parameter, value in values))
    outcome.mark(
        group[at_horizon | flat | overflowed],
        Status.no_finite_maximum,
        "The likelihood keeps rising as a parameter runs to 0 or infinity, so there is no estimate. "
        "Hold one parameter with `fixed`, or use another model.",
    )
    outcome.mark(group[summit.decrement > CONVERGED], Status.failed, "The search for the maximum did not converge.")
    return covariance
