"""Maximum likelihood for every group."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import Optimum, joined, newton
from relcore.inference.search import SAME_HEIGHT, apart, global_search
from relcore.inference.status import Diagnostics, Status
from relcore.inference.verify import verified_covariance
from relcore.samples.arrays import Array, Ints

# An optimum this near the best in log-likelihood lies inside the usual confidence region.
CLOSE = 2.0

progress = logging.getLogger("relcore.progress")


@dataclass(frozen=True)
class Effort:
    seed: int = 0
    rounds: int = 1


@dataclass(frozen=True)
class SearchRecord:
    """How the groups in `group` were searched, whether or not the search gave an estimate."""

    group: Ints
    optimiser: str
    log_likelihood: Array
    evaluations: Ints
    starts: Ints
    agreed: Ints
    ends: Mapping[int, Optimum] = field(default_factory=dict)
    """By group: where the other climbs ended."""
    rivals: Mapping[int, Optimum] = field(default_factory=dict)
    """By group: the separate optima that came close, highest first."""


@dataclass(frozen=True)
class Fit:
    """A row for each group in `group`: those whose diagnostics is usable."""

    likelihood: Likelihood
    diagnostics: Diagnostics
    group: Ints
    point: Array
    covariance: Array
    """Of the working coordinates; zero for one that is fixed or on a bound."""
    log_likelihood: Array
    search: SearchRecord

    @property
    def n_free(self) -> Ints:
        return self.likelihood.box.free[self.group].sum(axis=1)

    @property
    def values(self) -> list[Array]:
        return self.likelihood.values(self.point, self.group)

    def take(self, rows: Ints) -> "Fit":
        kept = {
            name: getattr(self, name)[rows]
            for name in ("group", "point", "covariance", "log_likelihood")
        }
        return replace(self, **kept)

    def still_usable(self) -> "Fit":
        usable = self.diagnostics.usable[self.group]
        return self if usable.all() else self.take(np.flatnonzero(usable))


@np.errstate(all="ignore")
def maximise(
    likelihood: Likelihood, diagnostics: Diagnostics, effort: Effort, among: Ints | None = None
) -> Fit:
    """Fits the groups that `diagnostics` has not ruled out, and records in it how each one ended."""
    group = (
        np.flatnonzero(diagnostics.usable) if among is None else among[diagnostics.usable[among]]
    )
    if likelihood.many_optima and likelihood.box.free[group].any():
        summit, trail = _search_each(likelihood, group, effort)
    else:
        summit = newton(
            likelihood.derivatives, likelihood.start(group), group, likelihood.box.take(group)
        )
        ones = np.ones(len(group), np.intp)
        trail = SearchRecord(
            group, "newton", summit.derivatives.value, summit.steps + 1, ones, ones
        )
    covariance = verified_covariance(likelihood, summit, group, diagnostics)
    fit = Fit(
        likelihood, diagnostics, group, summit.point, covariance, summit.derivatives.value, trail
    ).still_usable()
    if trail.ends:
        _remark_on_search(trail, diagnostics)
    return fit


def _search_each(
    likelihood: Likelihood, group: Ints, effort: Effort
) -> tuple[Optimum, SearchRecord]:
    found, rivals = {}, {}
    for place, each in enumerate(group.tolist(), 1):
        progress.info("searching group %d of %d", place, len(group))
        found[each] = search = global_search(likelihood, each, effort.seed, effort.rounds)
        ends = search.others.take(search.others.height > search.best.height - CLOSE)
        point = likelihood.canonical(ends.point, np.full(len(ends.point), each))
        ends = replace(ends, point=point)
        ends = ends.take(apart(ends, search.best) & (ends.decrement < SAME_HEIGHT))
        if len(ends.point):
            rivals[each] = ends.take(np.diff(ends.height, prepend=np.inf) < -SAME_HEIGHT)
    summit = joined([search.best for search in found.values()])
    evaluations, starts, agreed = np.array(
        [[s.evaluations, s.starts, s.agreed] for s in found.values()]
    ).T
    others = {each: search.others for each, search in found.items()}
    return summit, SearchRecord(
        group, "hybrid", summit.derivatives.value, evaluations, starts, agreed, others, rivals
    )


def _remark_on_search(trail: SearchRecord, diagnostics: Diagnostics) -> None:
    usable = diagnostics.status[trail.group] <= Status.boundary
    diagnostics.note(
        trail.group[usable & np.isin(trail.group, list(trail.rivals))],
        Code.rival_optimum,
        f"A separate optimum lies within {CLOSE:g} log-likelihood units of this one: see the view `searches`.",
    )
    diagnostics.note(
        trail.group[usable & (trail.agreed < 2)],
        Code.lone_optimum,
        "Only one start of the search reached this optimum. Raise `effort` to look for a better one.",
    )
