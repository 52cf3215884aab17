"""The observed Fisher matrix of a fit, from its stored inverse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.fitted.rows import ModelRows, Row, key_of
from relcore.inference.status import Status
from relcore.samples.arrays import Array

OTHER_COVARIANCE = "other_covariance"
"""A model's state has this key if its covariance, such as a sandwich, is not that inverse."""

# A parameter follows from the earlier ones if they leave less than this share of its variance.
_DETERMINED = 1e-10
# Where nothing ties the parameters, a share below this is rounding, and no inverse can be trusted.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class FisherMatrix:
    """Minus the Hessian of the log-likelihood in the parameters that are free at the estimate."""

    parameters: Sequence[str]
    information: Array
    covariance: Array
    """This is the inverse of `information`."""


def fisher_matrix(rows: ModelRows) -> FisherMatrix | None:
    """Return the matrix, or None if the fit has no free parameter or no covariance to invert.

    A parameter that is held, or lies on a bound, has no stored covariance. One that follows from
    the others, as the last weight of a mixture does, has one, and is left out here.
    """
    keys = _keys_with_covariance(rows)
    covariance = rows.covariance_matrix(keys, unstored=np.nan)
    is_on_bound = bool(rows.fit and rows.fit["status"] == Status.boundary.name)
    n_free = rows.n_free or len(keys)
    if OTHER_COVARIANCE in rows.state or not keys or not np.isfinite(covariance).all():
        return None

    errors = np.sqrt(np.diag(covariance))
    correlation = covariance / errors / errors[:, None]
    may_be_tied = is_on_bound or len(keys) > n_free
    free = _independent(correlation, _DETERMINED if may_be_tied else _ROUNDING)
    # Without one of the free parameters, the inverse would understate the others' information.
    if len(free) < n_free and not is_on_bound:
        return None
    block = np.ix_(free, free)
    information = np.linalg.inv(correlation[block]) / errors[free] / errors[free, None]
    symmetric = (information + information.T) / 2
    return FisherMatrix([keys[place] for place in free], symmetric, covariance[block])


def with_information(rows: ModelRows) -> Iterator[Row]:
    """Yield the stored covariances of the free parameters, each with its cell of the matrix."""
    fisher = fisher_matrix(rows)
    if fisher is None:
        return
    places = {key: place for place, key in enumerate(fisher.parameters)}
    for row in rows.covariances:
        if row["parameter"] in places and row["other_parameter"] in places:
            cell = places[row["parameter"]], places[row["other_parameter"]]
            yield {**row, "information": float(fisher.information[cell])}


def _keys_with_covariance(rows: ModelRows) -> list[str]:
    """Return the parameters that have a stored covariance, in the model's order."""
    stored = dict.fromkeys(row["parameter"] for row in rows.covariances)
    in_order = (key for key in map(key_of, rows.estimates) if key in stored)
    return list(dict.fromkeys([*in_order, *stored]))


def _independent(correlation: Array, least_share: float) -> list[int]:
    """Return the places of the variables that the earlier ones do not determine."""
    residual = correlation.copy()
    places = []
    for place in range(len(correlation)):
        share = residual[place, place]
        if share > least_share:
            places.append(place)
            residual -= np.outer(residual[place], residual[place]) / share
    return places
