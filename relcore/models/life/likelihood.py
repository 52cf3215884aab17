"""The likelihood of any life model, under any censoring and late entry, from its hazard alone."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box, Limits, fixed_values
from relcore.inference.space import Space
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import log1mexp
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes, reweighted

SKETCH_ROWS = 1_500
# Above this shape, a Weibull term sets in too gently to make a hill between each two failures.
SMOOTH_SHAPE = 3.0
PIECES_EACH_WAY = 6


@dataclass(frozen=True)
class Factor:
    """One kind of record: its rows, each one's log-likelihood, and the sign with which they count."""

    rows: FrequencyTable
    formula: Callable[..., Array]
    sign: float = 1.0


class LifeLikelihood(Likelihood):
    def __init__(
        self,
        model: LifeModel,
        sample: Lifetimes,
        limits: Limits,
        scene: Callable[[int], StartingValues],
    ) -> None:
        self.model, self.sample, self.scene = model, sample, scene
        self.parameters, self.fixed = model.parameters, fixed_values(limits)
        self.space = Space(model.parameters, model.coordinates(sample, limits), sample.n_groups)
        self.box, self.admissible = self.space.box, self.space.admissible
        self.many_optima = self.has_ridges = model.suggest is not None or len(limits) > len(
            self.fixed
        )
        self.factors, self.evidence = self._factors(sample), sample.n_failures
        # Components can swap places only if the user treats them all alike.
        alike = {(p.name, limits.get(p.key)) for p in model.parameters}
        self.order_by = (
            model.order_by if len(alike) == len({p.name for p in model.parameters}) else None
        )
        self._data_of: int | None = None
        self._space_of: int | None = None

    def _factors(self, sample: Lifetimes) -> list[Factor]:
        hazard = self.model.cumulative_hazard
        return [
            Factor(sample.failures, self.model.log_density_at),
            Factor(sample.survivors, hazard, -1.0),
            Factor(sample.entries, hazard),
            Factor(sample.intervals, self._interval),
        ]

    def _interval(self, lower: Array, upper: Array, *values: Array) -> Array:
        before = np.where(lower > 0, self.model.cumulative_hazard(lower, *values), 0.0)
        return log1mexp(before - self.model.cumulative_hazard(upper, *values)) - before

    def __call__(self, point: Array, group: Ints) -> Array:
        values = self.space.values(
            point, group if self._space_of is None else np.full_like(group, self._space_of)
        )
        return self.score(
            self.factors, values, group if self._data_of is None else np.zeros_like(group)
        )

    @staticmethod
    def score(factors: Sequence[Factor], values: Sequence[Array], group: Ints) -> Array:
        total = np.zeros(len(group))
        for factor in factors:
            if len(factor.rows):
                total += factor.sign * factor.rows.total(factor.formula, group, *values)
        return total

    def values(self, point: Array, group: Ints) -> list[Array]:
        values = self.space.values(point, group)
        if self.order_by is None:
            return values
        names = list(dict.fromkeys(parameter.name for parameter in self.parameters))
        table = np.reshape(values, (len(values) // len(names), len(names), len(group)))
        order = np.argsort(table[:, names.index(self.order_by)], axis=0, kind="stable")
        return list(
            np.take_along_axis(table, order[:, None], axis=0).reshape(len(values), len(group))
        )

    def canonical(self, point: Array, group: Ints) -> Array:
        if self.order_by is None:
            return point
        values = self.values(point, group)
        swapped = np.any(np.not_equal(values, self.space.values(point, group)), axis=0)
        return np.where(swapped[:, None], self.space.point(values, group), point)

    def start(self, group: Ints) -> Array:
        if self.model.start is None:
            return self.box.lower[group]
        return self.space.point([values[group] for values in self.model.start(self.sample)], group)

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        if self.model.suggest is None:
            return super().suggest(group, rng)
        families = self.model.suggest(self.scene(group), rng)
        return [self.space.point(values, np.full(len(values[0]), group)) for values in families]

    def sketch(self, group: int) -> Likelihood:
        if all(factor.rows.sizes[group] <= SKETCH_ROWS for factor in self.factors):
            return self
        other = copy.copy(self)
        other.factors = [
            Factor(f.rows.only(group).thinned(SKETCH_ROWS // 2), f.formula, f.sign)
            for f in self.factors
        ]
        other._data_of = group
        return other

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for sample in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            other.factors, other._space_of = self._factors(sample), group
            yield other, sample.n_groups

    def at_wall(self, point: Array, group: Ints) -> Mask:
        walls = np.array([axis.wall for axis in self.space.coordinates])
        return walls & (point >= self.box.upper[group] - 1)

    def smooth_pieces(self, point: Array, group: int) -> tuple[Array, Box] | None:
        """The stretches of the threshold between the recorded ages next to it."""
        keys = [parameter.key for parameter in self.parameters]
        if self.model.threshold not in keys or self.model.threshold in self.fixed:
            return None
        place, shape, one = keys.index(self.model.threshold), keys.index("shape"), np.array([group])
        if self.space.values(point[None], one)[shape][0] > SMOOTH_SHAPE:
            return None
        parts = [self.sample.failures, self.sample.intervals, self.sample.entries]
        parts += [self.sample.survivors] * bool(self.sample.intervals.sizes[group])
        ages = np.concatenate([column for part in parts for column in part.only(group).columns])
        low, high = self.box.lower[group, place], self.box.upper[group, place]
        kinks = self.space.coordinates[place].to_working(ages, {}, np.full(len(ages), group))
        kinks = np.unique(np.r_[low, kinks[(kinks > low) & (kinks < high)], high])
        here = int(np.searchsorted(kinks, point[place]))
        kinks = kinks[max(here - PIECES_EACH_WAY - 1, 0) : here + PIECES_EACH_WAY + 1]
        # Rounding must not carry the threshold past the failure at which its piece ends.
        kinks = np.where((kinks > low) & (kinks < high), kinks - 1e-14 * np.abs(kinks), kinks)
        box = self.box.take(np.full(len(kinks) - 1, group))
        box.lower[:, place], box.upper[:, place] = (
            kinks[:-1] + 3e-14 * np.abs(kinks[:-1]) * (kinks[:-1] > low),
            kinks[1:],
        )
        inside = np.tile(point, (len(kinks) - 1, 1))
        inside[:, place] = np.where(kinks[:-1] > low, (kinks[:-1] + kinks[1:]) / 2, point[place])
        inside[:, shape] = np.maximum(inside[:, shape], 0.1)
        if point[shape] > np.log(1.7):
            return inside, box
        # With a shape of 1 the hazard jumps, and each piece is highest at its end.
        ends = inside.copy()
        ends[:, place], ends[:, shape] = box.upper[:, place], 0.0
        return np.r_[inside, ends], box.take(np.tile(np.arange(len(inside)), 2))
