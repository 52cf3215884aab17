"""The likelihood of accelerated time when each unit's stress changes with its age."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box
from relcore.models.life.censoring import hazard_since_new, log_interval_probability
from relcore.models.regression.levels import blocks
from relcore.models.regression.likelihood import AcceleratedLikelihood
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import batch_sizes


class ExposureLikelihood(AcceleratedLikelihood):
    """Each age becomes its equivalent at the middle stress, where the plain model applies."""

    _weights: Array | None = None
    """A batch of bootstrap copies has these, by row and copy."""

    def __call__(self, point: Array, group: Ints) -> Array:
        total, n_rows = np.empty(len(point)), len(self.sample.time) + self.design.n_levels
        for block in blocks(len(point), n_rows):
            counts = self.sample.counts[:, None]
            weights = counts if self._weights is None else self._weights[:, group[block]]
            total[block] = (weights * self._terms(point[block], group[block])).sum(axis=0)
        return total

    def _terms(self, point: Array, group: Ints) -> Array:
        """Return the log-likelihood of one unit, by row and point."""
        accelerated, design, sample = self.accelerated, self.design, self.sample
        assert self.lives.history is not None and sample.level is not None
        model, values = accelerated.model, self.values(point, group)
        plain = accelerated.plain_values(values, self._middle_x, self._middle_offset)
        coefficients = np.array(values[1 : 1 + len(design.parameters)]).reshape(-1, len(point))
        log_pace = (self._middle_x - design.x) @ coefficients
        log_pace += (self._middle_offset - design.offset)[:, None]
        ages = self.lives.history.ages(np.exp(log_pace))

        is_interval = sample.failed & (sample.last_ages > sample.time)
        is_exact, is_working = sample.failed & ~is_interval, ~sample.failed
        terms = np.zeros((len(sample.time), len(point)))
        if "entry" in ages:
            terms += hazard_since_new(model.cumulative_hazard, ages["entry"], plain)
        terms[is_exact] += model.log_density_at(ages["time"][is_exact], *plain)
        terms[is_exact] += log_pace[sample.level[is_exact]]
        terms[is_working] -= hazard_since_new(
            model.cumulative_hazard, ages["time"][is_working], plain
        )
        if is_interval.any():
            ends = ages["time"][is_interval], ages["upper"][is_interval]
            terms[is_interval] += log_interval_probability(model.cumulative_hazard, *ends, *plain)
        return terms

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        """A row depends on several levels at once, so there is no short way by level."""
        return finite_differences(self, point, group, box, floor, rough)

    def log_prior(self, point: Array, group: Ints) -> Array | None:
        """Return a prior that is flat in the log hazard ratio of each stress that changes.

        Steps show how the hazard jumps, which is the coefficient times the shape. A prior that is
        flat in the coefficient itself would make the lives at use conditions too long.
        """
        prior, model = super().log_prior(point, group), self.accelerated.model
        if prior is None:
            return None
        values = self._middle.values(self._split(point)[0], np.zeros_like(group))
        median = model.age_at(0.5, *values)
        return prior + self._n_changing * (np.log(median) + model.log_hazard(median, *values))

    @cached_property
    def _n_changing(self) -> int:
        """The number of free coefficients whose x changes during some unit's life."""
        assert self.lives.history is not None and self.sample.level is not None
        rows, levels = self.lives.history.durations["time"].nonzero()
        changes = (self.design.x[levels] != self.design.x[self.sample.level[rows]]).any(axis=0)
        return int((changes & self._coefficients.box.free[0]).sum())

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for n_copies in batch_sizes(count, len(self.sample.time)):
            copies = copy.copy(self)
            copies._weights = rng.gamma(np.tile(self.sample.counts[:, None], n_copies))
            yield copies, n_copies
