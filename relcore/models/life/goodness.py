"""A chi-square test of a fitted life model that is valid under censoring and late entry.

The ages are cut into cells with equal numbers of failures. In each, the failures observed are set
against those expected: the fitted cumulative hazard that the units ran up while they were under
watch there (Akritas, 1988; Hjort, 1990). The part of the residuals that a change of parameters
could absorb is projected out, at one degree of freedom for each parameter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from relcore.inference.fit import Fit
from relcore.inference.wald import DeltaMethod
from relcore.models.life.censoring import hazard_since_new, log_failure_probability
from relcore.models.life.centred_lives import CentredLives
from relcore.models.life.location_scale_likelihood import LocationScaleLikelihood
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import failure_ages
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes

FAILURES_PER_CELL = 5
# There are at most this many more cells than free parameters.
SPARE_CELLS = 8

_RANK_ROUNDING = 1e-9
# This stands for an infinite cumulative hazard, from which no difference could be taken.
_CERTAIN_FAILURE = 1e3
# A combination of cells with less information than this, in failures, is no degree of freedom.
_LEAST_INFORMATION = 1e-3
# A parameter absorbs nothing if the earlier ones leave less than this share of its effect.
_COLLINEAR = 1e-4
_EM_ITERATIONS = 30


@np.errstate(all="ignore")
def goodness_of_fit(model: LifeModel, sample: Lifetimes, fit: Fit) -> Array:
    """Return each group's p-value, or NaN if it has no more distinct failures than parameters."""
    if not len(fit.group):
        return np.empty(0)
    values = fit.values
    edges = _cell_edges(sample, fit.group, fit.n_free)
    at_edges, effects = _hazard_and_effects(model, fit, edges)

    lives, formula, arguments = _hazard_by_row(model, sample, fit)
    cells = _Cells(fit.group, edges, at_edges, formula, arguments)
    observed, of_failures = cells.units_and_exposure(sample.failures, lives.failures)
    _, of_survivors = cells.units_and_exposure(sample.survivors, lives.survivors)
    _, before_entry = cells.units_and_exposure(sample.entries, lives.entries)
    expected = of_failures + of_survivors - before_entry

    deviation = np.sqrt(observed)
    residuals = np.where(deviation > 0, _cube_root_residual(observed, expected) / deviation, 0.0)
    whitened = effects * deviation[:, :, None]
    n_cells = (deviation > 0).sum(axis=1)
    for row in np.flatnonzero(sample.intervals.sizes[fit.group]).tolist():
        intervals = sample.intervals.only(int(fit.group[row]))
        parameters = [value[row] for value in values]
        residuals[row], whitened[row], n_cells[row] = _with_intervals(
            model, intervals, parameters, at_edges[row], observed[row], expected[row], effects[row]
        )

    statistic, rank = _after_projection(residuals, whitened)
    return np.where(n_cells > rank, chdtrc(n_cells - rank, statistic), np.nan)


