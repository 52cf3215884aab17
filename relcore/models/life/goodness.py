"""A chi-square test of a fitted life model that is valid under censoring and late entry.

The ages are cut into cells with equal numbers of failures. In each, the failures observed are set against those
expected: the fitted cumulative hazard that the units ran up while they were under watch there. The part of the
residuals that a change of parameters could absorb is projected out, at one degree of freedom for each parameter.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, xlogy

from relcore.inference.fit import Fit
from relcore.inference.wald import DeltaMethod
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import log1mexp
from relcore.models.life.starting_values import failure_ages
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes

FAILURES_PER_CELL = 5
SPARE_CELLS = 8


@np.errstate(all="ignore")
def goodness_of_fit(model: LifeModel, sample: Lifetimes, fit: Fit) -> Array:
    """Each group's p-value; NaN where there are no more distinct failures than parameters."""
    if not len(fit.group):
        return np.empty(0)
    values, around = fit.values, DeltaMethod(fit)
    edges = _edges(sample, fit.group, fit.n_free)
    nearby = model.cumulative_hazard(
        np.tile(edges, (len(around.group) // len(edges), 1)), *(v[:, None] for v in around.values)
    )
    at_edges, steps = nearby[: len(edges)], np.diff(nearby, prepend=0.0)
    log_steps = np.log(np.where(steps > 0, steps, 1.0))
    effects = around.gradient(log_steps.T)[1].transpose(2, 0, 1)
    (observed, failed), (_, survived), (_, unwatched) = (
        _exposure(model, part, fit.group, values, edges, at_edges)
        for part in (sample.failures, sample.survivors, sample.entries)
    )
    expected = failed + survived - unwatched
    root = np.sqrt(observed)
    residuals, whitened = (
        np.where(root > 0, _symmetric(observed, expected) / root, 0.0),
        effects * root[:, :, None],
    )
    cells = (root > 0).sum(axis=1)
    for row in np.flatnonzero(sample.intervals.sizes[fit.group]).tolist():
        spans, own = sample.intervals.only(int(fit.group[row])), [value[row] for value in values]
        residuals[row], whitened[row], cells[row] = _with_intervals(
            model, spans, own, at_edges[row], observed[row], expected[row], effects[row]
        )
    statistic, absorbed = _after_projection(residuals, whitened)
    return np.where(cells > absorbed, chdtrc(cells - absorbed, statistic), np.nan)


def _edges(sample: Lifetimes, group: Ints, n_free: Ints) -> Array:
    """The upper end of each cell: a row per group, padded with repeats of the last."""
    ages = failure_ages(sample, 1.0)
    total = ages.counts[group, None]
    count = np.clip(total // FAILURES_PER_CELL, n_free[:, None] + 1, n_free[:, None] + SPARE_CELLS)
    shares = np.minimum(np.arange(1, n_free.max() + SPARE_CELLS + 1) / count, 1.0)
    running = ages.running
    first, last = ages.starts[group, None], ages.starts[group + 1, None] - 1
    row = np.clip(
        np.searchsorted(running, running[first] + np.ceil(shares * total - 1e-9)) - 1, first, last
    )
    # Inspections end cells. Exact times may have been rounded, so their cells end halfway to the next failure.
    halfway = (ages.time[row] + ages.time[np.minimum(row + 1, last)]) / 2
    inner = np.where(sample.intervals.sizes[group, None] > 0, ages.time[row], halfway)
    return np.where(row == last, sample.longest[group, None], inner)


def _exposure(
    model: LifeModel,
    part: FrequencyTable,
    group: Ints,
    values: Sequence[Array],
    edges: Array,
    at_edges: Array,
) -> tuple[Array, Array]:
    """The units of these rows that end in each cell, and the cumulative hazard that they all ran up in it, from new."""
    if not len(part):
        return np.zeros(edges.shape), np.zeros(edges.shape)
    ends = part.rows_up_to(group, edges)
    cells = FrequencyTable(part.columns, part.weight, np.c_[part.starts[group], ends].ravel())
    index = np.arange(ends.size + len(group)).reshape(len(group), -1)[:, :-1].ravel()
    within = cells.total(
        model.cumulative_hazard, index, *(np.repeat(value, edges.shape[1]) for value in values)
    )
    running = part.running
    beyond = running[part.starts[group + 1, None]] - running[ends]
    ending = np.diff(running[ends] - running[part.starts[group, None]], prepend=0.0)
    return ending, within.reshape(edges.shape) + np.diff(
        np.where(beyond > 0, beyond * at_edges, 0.0), prepend=0.0
    )


def _symmetric(observed: Array, expected: Array) -> Array:
    """Observed less expected, on the cube-root scale, where a few failures are already close to normal."""
    return np.where(observed > 0, 3 * observed * (1 - np.cbrt(expected / observed)), 0.0)


def _with_intervals(
    model: LifeModel,
    spans: FrequencyTable,
    values: Sequence[Array],
    at_edges: Array,
    exact: Array,
    expected: Array,
    effects: Array,
) -> tuple[Array, Array, int]:
    """One group's residuals and effects, whitened. A failure within an interval ties together the cells it spans."""
    before = np.where(spans.time > 0, model.cumulative_hazard(spans.time, *values), 0.0)
    ends = before, model.cumulative_hazard(spans.columns[1], *values)
    until_lower, until_upper = (
        np.diff(np.minimum(end[:, None], at_edges), prepend=0.0) for end in ends
    )
    inside, span = until_upper - until_lower, ends[1] - ends[0]
    inside, span = np.nan_to_num(inside, posinf=1e3), np.nan_to_num(span, posinf=1e3)
    survived = expected + spans.weight @ until_lower
    scaled = inside / (2 * np.sinh(span / 2))[:, None]
    eigenvalues, vectors = np.linalg.eigh(
        np.diag(exact) + scaled.T @ (spans.weight[:, None] * scaled)
    )
    informed = eigenvalues > 1e-3
    root = np.sqrt(np.where(informed, eigenvalues, 0.0))
    score = exact + (spans.weight / np.expm1(span)) @ inside - survived
    residuals = np.where(informed, vectors.T @ score / root, 0.0)
    # The score gives the residuals' direction. For their length, the deviance is far closer to its chi-square law.
    length = np.sqrt(
        _deviance(exact, survived, spans.weight, inside) / (residuals @ residuals + 1e-300)
    )
    return length * residuals, root[:, None] * (vectors.T @ effects), int(informed.sum())


def _deviance(exact: Array, survived: Array, weight: Array, inside: Array) -> float:
    """Twice the log-likelihood that is gained by giving each cell's hazard a factor of its own."""

    def log_likelihood(factor: Array) -> float:
        return xlogy(exact, factor).sum() + weight @ log1mexp(-inside @ factor) - survived @ factor

    factor, exposed = np.ones(len(exact)), np.maximum(survived + weight @ inside, 1e-300)
    for _ in range(30):  # The EM algorithm
        factor = (exact + factor * ((weight / -np.expm1(-inside @ factor)) @ inside)) / exposed
    return max(2 * (log_likelihood(factor) - log_likelihood(np.ones(len(exact)))), 0.0)


def _after_projection(residuals: Array, effects: Array) -> tuple[Array, Ints]:
    """The sum of squares that the effects cannot explain, and their rank, by Gram and Schmidt's method."""
    residuals, effects = (
        np.ascontiguousarray(residuals),
        np.ascontiguousarray(effects),
    )  # for one order of summing
    absorbed = np.zeros(len(residuals), np.intp)
    sizes = np.sqrt((effects**2).sum(axis=1))
    for place in range(effects.shape[2]):
        length = np.sqrt((effects[:, :, place] ** 2).sum(axis=1))
        counts = length > 1e-4 * sizes[:, place]
        unit = np.where(counts[:, None], effects[:, :, place] / length[:, None], 0.0)
        residuals = residuals - unit * (unit * residuals).sum(axis=1, keepdims=True)
        effects = effects - unit[:, :, None] * (unit[:, :, None] * effects).sum(
            axis=1, keepdims=True
        )
        absorbed += counts
    return (residuals**2).sum(axis=1), absorbed
