"""Which groups of a forecast borrow from the rest of the fleet, and the models that they get."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.fitted.model import FittedModel, Restored
from relcore.fitted.pooled import PooledFigures, PooledFit
from relcore.fitted.rows import RIVAL_AIC, GroupRows, ModelRows
from relcore.inference.fit import Effort, maximise
from relcore.inference.status import Diagnostics
from relcore.methods.analysis import Pooling
from relcore.methods.forecast.settings import POOLED
from relcore.methods.output import BAD_FIT, FEW_FAILURES
from relcore.methods.result import Result
from relcore.models.pooled.checks import common_shape, so_many_failures
from relcore.models.pooled.likelihood import PooledLikelihood
from relcore.samples.arrays import Mask

FEWEST_FOR_OWN_FIT = 5
MANY_GROUPS = 10
SMALL_GROUP = 15.0
"""Among many groups, one is small if it would have fewer failures than this at the fleet's rate.

To go by its own failures would let the unlucky keep their fits, and put the total too high.
"""
MOST_FOR_TOTAL = 100
"""Up to this many failures, the errors of the groups' own fits may add up in the total."""
_OUTLIER = 0.001

_NOTE = Diagnostic.of(
    Code.borrowed,
    "With few failures of its own, this group borrows its rate and its ageing from the fleet.",
)


@dataclass(frozen=True)
class Lender:
    """The pooled fits of all the groups: the best, and then any rival."""

    result: Result
    pooling: Pooling
    seed: int

    @cached_property
    @np.errstate(all="ignore")
    def fits(self) -> dict[str, PooledFit]:
        """The fleet's fits by the names of their models, in rising order of AIC."""
        sample, shape = self.pooling.sample, self.pooling.shape
        n_distinct = len(sample.failures) + len(sample.intervals)
        if not n_distinct:
            return {}
        limits: dict[str, dict[str, tuple[float, float]]] = {}
        if shape in (None, 1.0):
            limits["exponential"] = {}
        if shape is None and n_distinct > 2:
            limits["weibull"] = {}
        if shape is not None and shape != 1.0:
            limits["weibull"] = {"shape": (shape, shape)}
        fits, aic = {}, {}
        for name, held in limits.items():
            fit = maximise(PooledLikelihood(name, sample, held), Diagnostics.fresh(1), Effort())
            if len(fit.group):
                fits[name] = PooledFit(fit, self.seed)
                aic[name] = float(2 * (fit.n_free - fit.log_likelihood)[0])
        close = [name for name in fits if aic[name] <= min(aic.values()) + RIVAL_AIC]
        return {name: fits[name] for name in sorted(close, key=aic.__getitem__)}

    @cached_property
    def is_like_the_fleet(self) -> Mask:
        """Say which groups have nothing in their records to set them apart."""
        best = next(iter(self.fits.values()))
        shape, _, variance = best.estimate
        n_failures = self.pooling.sample.n_failures
        is_like = so_many_failures(n_failures, best.posterior.expected, variance) > _OUTLIER
        if self.pooling.shape is None:
            is_like &= common_shape(best.likelihood.sums, shape, is_fitted=False) > BAD_FIT
        return is_like

    @cached_property
    def borrows(self) -> Mask:
        """Say which groups do better with the fleet's fit than with their own."""
        n_failures = self.pooling.sample.n_failures
        has_few = n_failures < FEWEST_FOR_OWN_FIT
        is_large_fleet = len(n_failures) >= MANY_GROUPS
        may_borrow = has_few | (is_large_fleet & (n_failures < FEW_FAILURES))
        if not (may_borrow.any() and self.fits):
            return np.zeros(len(n_failures), bool)
        is_small = next(iter(self.fits.values())).posterior.expected < SMALL_GROUP
        return may_borrow & (has_few | is_small) & self.is_like_the_fleet

    @cached_property
    def lends_to_total(self) -> Mask:
        """Say which groups the total must also allow to follow the fleet's fit."""
        is_moderate = self.pooling.sample.n_failures < MOST_FOR_TOTAL
        if np.count_nonzero(is_moderate) < MANY_GROUPS or not self.fits:
            return np.zeros(len(is_moderate), bool)
        return is_moderate & self.is_like_the_fleet

    def models(self, group: GroupRows, place: int) -> list[FittedModel]:
        """Return a group's models under the fleet's fits."""
        in_service = cache(partial(self.pooling.in_service, group))
        models = []
        for name, fit in self.fits.items():
            figures = PooledFigures(fit.predictive(place), partial(fit.draws, place))
            rows = ModelRows(POOLED + name, diagnostics=[_NOTE])
            models.append(self.result.fitted(group, rows, Restored([], figures, None, in_service)))
        return models