def _cell_edges(sample: Lifetimes, group: Ints, n_free: Ints) -> Array:
    """Return the upper end of each cell: a row for each group, padded with repeats of the last."""
    ages = failure_ages(sample, 1.0)
    n_failures = ages.counts[group, None]
    fewest, most = n_free[:, None] + 1, n_free[:, None] + SPARE_CELLS
    n_cells = np.clip(n_failures // FAILURES_PER_CELL, fewest, most)
    shares = np.minimum(np.arange(1, n_free.max() + SPARE_CELLS + 1) / n_cells, 1.0)
    ranks = np.ceil(shares * n_failures - _RANK_ROUNDING)

    first, last = ages.starts[group, None], ages.starts[group + 1, None] - 1
    row = np.clip(ages.row_reaching(ages.weight_before(first) + ranks), first, last)
    # Inspections end cells. Exact times may have been rounded, so their cells end halfway to the
    # next failure.
    halfway = (ages.time[row] + ages.time[np.minimum(row + 1, last)]) / 2
    inner_edges = np.where(sample.intervals.sizes[group, None] > 0, ages.time[row], halfway)
    return np.where(row == last, sample.longest[group, None], inner_edges)


def _hazard_and_effects(model: LifeModel, fit: Fit, edges: Array) -> tuple[Array, Array]:
    """Return the fitted cumulative hazard at the edges, and the effects of the parameters.

    The effects are the derivatives of the log of each cell's hazard, by group, cell and parameter.
    """
    delta = DeltaMethod(fit)
    n_groups = len(edges)
    repeated_edges = np.tile(edges, (len(delta.group) // n_groups, 1))
    hazard = model.cumulative_hazard(repeated_edges, *(value[:, None] for value in delta.values))
    in_cells = np.diff(hazard, prepend=0.0)
    log_in_cells = np.log(np.where(in_cells > 0, in_cells, 1.0))
    _, gradient = delta.gradient(log_in_cells.T)
    return hazard[:n_groups], gradient.transpose(2, 0, 1)


def _hazard_by_row(
    model: LifeModel, sample: Lifetimes, fit: Fit
) -> tuple[Lifetimes | CentredLives, Callable[..., Array], Sequence[Array]]:
    """Return the rows, the formula of their fitted cumulative hazard, and its arguments by group.

    A location-scale likelihood has the logarithms of the ages at hand, which halves the work.
    """
    if isinstance(fit.likelihood, LocationScaleLikelihood):
        lives = fit.likelihood.lives
        b, log_sigma = fit.likelihood.b_and_log_sigma(fit.point)
        return lives, lives.cumulative_hazard, (b, np.exp(-log_sigma))
    return sample, model.cumulative_hazard, fit.values


@dataclass(frozen=True)
class _Cells:
    """The cells of some groups, with the fitted cumulative hazard at their edges and by row."""

    group: Ints
    edges: Array
    at_edges: Array
    formula: Callable[..., Array]
    arguments: Sequence[Array]

    def units_and_exposure(self, ages: FrequencyTable, rows: FrequencyTable) -> tuple[Array, Array]:
        """Return how many of a table's units end in each cell, and the hazard run up there.

        `rows` is the same table, with the column that the formula takes.
        """
        group, shape = self.group, self.edges.shape
        if not len(ages):
            return np.zeros(shape), np.zeros(shape)
        limits = np.column_stack([ages.starts[group], ages.rows_up_to(group, self.edges)])

        # Each cell becomes a group of a new table, as does the gap after a group's last cell.
        by_cell = FrequencyTable(rows.columns, rows.weight, limits.ravel())
        without_gaps = np.arange(limits.size).reshape(limits.shape)[:, :-1].ravel()
        arguments = [np.repeat(argument, shape[1]) for argument in self.arguments]
        of_ending = by_cell.total(self.formula, without_gaps, *arguments).reshape(shape)

        n_before = ages.weight_before(limits)
        n_beyond = ages.weight_before(ages.starts[group + 1, None]) - n_before[:, 1:]
        # The units that outlive a cell take their hazard so far out of it, and into the next.
        carried_on = np.where(n_beyond > 0, n_beyond * self.at_edges, 0.0)
        return np.diff(n_before), of_ending + np.diff(carried_on, prepend=0.0)


def _cube_root_residual(observed: Array, expected: Array) -> Array:
    """Return observed less expected on the cube-root scale, where few failures are near normal."""
    return np.where(observed > 0, 3 * observed * (1 - np.cbrt(expected / observed)), 0.0)


def _with_intervals(
    model: LifeModel,
    intervals: FrequencyTable,
    values: Sequence[Array],
    at_edges: Array,
    n_exact: Array,
    expected: Array,
    effects: Array,
) -> tuple[Array, Array, int]:
    """Return one group's whitened residuals and effects, and how many of them are independent.

    A failure within an interval ties together the cells that it spans.
    """
    lower, upper = intervals.columns
    weight = intervals.weight
    at_lower = hazard_since_new(model.cumulative_hazard, lower, values)
    at_upper = model.cumulative_hazard(upper, *values)
    # These share each interval's hazard among the cells: they are by interval and cell.
    until_lower = np.diff(np.minimum(at_lower[:, None], at_edges), prepend=0.0)
    until_upper = np.diff(np.minimum(at_upper[:, None], at_edges), prepend=0.0)
    inside = np.nan_to_num(until_upper - until_lower, posinf=_CERTAIN_FAILURE)
    spanned = np.nan_to_num(at_upper - at_lower, posinf=_CERTAIN_FAILURE)
    exposure = expected + weight @ until_lower

    score = n_exact + (weight / np.expm1(spanned)) @ inside - exposure
    scaled = inside / (2 * np.sinh(spanned / 2))[:, None]
    information = np.diag(n_exact) + scaled.T @ (weight[:, None] * scaled)
    eigenvalues, eigenvectors = np.linalg.eigh(information)
    informed = eigenvalues > _LEAST_INFORMATION
    deviation = np.sqrt(np.where(informed, eigenvalues, 0.0))
    residuals = np.where(informed, eigenvectors.T @ score / deviation, 0.0)

    # The score gives the residuals' direction. For their length, the deviance is far closer to its
    # chi-square distribution.
    deviance = _deviance(n_exact, exposure, weight, inside)
    stretch = np.sqrt(deviance / (residuals @ residuals + 1e-300))
    whitened = deviation[:, None] * (eigenvectors.T @ effects)
    return stretch * residuals, whitened, int(informed.sum())


def _deviance(n_exact: Array, exposure: Array, weight: Array, inside: Array) -> float:
    """Return twice the log-likelihood gained by giving each cell's hazard its own factor."""

    def log_likelihood(factor: Array) -> float:
        of_intervals = weight @ log_failure_probability(inside @ factor)
        return xlogy(n_exact, factor).sum() + of_intervals - exposure @ factor

    as_fitted = np.ones(len(n_exact))
    full_exposure = np.maximum(exposure + weight @ inside, 1e-300)
    factor = as_fitted
    for _ in range(_EM_ITERATIONS):
        imputed_failures = factor * ((weight / -np.expm1(-inside @ factor)) @ inside)
        factor = (n_exact + imputed_failures) / full_exposure
    return max(2 * (log_likelihood(factor) - log_likelihood(as_fitted)), 0.0)


def _after_projection(residuals: Array, effects: Array) -> tuple[Array, Ints]:
    """Return the sum of squares that the effects cannot explain, and their rank (Gram-Schmidt)."""
    # With the cells as the first axis, each sum adds them in turn, however many groups there are.
    residuals = np.ascontiguousarray(residuals.T)
    remaining = list(np.ascontiguousarray(effects.T))
    original_lengths = [np.sqrt(_inner(effect, effect)) for effect in remaining]
    rank = np.zeros(residuals.shape[1], np.intp)
    for original_length in original_lengths:
        effect = remaining.pop(0)
        length = np.sqrt(_inner(effect, effect))
        independent = length > _COLLINEAR * original_length
        direction = np.where(independent, effect / length, 0.0)
        residuals = residuals - direction * _inner(direction, residuals)
        remaining = [other - direction * _inner(direction, other) for other in remaining]
        rank += independent
    return _inner(residuals, residuals), rank


def _inner(one: Array, other: Array) -> Array:
    """Return each group's inner product of two arrays that are by cell and group."""
    return np.add.accumulate(one * other)[-1]
