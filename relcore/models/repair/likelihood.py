"""The likelihood of a virtual-age model."""

from typing import NamedTuple

import numpy as np

from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.parameters import Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import linear_coordinate, log_coordinate, share_coordinate
from relcore.inference.status import Diagnostics, Status
from relcore.models.life.standard import log1mexp
from relcore.models.life.weibull_terms import shape_coordinate
from relcore.models.repair.models import RepairModel, Values, distinct_pairs
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events

# With this many, the likelihood has one broad hill along a single share of age.
MANY_FAILURES = 500


class _History(NamedTuple):
    shape: Array
    log_scale: Array
    ages: Ints
    """Each point's row of `start` and `log_end`: the virtual age at the two ends of every gap."""
    start: Array
    log_end: Array
    which: Ints
    """Each point's row of `hazard`, which times its `factor` is every gap's cumulative hazard."""
    hazard: Array
    factor: Array


class RepairLikelihood(RowwiseLikelihood):
    """Unless the user limits the scale, its coordinate is ln(failures expected / failures seen).

    That is close to 0 at the optimum whatever the other parameters are, so a search has one dimension less to find.
    """

    def __init__(
        self, model: RepairModel, events: Events, limits: Limits, resolution: float
    ) -> None:
        self.model, self.events, self.resolution = model, events, resolution
        self.n_failures = float(events.failed.sum())
        self.tied = np.flatnonzero(events.failed & (events.gap == 0))
        self.timed = events.failed & (events.gap > 0)
        self.relative = not model.constant and "scale" not in limits
        typical = events.gap.sum() / self.n_failures
        if model.constant:
            axes = [log_coordinate(1 / typical, *limits.get("rate", ()))]
        else:
            # In a long history, a share of age within 1/n of 0 or 1 still matters.
            reach = 2 + np.log(np.diff(events.last, prepend=-1).max())
            scale = (
                linear_coordinate(1.0)
                if self.relative
                else log_coordinate(typical, *limits["scale"])
            )
            axes = [
                shape_coordinate("shape", limits),
                scale,
                *(share_coordinate(reach, *limits.get(key, ())) for key in model.factors),
            ]
        super().__init__(model.parameters, axes, limits, events.system)
        self.evidence = np.minimum(self.evidence, self.n_failures)
        self.easy_to_scan = (
            self.relative and len(model.factors) == 1 and self.n_failures >= MANY_FAILURES
        )
        self.many_optima = any(key not in self.fixed for key in model.factors)

    def _named(self, point: Array) -> Values:
        return dict(
            zip(
                (parameter.key for parameter in self.parameters),
                super().values(point, ONLY),
                strict=True,
            )
        )

    def _history(self, values: Values) -> _History:
        """A stencil or a population repeats its shares and shapes, so each distinct set is worked out once."""
        shape, scale = self.model.weibull(values)
        start, ages = self.model.ages(values, self.events)
        log_end = np.log(start + self.events.gap)
        oldest = log_end.max(axis=1, keepdims=True)
        sets, which = distinct_pairs(ages, shape)
        own, power = sets[:, 0].astype(np.intp), sets[:, 1:]
        # log and exp are several times slower at 0 and where they underflow, so a new system is kept away from that.
        new = start <= 0
        log_start = np.log(start + new) - oldest
        log_start[new] = -1e9
        hazard, before = (log_end - oldest)[own], log_start[own]
        np.exp(np.multiply(hazard, power, out=hazard), out=hazard)
        hazard -= np.exp(
            np.maximum(np.multiply(before, power, out=before), -700.0, out=before), out=before
        )
        oldest = oldest[ages, 0]
        if self.relative:
            log_scale = (
                oldest - (scale + np.log(self.n_failures / hazard.sum(axis=1))[which]) / shape
            )
        else:
            log_scale = np.log(scale)
        return _History(
            shape,
            log_scale,
            ages,
            start,
            log_end,
            which,
            hazard,
            np.exp(shape * (oldest - log_scale)),
        )

    def total(self, point: Array, group: Ints) -> Array:
        h = self._history(self._named(point))
        timed = self.summed(self.timed[None], group, np.zeros_like(group))
        log_ages = self.summed(np.where(self.timed, h.log_end, 0.0), group, h.ages)
        total = timed * (np.log(h.shape) - h.shape * h.log_scale) + (h.shape - 1) * log_ages
        total -= h.factor * self.summed(h.hazard, group, h.which)
        if len(self.tied):
            start, shape, log_scale = (
                h.start[:, self.tied][h.ages],
                h.shape[:, None],
                h.log_scale[:, None],
            )
            before, after = (
                np.exp(shape * (np.log(start + more) - log_scale))
                for more in (0.0, self.resolution)
            )
            weights = 1.0 if self.weights is None else self.weights[:, self.tied][group]
            total += (weights * log1mexp(before - after)).sum(axis=1)
        return total

    def values(self, point: Array, group: Ints) -> list[Array]:
        values = super().values(point, group)
        if self.relative and len(point):
            blocks = [
                self._history(self._named(point[block])).log_scale
                for block in self.blocks(len(point))
            ]
            values[1] = np.exp(np.concatenate(blocks))
        return values

    def start(self, group: Ints) -> Array:
        return np.zeros((len(group), len(self.parameters)))

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        """A grid of the shares, each with a few shapes."""
        lower, upper = self.box.lower[0], self.box.upper[0]
        shares = np.r_[0.0, (np.arange(7) + rng.random()) / 7, 1.0]
        log_shapes = np.linspace(-1.0, 1.8, 7) + 0.4 * rng.random()
        grid = np.meshgrid(
            log_shapes,
            *(low + (high - low) * shares for low, high in zip(lower[2:], upper[2:], strict=True)),
        )
        shape, *kept = (axis.ravel() for axis in grid)
        points = np.column_stack(
            [shape, rng.normal(0, 0.0 if self.relative else 2.0, len(shape)), *kept]
        )
        return [points]


@np.errstate(all="ignore")
def fit_repair(
    model: RepairModel,
    events: Events,
    limits: Limits,
    resolution: float,
    effort: Effort,
    diagnostics: Diagnostics,
) -> Fit | None:
    if not diagnostics.usable[0]:
        return None
    likelihood = RepairLikelihood(model, events, limits, resolution)
    if events.failed.sum() < likelihood.box.free.sum():
        diagnostics.mark(
            0,
            Status.not_identifiable,
            "Too few failures for this model's parameters. Use a simpler one.",
        )
    if likelihood.fixed.get("shape") == 1 and (
        idle := [key for key in model.factors if key not in likelihood.fixed]
    ):
        diagnostics.mark(
            0,
            Status.not_identifiable,
            f"With a shape of 1, age has no effect, and nor has {listed(idle)}.",
        )
    followed = set(events.kind[(events.time < events.watched[events.system])].tolist())
    shown = {
        share
        for kind, share in ((CORRECTIVE, model.corrective), (PREVENTIVE, model.preventive))
        if kind in followed
    }
    if unseen := [key for key in model.factors if key not in shown and key not in likelihood.fixed]:
        diagnostics.mark(
            0,
            Status.not_identifiable,
            f"The data do not determine {listed(unseen)}: no system ran on after such an action. "
            "Use a simpler model, or hold it with `fixed`.",
        )
    return maximise(likelihood, diagnostics, effort) if diagnostics.usable[0] else None
