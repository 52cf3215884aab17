"""The models of each group that the data leave open, and what each says of a figure."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relcore.decisions.verdicts import ends
from relcore.fitted.rows import STAND_IN, FigureKey
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Status
from relcore.methods.output import Output
from relcore.methods.ranking import Ranking, ranking
from relcore.samples.arrays import Array, Ints, Mask

NO_MODEL = -1


@dataclass(frozen=True)
class Figure:
    """One figure under every model. Its arrays are by group and model, with NaN for none."""

    name: Name
    is_given: Mask
    value: Array
    find_ends: Callable[[], Array]

    @cached_property
    def ends(self) -> Array:
        """Return the least and the most that the figure may be."""
        return self.find_ends()

    def age(self) -> Array:
        """Return the age that the figure is about. One that is about no age has NaN."""
        if self.name.quantity in ("quantile", "mean_life"):
            return self.value
        is_at_age = self.name.quantity in ("reliability", "hazard", "expected_failures")
        return np.full_like(self.value, self.name.at if is_at_age else np.nan)


@dataclass(frozen=True)
class Jury:
    """An output's models, side by side. Those in `by_name_only` have no say unless named."""

    output: Output
    n_groups: int
    by_name_only: Collection[str]

    @cached_property
    def names(self) -> list[str]:
        return [model.model for model in self.output.models]

    @cached_property
    def scores(self) -> Ranking:
        return ranking(self.output.models, self.n_groups)

    @cached_property
    def keys(self) -> Sequence[FigureKey]:
        """Return the figures in an order that does not depend on which groups are in the batch."""
        return sorted(self._estimates, key=lambda key: (key[0], key[1], key[2] or 0.0))

    @cached_property
    def _estimates(self) -> dict[FigureKey, list[tuple[int, Estimate]]]:
        """Return each figure's estimates, each with the place of its model."""
        by_figure: dict[FigureKey, list[tuple[int, Estimate]]] = {}
        for column, model in enumerate(self.output.models):
            for estimate in model.estimates:
                key = estimate.name.quantity, estimate.name.item, estimate.name.at
                by_figure.setdefault(key, []).append((column, estimate))
        return by_figure

    def figure(self, key: FigureKey) -> Figure:
        is_given = np.zeros((self.n_groups, len(self.names)), bool)
        value = np.full(is_given.shape, np.nan)
        for column, estimate in self._estimates[key]:
            is_given[estimate.group, column] = True
            value[estimate.group, column] = estimate.value
        return Figure(self._estimates[key][0][1].name, is_given, value, partial(self._ends, key))

    @np.errstate(all="ignore")
    def _ends(self, key: FigureKey) -> Array:
        least_and_most = np.full((2, self.n_groups, len(self.names)), np.nan)
        for column, estimate in self._estimates[key]:
            is_known = self.scores.n_free[estimate.group, column] == 0
            least_and_most[:, estimate.group, column] = ends(self.names[column], estimate, is_known)
        return least_and_most

    @cached_property
    def may_judge(self) -> Mask:
        return np.array([name not in self.by_name_only for name in self.names])

    @cached_property
    def is_open(self) -> Mask:
        """Say, by group and model, which models the data do not rule out."""
        return self.may_judge & ~self.scores.is_ruled_out

    @cached_property
    def has_likelihood(self) -> Mask:
        return ~np.isnan(self.scores.aic)

    def preferred(self, suits: Mask) -> Ints:
        """Return the place of each group's first model that suits, or NO_MODEL.

        The order is that of `GroupRows.preferred`.
        """
        rank = self.scores.rank
        is_stand_in = np.array([name == STAND_IN for name in self.names])
        order = np.select([rank == 1, is_stand_in, np.isnan(rank)], [0.0, 1.0, 2.0], np.inf)
        order = np.where(suits & self.may_judge, order, np.inf)
        return np.where(np.isfinite(order).any(axis=1), order.argmin(axis=1), NO_MODEL)

    def is_beyond_the_data(self, age: Array, is_about_tail: bool) -> Mask:
        """Say where a model with a free shape has no estimate, and could put the figure anywhere.

        That is so beyond the oldest unit. Where all were inspected at one age, it is so at any
        other. After no failure, a parameter that the user holds stands as the assumption.
        """
        oldest = self.output.oldest
        is_beyond = (age > (0.0 if oldest is None else oldest)) | is_about_tail
        fits = [fit for model in self.output.models for fit in model.fits]
        has_assumption = any(fit.likelihood.fixed for fit in fits)
        is_open = np.zeros(self.n_groups, bool)
        for fit in fits:
            if fit.likelihood.many_optima or fit.likelihood.n_free < 2:
                continue
            status = fit.diagnostics.status
            is_open |= (status == Status.no_finite_maximum) & is_beyond
            if not has_assumption:
                is_open |= (status == Status.no_failures) & is_beyond
            if oldest is not None and not fit.likelihood.has_ridges:
                is_open |= (status == Status.not_identifiable) & (age > 0) & (age != oldest)
        return is_open


def of_chosen(cells: np.ndarray, column: Ints) -> np.ndarray:
    """Return each group's cell in its own column."""
    return cells[np.arange(len(cells)), column]
