"""The failures of all groups together, which allow for what the groups share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore.decisions.forecast import Factor, Prediction
from relcore.inference.draws import systematic
from relcore.samples.arrays import Array

TOTAL_DRAWS = 2400


class GroupPrediction(NamedTuple):
    """One group's prediction, as it enters the total."""

    prediction: Prediction
    factor: Factor
    is_shared: bool
    """If this is true, its draws of the parameters go in step with those of other such groups."""


def total(parts: Sequence[GroupPrediction], of_fleet: Factor, seed: int) -> Prediction:
    """Add the groups up, draw by draw. `of_fleet` is the calendar's factor on their sum."""
    rng = np.random.default_rng(seed)
    cumulants = np.zeros((3, TOTAL_DRAWS))
    in_step = rng.permutation(TOTAL_DRAWS)
    for part in parts:
        order = in_step if part.is_shared else rng.permutation(TOTAL_DRAWS)
        draws = systematic(part.prediction.weight, TOTAL_DRAWS)[order]
        cumulants += part.prediction.cumulants[:, draws]
    independent = Prediction(
        expected=sum(part.prediction.expected for part in parts),
        cumulants=cumulants,
        weight=np.full(TOTAL_DRAWS, 1 / TOTAL_DRAWS),
        most=sum(part.prediction.most for part in parts),
    )
    if of_fleet.draws is None or not independent.expected > 0:
        return independent
    common = np.resize(_common_factors(parts, of_fleet.draws, cumulants[0]), TOTAL_DRAWS)
    return replace(independent, cumulants=_scaled(cumulants, common, independent.most))


def _scaled(cumulants: Array, factor: Array, most: float) -> Array:
    """Return about the cumulants under another hazard. No more units can fail than there are."""
    if not np.isfinite(most):
        return cumulants * factor
    share = (cumulants[0] / most).clip(1e-300, 1 - 1e-12)
    new_share = -np.expm1(factor * np.log1p(-share))
    of_mean = new_share / share
    of_survivors = (1 - new_share) / (1 - share)
    return cumulants * of_mean * np.array([np.ones_like(share), of_survivors, of_survivors])


def _common_factors(parts: Sequence[GroupPrediction], of_fleet: Array, sums: Array) -> Array:
    """Return draws of what moves all the groups at once, given draws of their independent sum.

    The groups' own factors average out in that sum. The past of the sum itself shows how far it
    really moves, and the difference is what they have in common.
    """
    expected = np.array([part.prediction.expected for part in parts])
    by_age = expected @ [1 / part.factor.value for part in parts]
    variances = [0.0 if p.factor.draws is None else np.log(p.factor.draws).var() for p in parts]
    already_there = np.log1p((expected / expected.sum()) ** 2 @ np.expm1(np.minimum(variances, 10)))
    relative = np.log(by_age * of_fleet) - np.log(sums.clip(1e-300)).mean()
    share_missing = 1 - already_there / np.mean(relative**2)
    return np.exp(np.sqrt(max(share_missing, 0.0)) * relative)
