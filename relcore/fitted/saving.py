"""A maximum-likelihood fit as plain data, and the way back. Nothing here ever searches."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.fitted.figures import RecordsNeeded
from relcore.fitted.rows import ModelRows
from relcore.inference.differences import Derivatives
from relcore.inference.fit import Fit, SearchRecord
from relcore.inference.likelihood import Likelihood
from relcore.inference.links import IDENTITY
from relcore.inference.newton import Optimum
from relcore.inference.parameters import Box, Parameter
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.samples.arrays import Array, Ints

# Profile bounds start from other local maxima too, if these lie inside the confidence region.
MOST_OTHER_OPTIMA = 12
FARTHEST_BELOW = 8.0
SAME_POINT_DECIMALS = 4

# A restored fit must give its stored parameters and log-likelihood to this relative error.
AGREEMENT = 1e-7


def saved_fit(fit: Fit, row: int) -> dict[str, Any]:
    """Return one group's optimum and its covariance's upper triangle, in working coordinates."""
    group = int(fit.group[row])
    # A fit may be ranked by another likelihood than the one that it maximised.
    maximum = float(fit.search.log_likelihood[fit.search.group.searchsorted(group)])
    covariance = fit.covariance[row].tolist()
    state: dict[str, Any] = {
        "log_likelihood": maximum,
        "optimum": fit.point[row].tolist(),
        "covariance": [cell for place, line in enumerate(covariance) for cell in line[place:]],
    }
    for name, optima in (("others", fit.search.local_optima), ("rivals", fit.search.rivals)):
        if group in optima and (saved := _saved_optima(optima[group], maximum)):
            state[name] = saved
    return state


def _saved_optima(optima: Optimum, best: float) -> list[dict[str, Any]]:
    near = optima.take(optima.log_likelihood > best - FARTHEST_BELOW)
    _, first = np.unique(near.point.round(SAME_POINT_DECIMALS), axis=0, return_index=True)
    return [
        {
            "point": near.point[place].tolist(),
            "log_likelihood": float(near.log_likelihood[place]),
            "held": np.flatnonzero(near.held[place]).tolist(),
        }
        for place in np.sort(first)[:MOST_OTHER_OPTIMA]
    ]


def _restored_optima(saved: Sequence[Mapping[str, Any]]) -> Optimum:
    point = np.array([optimum["point"] for optimum in saved])
    count, width = point.shape
    held = np.zeros(point.shape, bool)
    for row, optimum in enumerate(saved):
        held[row, optimum["held"]] = True
    log_likelihood = np.array([optimum["log_likelihood"] for optimum in saved])
    derivatives = Derivatives(
        log_likelihood, np.zeros(point.shape), np.zeros((count, width, width))
    )
    return Optimum(point, derivatives, held, np.zeros(count), np.zeros(count, np.intp))


@np.errstate(all="ignore")
def restored_fit(likelihood: Likelihood, rows: ModelRows) -> Fit:
    """Put a saved optimum on the likelihood of its group, once it is seen to belong there."""
    state = rows.state
    width = len(likelihood.parameters)
    if "optimum" not in state:
        raise RecordsNeeded(
            f"This needs the likelihood of {rows.name}, but its run is from a relcore that saved "
            "only the parameters and their covariance. Run the analysis again."
        )
    point = np.array([state["optimum"]])
    if point.shape[1] != width or not _gives_stored_figures(likelihood, point, rows):
        raise RecordsNeeded(
            f"This needs the likelihood of {rows.name}, but this relcore does not get the stored "
            "fit from the run's records. Run the analysis again, or use the relcore of that run."
        )
    covariance = np.zeros((width, width))
    upper_triangle = np.triu_indices(width)
    covariance[upper_triangle] = covariance.T[upper_triangle] = state["covariance"]
    others, rivals = (
        {0: _restored_optima(state[name])} if name in state else {} for name in ("others", "rivals")
    )
    return _single_fit(likelihood, point, covariance, others, rivals)


def _gives_stored_figures(likelihood: Likelihood, point: Array, rows: ModelRows) -> bool:
    stored = [*stored_values(likelihood.parameters, rows), rows.state["log_likelihood"]]
    computed = [*likelihood.values(point, ONLY), likelihood(point, ONLY)]
    return np.allclose(np.concatenate(computed), stored, rtol=AGREEMENT, atol=1e-300)


def _single_fit(
    likelihood: Likelihood,
    point: Array,
    covariance: Array,
    others: Mapping[int, Optimum],
    rivals: Mapping[int, Optimum],
) -> Fit:
    log_likelihood = likelihood(point, ONLY)
    zero = np.zeros(1, np.intp)
    search = SearchRecord(ONLY, "saved", log_likelihood, zero, zero, zero, point, others, rivals)
    diagnostics = Diagnostics.fresh(1)
    return Fit(likelihood, diagnostics, ONLY, point, covariance[None], log_likelihood, search)


def stored_values(parameters: Sequence[Parameter], rows: ModelRows) -> list[float]:
    return [rows.value(parameter.name, item=parameter.item) for parameter in parameters]


@np.errstate(all="ignore")
def wald_fit(parameters: Sequence[Parameter], rows: ModelRows) -> Fit | None:
    """Return a fit that is good for Wald bounds alone, and needs no records.

    There is none if a variance was too large to store.
    """
    covariance = rows.covariance_matrix([parameter.key for parameter in parameters], unstored=0.0)
    for parameter, variance in zip(parameters, np.diag(covariance), strict=True):
        row = rows.figure(parameter.name, item=parameter.item) or {}
        if row.get("std_error") and not variance:
            return None
    values = np.array(stored_values(parameters, rows))
    approximation = NormalApproximation(parameters, values, covariance)
    origin = np.zeros((1, len(parameters)))
    return _single_fit(approximation, origin, approximation.covariance, {}, {})


class NormalApproximation(Likelihood):
    """The Gaussian that stored estimates and their covariance stand for.

    A coordinate measures the way from the estimate, on the scale of the parameter's link.
    """

    # With a unit of this many standard errors, the delta method's steps lose few digits.
    ERRORS_PER_UNIT = 10.0

    def __init__(self, parameters: Sequence[Parameter], values: Array, covariance: Array) -> None:
        self.parameters, self.estimates = parameters, values
        errors = np.sqrt(np.diag(covariance))
        self.is_free = errors > 0
        self.fixed = {}
        links = [parameter.link for parameter in parameters]
        self.centre = np.array([link.forward(x) for link, x in zip(links, values, strict=True)])
        slopes = np.array([link.slope(x) for link, x in zip(links, self.centre, strict=True)])
        longest_unit = np.array([np.inf if link is IDENTITY else 1.0 for link in links])
        self.unit = np.minimum(self.ERRORS_PER_UNIT * errors / slopes, longest_unit)
        per_unit = np.where(self.is_free, self.unit * slopes, 1.0)
        self.covariance = covariance / per_unit / per_unit[:, None]
        reach = np.where(self.is_free, np.inf, 0.0)[None]
        self.box = self.admissible = Box(-reach, reach)

    def __call__(self, point: Array, group: Ints) -> Array:
        information = np.linalg.pinv(self.covariance, hermitian=True)
        return -0.5 * ((point @ information) * point).sum(axis=1)

    def values(self, point: Array, group: Ints) -> list[Array]:
        values = []
        for place, parameter in enumerate(self.parameters):
            step = point[:, place]
            moved = parameter.link.inverse(self.centre[place] + self.unit[place] * step)
            values.append(np.where(step == 0, self.estimates[place], moved))
        return values

    def start(self, group: Ints) -> Array:
        return np.zeros((len(group), len(self.parameters)))

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        raise RecordsNeeded("A bootstrap needs the records, and not only the stored estimates.")
