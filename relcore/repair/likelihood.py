"""The likelihood of a virtual-age model."""

import numpy as np

from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.parameters import Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import linear_axis, log_axis, share_axis
from relcore.inference.status import Outcome, Status
from relcore.life.standard import log1mexp
from relcore.life.weibull_terms import shape_axis
from relcore.repair.models import RepairModel, Values
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events


class RepairLikelihood(RowwiseLikelihood):
    """Unless the user limits the scale, its coordinate is ln(failures expected / failures seen).

    That is close to 0 at the optimum whatever the other parameters are, so a search has one dimension less to find.
    """

    def __init__(self, model: RepairModel, events: Events, limits: Limits, resolution: float) -> None:
        self.model, self.events, self.resolution = model, events, resolution
        self.n_failures = float(events.failed.sum())
        self.tied = np.flatnonzero(events.failed & (events.gap == 0))
        self.timed = events.failed & (events.gap > 0)
        self.relative = not model.constant and "scale" not in limits
        typical = events.gap.sum() / self.n_failures
        if model.constant:
            axes = [log_axis(1 / typical, *limits.get("rate", ()))]
        else:
            # In a long history, a share of age within 1/n of 0 or 1 still matters.
            reach = 1 + np.log(np.diff(events.last, prepend=-1).max())
            scale = linear_axis(1.0) if self.relative else log_axis(typical, *limits["scale"])
            axes = [
                shape_axis("shape", limits),
                scale,
                *(share_axis(reach, *limits.get(key, ())) for key in model.factors),
            ]
        super().__init__(model.parameters, axes, limits, events.system)
        self.evidence = np.minimum(self.evidence, self.n_failures)
        self.easy_to_scan = self.relative and len(model.factors) == 1
        self.many_optima = any(key not in self.fixed for key in model.factors)

    def _named(self, point: Array) -> Values:
        return dict(zip((parameter.key for parameter in self.parameters), super().values(point, ONLY), strict=True))

    def _stretches(self, values: Values) -> tuple[Array, Array, Array, Array, Array]:
        """The shape, the log of the scale, the age at each tied failure, and each gap's last log age and hazard."""
        shape, scale = (column[:, None] for column in self.model.weibull(values))
        start, which = self.model.ages(values, self.events)
        log_end = np.log(start + self.events.gap)
        oldest = log_end.max(axis=1, keepdims=True)
        # exp is several times slower on minus infinity, so a new system's age of 0 is kept away from it.
        ends = (log_end - oldest)[which], np.where(start > 0, np.log(start + (start == 0)) - oldest, -1e9)[which]
        hazard = np.exp(shape * ends[0]) - np.exp(np.maximum(shape * ends[1], -700.0))
        start, log_end, oldest = start[:, self.tied][which], log_end[which], oldest[which]
        if self.relative:
            log_scale = oldest - (scale + np.log(self.n_failures / hazard.sum(axis=1, keepdims=True))) / shape
        else:
            log_scale = np.log(scale)
        return shape, log_scale, start, log_end, hazard * np.exp(shape * (oldest - log_scale))

    def rows(self, point: Array, group: Ints) -> Array:
        shape, log_scale, start, log_end, hazard = self._stretches(self._named(point))
        rows = np.where(self.timed, np.log(shape) - shape * log_scale + (shape - 1) * log_end, 0.0) - hazard
        if len(self.tied):
            ends = (np.exp(shape * (np.log(start + more) - log_scale)) for more in (0.0, self.resolution))
            rows[:, self.tied] = log1mexp(next(ends) - next(ends))
        return rows

    def values(self, point: Array, group: Ints) -> list[Array]:
        values = super().values(point, group)
        if self.relative and len(point):
            log_scales = [self._stretches(self._named(point[block]))[1][:, 0] for block in self.blocks(len(point))]
            values[1] = np.exp(np.concatenate(log_scales))
        return values

    def start(self, group: Ints) -> Array:
        return np.zeros((len(group), len(self.parameters)))

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        size, lower, upper = 40 * len(self.model.factors) ** 2, self.box.lower[0], self.box.upper[0]
        points = np.zeros((size, len(lower)))
        points[:, 0] = rng.uniform(-1, 2, size)
        points[:, 1] = 0.0 if self.relative else rng.normal(0, 2, size)
        points[:, 2:] = lower[2:] + (upper - lower)[2:] * rng.uniform(-0.1, 1.1, (size, len(lower) - 2))
        return [points]


@np.errstate(all="ignore")
def fit_repair(
    model: RepairModel, events: Events, limits: Limits, resolution: float, effort: Effort, outcome: Outcome
) -> Fit | None:
    if not outcome.usable[0]:
        return None
    likelihood = RepairLikelihood(model, events, limits, resolution)
    if events.failed.sum() < likelihood.box.free.sum():
        outcome.mark(0, Status.not_identifiable, "Too few failures for this model's parameters. Use a simpler one.")
    followed = set(events.kind[(events.time < events.watched[events.system])].tolist())
    shown = {
        share for kind, share in ((CORRECTIVE, model.corrective), (PREVENTIVE, model.preventive)) if kind in followed
    }
    if unseen := [key for key in model.factors if key not in shown and key not in likelihood.fixed]:
        outcome.mark(
            0,
            Status.not_identifiable,
            f"The data do not determine {listed(unseen)}: no system ran on after such an action. "
            "Use a simpler model, or hold it with `fixed`.",
        )
    return maximise(likelihood, outcome, effort) if outcome.usable[0] else None
