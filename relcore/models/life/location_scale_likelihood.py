"""The likelihood of a location-scale model for many groups at once: the fast path."""

import copy
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.differences import Derivatives
from relcore.inference.exact import bounds_at_ends, by_side, poisson_mean_bounds
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import newton
from relcore.inference.parameters import Box
from relcore.inference.quantities import Bounds, Level, Quantity
from relcore.inference.rowwise import ONLY
from relcore.models.life.centred_lives import centred
from relcore.models.life.collapse import collapsed_log_likelihood
from relcore.models.life.conditional import STRETCHES, NormalPlane, b_at, slices, tilt_of
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.standard import SMALLEST_EXTREME
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.bootstrap_weights import reweighted
from relcore.samples.lifetimes import Lifetimes

B, LOG_SIGMA = 0, 1
GROUPS_PER_BLOCK = 1000
MOST_ROWS_AROUND = 200
MERGED_ROWS = 32
"""For draws, a group with more rows than the first has each of its tables cut to this."""
LARGE_ROWS = 100_000
PAIRED_ROWS = 3000
"""For its start, a group with more rows than the first has each of its tables cut to this."""


class LocationScaleLikelihood(Likelihood):
    """The coordinate of the location is b, and that of the spread is ln(sigma).

    relcore.models.life.centred_lives defines both.
    """

    def __init__(self, model: LocationScale, sample: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.model, self.sample = model, sample
        self.parameters, self.fixed = model.parameters, fixed
        self.evidence = sample.n_failures
        naming = model.naming
        held = (np.float64(fixed.get(parameter.key, 1.0)) for parameter in model.parameters)
        mu, sigma = naming.to_standard(*held)
        holds_location = naming.location in fixed
        holds_spread = naming.spread is None or naming.spread in fixed
        self.lives = centred(
            model, sample, np.full(sample.n_groups, mu) if holds_location else None
        )
        self._roles = [B if p.key == naming.location else LOG_SIGMA for p in model.parameters]
        self._box = self.lives.box(holds_location, float(sigma) if holds_spread else None)
        self.box = Box(self._box.lower[:, self._roles], self._box.upper[:, self._roles])
        no_limit = np.full_like(self.box.lower, np.inf)
        self.admissible = Box(-no_limit, no_limit)

    def __call__(self, point: Array, group: Ints) -> Array:
        return self.lives.derivatives(*self.b_and_log_sigma(point), group).value

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        value, gradient, hessian = self.lives.derivatives(*self.b_and_log_sigma(point), group)
        roles = self._roles
        return Derivatives(value, gradient.T[roles].T, hessian.T[roles][:, roles].T)

    def around(self, optimum: Array, point: Array, group: Ints) -> Array:
        """Merge neighbouring rows, and then tilt the result so that its optimum stays in place."""
        lives = self.lives
        if self.sample.n_groups > 1 or lives.n_mergeable[0] <= MOST_ROWS_AROUND:
            return self(point, group)
        merged = lives.merged(0, lambda table: table.thinned(MERGED_ROWS))
        centre = self.b_and_log_sigma(optimum[None])
        exact, rough = (of.derivatives(*centre, group[:1]) for of in (lives, merged))
        moves = np.subtract(self.b_and_log_sigma(point), centre).T
        gradient_error = (exact.gradient - rough.gradient)[0]
        hessian_error = (exact.hessian - rough.hessian)[0]
        correction = moves @ gradient_error + ((moves @ hessian_error) * moves).sum(axis=1) / 2
        return merged.derivatives(*self.b_and_log_sigma(point), group).value + correction

    def values(self, point: Array, group: Ints) -> list[Array]:
        b, log_sigma = self.b_and_log_sigma(point)
        sigma = np.exp(log_sigma)
        values = self.model.naming.from_standard(self.lives.centre[group] + b * sigma, sigma)
        return [
            np.full(len(group), self.fixed[parameter.key]) if parameter.key in self.fixed else value
            for parameter, value in zip(self.parameters, values, strict=True)
        ]

    @property
    def distinct_failures(self) -> Array:
        return self.sample.distinct_failures

    def supremum(self, group: Ints) -> Array:
        if self.fixed or len(self.parameters) == 1:
            return super().supremum(group)
        return collapsed_log_likelihood(self.sample)[group]

    def matching_prior(self, point: Array, group: Ints) -> Array:
        """Return the log-density of the prior under which `own_bounds` integrates."""
        b, log_sigma = self.b_and_log_sigma(point)
        completeness = self.sample.completeness[group]
        return completeness * log_sigma - (1 - completeness) * b / 2

    def start(self, group: Ints) -> Array:
        is_large = self.lives.n_mergeable[group] > LARGE_ROWS
        point = np.empty((len(group), len(self._roles)))
        of_small = self.lives.start(group[~is_large], self._box)
        point[~is_large] = np.column_stack(of_small)[:, self._roles]
        for row in np.flatnonzero(is_large).tolist():
            point[row] = self._optimum_of_merged(int(group[row]))
        return point

    def _optimum_of_merged(self, group: int) -> Array:
        """Return a start so near a large group's optimum that its rows need only confirm it."""
        rows = np.array([group])
        merged = copy.copy(self)
        merged.lives = self.lives.merged(group, lambda table: table.paired(PAIRED_ROWS))
        merged._box = self._box.take(rows)
        return newton(merged.derivatives, merged.start(ONLY), ONLY, self.box.take(rows)).point[0]

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for copies in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            centre = np.full(copies.n_groups, self.lives.centre[group])
            other.lives = centred(self.model, copies, centre)
            yield other, copies.n_groups

    def own_bounds(
        self,
        point: Array,
        covariance: Array,
        group: Ints,
        wanted: Mask,
        quantities: Sequence[Quantity],
        level: Level,
    ) -> Iterator[Bounds]:
        b_is_free, sigma_is_free = self._box.free[group[0]]
        if not b_is_free:
            return
        if sigma_is_free:
            rows = np.flatnonzero(wanted)
            for block in np.split(rows, range(GROUPS_PER_BLOCK, len(rows), GROUPS_PER_BLOCK)):
                yield from self._conditional(block, point, covariance, group, quantities, level)
            return
        is_exact = self.sample.intervals.sizes[group] == 0
        is_exact &= self.model.standard is SMALLEST_EXTREME
        for method, chosen in (("chi_square", is_exact), ("conditional", wanted & ~is_exact)):
            rows = np.flatnonzero(chosen)
            if len(rows):
                of_b = self._chi_square if method == "chi_square" else self._one_slice
                b, log_sigma = self.b_and_log_sigma(point[rows])
                ends = of_b(b, log_sigma, group[rows], level.tail)
                values = self._values_at(
                    ends.ravel(), np.tile(log_sigma, 2), np.tile(group[rows], 2)
                )
                is_sound = np.isfinite(ends).all(axis=0)
                figures = bounds_at_ends(quantities, values, level)
                yield Bounds(rows[is_sound], figures[..., is_sound], method)

    def _chi_square(self, b: Array, log_sigma: Array, group: Ints, tail: float) -> Array:
        """Return the exact bounds on b where the shape is known: those of a Poisson mean."""
        n_failures = self.sample.n_failures[group]
        expected = poisson_mean_bounds(n_failures, tail, self.sample.completeness[group] == 1)
        return b - np.log(expected / n_failures)

    def _one_slice(self, b: Array, log_sigma: Array, group: Ints, tail: float) -> Array:
        conditional = slices(self.lives, b, log_sigma, group)
        tilt = tilt_of(self.sample.n_failures[group], self.sample.completeness[group])
        scores = ndtri([[tail], [1 - tail]])
        return b_at(scores, conditional.mode, conditional.deviation, conditional.skew, tilt)

    def _conditional(
        self,
        rows: Ints,
        point: Array,
        covariance: Array,
        group: Ints,
        quantities: Sequence[Quantity],
        level: Level,
    ) -> Iterator[Bounds]:
        order = np.argsort(self._roles)
        for stretch in STRETCHES:
            if not len(rows):
                return
            estimate, of_rows = point[rows][:, order], covariance[rows][:, order][:, :, order]
            completeness = self.sample.completeness[group[rows]]
            plane = NormalPlane(
                self.lives, estimate, of_rows, group[rows], completeness, level.tail, stretch
            )
            ends = np.array([self._extremes(plane, group[rows], q) for q in quantities])
            yield Bounds(
                rows[plane.is_sound], by_side(ends[..., plane.is_sound], level), "conditional"
            )
            rows = rows[~plane.is_sound]

    def _extremes(self, plane: NormalPlane, group: Ints, quantity: Quantity) -> Array:
        def linked(b: Array, log_sigma: Array, row: Ints) -> Array:
            return quantity.rising_linked(self._values_at(b, log_sigma, group[row]))

        return quantity.from_rising_linked(plane.extremes(linked))

    def _values_at(self, b: Array, log_sigma: Array, group: Ints) -> list[Array]:
        return self.values(np.column_stack([b, log_sigma])[:, self._roles], group)

    def b_and_log_sigma(self, point: Array) -> tuple[Array, Array]:
        """Return both by point. The exponential has no spread, and its ln(sigma) is 0."""
        both = np.zeros((2, len(point)))
        both[self._roles] = point.T
        return both[0], both[1]
