"""Maximum-likelihood estimation of one model, for every group of the data."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import Optimum, concatenated, newton
from relcore.inference.optima import RIVAL_MARGIN, rival_optima
from relcore.inference.search import global_search
from relcore.inference.status import Diagnostics
from relcore.inference.verify import verified_covariance
from relcore.samples.arrays import Array, Ints

progress = logging.getLogger("relcore.progress")


@dataclass(frozen=True)
class Effort:
    """The settings of a global search: its random seed, and the least number of its rounds."""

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
    """How many of the starts reached the best log-likelihood."""
    point: Array
    """Where each search ended."""
    local_optima: Mapping[int, Optimum] = field(default_factory=dict)
    """For each group that had a global search: where its local searches ended."""
    rivals: Mapping[int, Optimum] = field(default_factory=dict)
    """For each group that has any: the separate optima that came close, highest first."""


@dataclass(frozen=True)
class Fit:
    """One model's estimates, with a row for each group that has one.

    `group` says which groups those are, and `diagnostics` says why the others have none.
    """

    likelihood: Likelihood
    diagnostics: Diagnostics
    group: Ints
    point: Array
    """The estimate, in working coordinates."""
    covariance: Array
    """The covariance of the working coordinates. It is 0 for one that is fixed or on a bound."""
    log_likelihood: Array
    search: SearchRecord

    @cached_property
    def n_free(self) -> Ints:
        """Return the number of parameters that were estimated, for each row."""
        return self.likelihood.box.free[self.group].sum(axis=1)

    @cached_property
    def values(self) -> Sequence[Array]:
        """Return the estimates on the parameters' own scales, with an array for each parameter."""
        return self.likelihood.values(self.point, self.group)

    def take(self, rows: Ints) -> "Fit":
        return replace(
            self,
            group=self.group[rows],
            point=self.point[rows],
            covariance=self.covariance[rows],
            log_likelihood=self.log_likelihood[rows],
        )

    def still_usable(self) -> "Fit":
        """Return the fit without the groups that its diagnostics have since ruled out."""
        usable = self.diagnostics.usable[self.group]
        return self if usable.all() else self.take(np.flatnonzero(usable))


@np.errstate(all="ignore")
def maximise(
    likelihood: Likelihood, diagnostics: Diagnostics, effort: Effort, among: Ints | None = None
) -> Fit:
    """Fit the groups in `among`, by default all, that `diagnostics` has not ruled out.

    How each of these fits ended is added to `diagnostics`.
    """
    usable = diagnostics.usable
    group = np.flatnonzero(usable) if among is None else among[usable[among]]
    if likelihood.many_optima and likelihood.box.free[group].any():
        optimum, search = _search_globally(likelihood, group, effort)
    else:
        optimum, search = _search_locally(likelihood, group)

    covariance = verified_covariance(likelihood, optimum, group, diagnostics)
    if search.local_optima:
        _note_doubtful_searches(search, diagnostics)
    log_likelihood = optimum.derivatives.value
    fit = Fit(likelihood, diagnostics, group, optimum.point, covariance, log_likelihood, search)
    return fit.still_usable()


def _search_locally(likelihood: Likelihood, group: Ints) -> tuple[Optimum, SearchRecord]:
    """Run Newton's method on all the groups at once, from the model's own starting values."""
    start = likelihood.start(group)
    optimum = newton(likelihood.derivatives, start, group, likelihood.box.take(group))
    ones = np.ones(len(group), np.intp)
    record = SearchRecord(
        group,
        optimiser="newton",
        log_likelihood=optimum.derivatives.value,
        evaluations=optimum.steps + 1,
        starts=ones,
        agreed=ones,
        point=optimum.point,
    )
    return optimum, record


def _search_globally(
    likelihood: Likelihood, groups: Ints, effort: Effort
) -> tuple[Optimum, SearchRecord]:
    """Run a global search on one group after the other."""
    results, local_optima, rivals = [], {}, {}
    for number, group in enumerate(groups.tolist(), 1):
        progress.info("searching group %d of %d", number, len(groups))
        result = global_search(likelihood, group, effort.seed, effort.rounds)
        results.append(result)
        local_optima[group] = result.local_optima
        group_rivals = rival_optima(likelihood, group, result.best, result.local_optima)
        if len(group_rivals.point):
            rivals[group] = group_rivals

    optimum = concatenated([result.best for result in results])
    record = SearchRecord(
        groups,
        optimiser="hybrid",
        log_likelihood=optimum.derivatives.value,
        evaluations=np.array([result.evaluations for result in results]),
        starts=np.array([result.starts for result in results]),
        agreed=np.array([result.agreed for result in results]),
        point=optimum.point,
        local_optima=local_optima,
        rivals=rivals,
    )
    return optimum, record


def _note_doubtful_searches(search: SearchRecord, diagnostics: Diagnostics) -> None:
    """Warn of the estimates that have a close rival, or that no second start confirmed."""
    usable = diagnostics.usable[search.group]
    has_rival = np.isin(search.group, list(search.rivals))
    diagnostics.note(
        search.group[usable & has_rival],
        Code.rival_optimum,
        f"A separate optimum lies within {RIVAL_MARGIN:g} log-likelihood units of this one: "
        "see the view `searches`.",
    )
    diagnostics.note(
        search.group[usable & (search.agreed < 2)],
        Code.lone_optimum,
        "Only one start of the search reached this optimum. "
        "Raise `effort` to look for a better one.",
    )
