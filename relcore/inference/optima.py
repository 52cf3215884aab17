"""Comparisons among the local maxima of one group's likelihood."""

from dataclasses import replace

import numpy as np

from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import CONVERGED, Optimum
from relcore.samples.arrays import Mask

# Local searches that end this close in log-likelihood are taken to have found the same maximum.
SAME_LOG_LIKELIHOOD = 0.01
# A maximum this close to the best in log-likelihood lies inside the usual confidence region.
RIVAL_MARGIN = 2.0
# A search that did not converge must be higher by this much to rank above one that did.
UNCONVERGED_HANDICAP = 1e-5
# A rival need only have nearly converged: its Newton decrement must be below this.
RIVAL_DECREMENT = 0.01
# A coordinate has left a limit once it is this far from it, in working coordinates.
OFF_LIMIT_DISTANCE = 1


def best_distinct(optima: Optimum, most: int) -> Optimum:
    """Return up to `most` of the best optima, best first, no two of the same log-likelihood."""
    handicap = np.where(optima.decrement > CONVERGED, UNCONVERGED_HANDICAP, 0.0)
    merit = optima.log_likelihood - handicap
    order = np.argsort(-merit, kind="stable")
    is_distinct = np.r_[True, np.diff(merit[order]) < -SAME_LOG_LIKELIHOOD]
    return optima.take(order[is_distinct][:most])


def best_of(optima: Optimum) -> Optimum:
    """Return the best optimum, as a batch of one."""
    return best_distinct(optima, 1)


def count_agreeing(optima: Optimum) -> int:
    """Return how many local searches reached the best log-likelihood."""
    threshold = best_of(optima).log_likelihood - SAME_LOG_LIKELIHOOD
    return int(np.count_nonzero(optima.log_likelihood >= threshold))


def rival_optima(likelihood: Likelihood, group: int, best: Optimum, optima: Optimum) -> Optimum:
    """Return the separate maxima that come close to the best, once each.

    `optima` must be sorted with the best first, and so is the result.
    """
    close = optima.take(optima.log_likelihood > best.log_likelihood - RIVAL_MARGIN)
    groups = np.full(len(close.point), group)
    close = replace(close, point=likelihood.canonical(close.point, groups))
    rivals = close.take(_are_separate(close, best) & (close.decrement < RIVAL_DECREMENT))
    return rivals.take(np.diff(rivals.log_likelihood, prepend=np.inf) < -SAME_LOG_LIKELIHOOD)


def _are_separate(optima: Optimum, best: Optimum) -> Mask:
    """Say which optima are local maxima of their own, and not points on the flank of the best.

    Such an optimum is much higher than the quadratic approximation around the best predicts, or
    has left a limit against which the best is pressed.
    """
    offset = optima.point - best.point
    quadratic_term = np.abs((offset @ best.derivatives.hessian[0] * offset).sum(axis=1)) / 2
    linear_term = np.abs(offset @ best.derivatives.gradient[0])
    predicted_drop = quadratic_term + linear_term
    actual_drop = best.log_likelihood - optima.log_likelihood
    on_flank = predicted_drop <= 2 * actual_drop + 1

    left_a_limit = (best.held & (np.abs(offset) > OFF_LIMIT_DISTANCE)).any(axis=1)
    return left_a_limit | ~on_flank
