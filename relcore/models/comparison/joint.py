"""A life model fitted to several levels, as one likelihood with the parameters of them all."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from relcore.inference.differences import Derivatives
from relcore.inference.fit import Fit, SearchRecord
from relcore.inference.likelihood import Likelihood
from relcore.inference.links import LOG, LOGIT
from relcore.inference.parameters import Box
from relcore.inference.quadrature import tanh_sinh
from relcore.inference.quantities import Name, Quantity
from relcore.inference.status import Diagnostics
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import batch_sizes

_NODES, _WEIGHTS = tanh_sinh(161)


class JointLikelihood(Likelihood):
    """Group g is the sum of the groups `members[g]` of another likelihood, which are levels."""

    def __init__(
        self, levels: Likelihood, members: Ints, items: Sequence[str], n_rows: int
    ) -> None:
        """`items` names the members' places, and `n_rows` counts the rows of all levels."""
        self.levels = levels
        self.members = members
        self._n_rows = n_rows
        self.parameters = [replace(p, item=item) for item in items for p in levels.parameters]
        self.fixed = {
            p.key: levels.fixed[p.name] for p in self.parameters if p.name in levels.fixed
        }
        self.box, self.admissible = (
            Box(self._joined(of.lower[members]), self._joined(of.upper[members]))
            for of in (levels.box, levels.admissible)
        )
        self.evidence = levels.evidence[members].min(axis=1)
        self._parts = [(levels, column) for column in members.T]

    @staticmethod
    def _joined(by_member: Array) -> Array:
        return by_member.reshape(len(by_member), -1)

    def _each(self, point: Array, group: Ints) -> Iterator[tuple[Likelihood, Array, Ints, slice]]:
        """Yield each member's likelihood, with its points, its groups and its coordinates."""
        width = len(self.levels.parameters)
        for place, (likelihood, member) in enumerate(self._parts):
            columns = slice(place * width, (place + 1) * width)
            yield likelihood, point[:, columns], member[group], columns

    @property
    def distinct_failures(self) -> Array:
        return self.levels.distinct_failures[self.members].sum(axis=1)

    def __call__(self, point: Array, group: Ints) -> Array:
        parts = self._each(point, group)
        return np.sum([part(at, member) for part, at, member, _ in parts], axis=0)

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        total = Derivatives.zeros(*point.shape)
        no_floor = np.full(len(point), -np.inf)
        for part, at, member, place in self._each(point, group):
            limits = Box(box.lower[:, place], box.upper[:, place])
            value, gradient, hessian = part.derivatives(at, member, limits, no_floor, rough)
            total.value[:] += value
            total.gradient[:, place], total.hessian[:, place, place] = gradient, hessian
        return total

    def values(self, point: Array, group: Ints) -> list[Array]:
        parts = self._each(point, group)
        return [value for part, at, member, _ in parts for value in part.values(at, member)]

    def start(self, group: Ints) -> Array:
        return np.hstack([part.start(member[group]) for part, member in self._parts])

    def log_prior(self, point: Array, group: Ints) -> Array | None:
        total = np.zeros(len(point))
        for part, at, member, _ in self._each(point, group):
            if (prior := part.matching_prior(at, member)) is None:
                return None
            total += prior
        return total

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for n_copies in batch_sizes(count, self._n_rows):
            copies = copy.copy(self)
            copies._parts = [
                (next(self.levels.resampled(member, n_copies, rng))[0], np.arange(n_copies))
                for member in self.members[group].tolist()
            ]
            yield copies, n_copies


def joint_fit(by_level: Fit, likelihood: JointLikelihood, diagnostics: Diagnostics) -> Fit:
    """Put the levels' own estimates side by side. They are independent."""
    rows = np.searchsorted(by_level.group, likelihood.members)
    n_groups, n_members = rows.shape
    width = by_level.point.shape[1]
    covariance = np.einsum("gmij,mn->gminj", by_level.covariance[rows], np.eye(n_members))
    covariance = covariance.reshape(n_groups, n_members * width, n_members * width)
    point = by_level.point[rows].reshape(n_groups, -1)
    log_likelihood = by_level.log_likelihood[rows].sum(1)

    search = by_level.search
    group = np.arange(n_groups)
    ones = np.ones(n_groups, np.intp)
    steps = search.evaluations[np.searchsorted(search.group, likelihood.members)].sum(axis=1)
    record = SearchRecord(group, search.optimiser, log_likelihood, steps, ones, ones, point)
    return Fit(likelihood, diagnostics, group, point, covariance, log_likelihood, record)


def member_fit(joint: Fit, place: int) -> Fit:
    """Take one level's own fit out of a joint fit of a single group."""
    assert isinstance(joint.likelihood, JointLikelihood)
    levels = joint.likelihood.levels
    group = joint.likelihood.members[:, place]
    width = len(levels.parameters)
    columns = slice(place * width, (place + 1) * width)
    point = joint.point[:, columns]
    covariance = joint.covariance[:, columns, columns]
    log_likelihood = levels(point, group)
    diagnostics = Diagnostics.fresh(len(levels.box.lower))
    search = replace(joint.search, group=group, log_likelihood=log_likelihood, point=point)
    return Fit(levels, diagnostics, group, point, covariance, log_likelihood, search)


def quantile_ratio(model: LifeModel, share: float) -> Quantity:
    """Return the second member's quantile over the first's."""
    width = len(model.parameters)

    def log_ratio(values: Sequence[Array]) -> Array:
        return np.log(model.age_at(share, *values[width:]) / model.age_at(share, *values[:width]))

    absent = "A ratio of lives is NULL where the model makes one of them negative."
    return Quantity(Name("quantile_ratio", at=share), LOG, log_ratio, absent=absent)


def outlasts(model: LifeModel) -> Quantity:
    """Return the chance that a unit of the second member outlasts one of the first."""
    width = len(model.parameters)

    def outlasted(values: Sequence[Array], by: Sequence[Array]) -> tuple[Array, Array]:
        """Return the chance and its complement, as means over the quantiles of one of the two."""
        ages = model.age_at(_NODES, *(value[:, None] for value in values))
        hazard = model.cumulative_hazard(ages, *(value[:, None] for value in by))
        return np.exp(-hazard) @ _WEIGHTS, -np.expm1(-hazard) @ _WEIGHTS

    def log_odds(values: Sequence[Array]) -> Array:
        first, second = values[:width], values[width:]
        longer, shorter = outlasted(first, second)
        other_shorter, other_longer = outlasted(second, first)
        # The integrand is smooth over the quantiles of the one whose lives scatter less.
        scatter = [model.age_at(0.75, *of) - model.age_at(0.25, *of) for of in (first, second)]
        odds = np.where(scatter[0] <= scatter[1], longer / shorter, other_longer / other_shorter)
        return np.log(odds).clip(logit(1e-15), logit(1 - 1e-15))

    return Quantity(Name("outlasts"), LOGIT, log_odds)
