"""Covariates, as a design matrix. Lives and degradation rates depend on them by this one way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relcore.diagnostics import Diagnostic
from relcore.errors import SettingError, listed, nearest, quoted
from relcore.inference.links import LOG
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.quantities import Itemised, Name
from relcore.inference.space import Coordinate, linear_coordinate
from relcore.models.regression.stresses import THERMAL, Stress
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import as_number

MOST_LEVELS = 50
"""With more levels than this, a figure or a test for each is left out."""
MOST_CELLS = 250_000_000
"""A design matrix has at most this many cells, which take 2 GB."""

# A coefficient that changes ln(life) by more than this across the levels is running away.
FARTHEST_EFFECT = 50.0
_TRIAL_ROWS = 2000
_LEVELS_NAMED = 4
_CELLS_PER_BLOCK = 200_000
# These tell a singular value from 0, and a coefficient's part in a lost direction from none.
LEAST_SINGULAR_VALUE = 1e-9
LEAST_LOADING = 1e-6

Conditions = Mapping[str, float | str]
Terms = tuple[Array, Array | float]
"""These are the x that the coefficients multiply under some conditions, and the offset."""


def coefficient(item: str, law: str = "") -> Parameter:
    return Parameter("coefficient", "eV" if law in THERMAL else "", low=-np.inf, item=item)


def as_label(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


@dataclass(frozen=True)
class Covariates:
    """The columns that act on life, and what each coefficient stands for."""

    stresses: Sequence[Stress] = ()
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each text column, these are its levels. Each after the first has a coefficient."""

    @property
    def setting(self) -> str:
        """The setting under which the user named the columns."""
        return self.stresses[0].setting if self.stresses else "stresses"

    @property
    def parameters(self) -> list[Parameter]:
        return [parameter for stress in self.stresses for parameter in self._parameters_of(stress)]

    @property
    def owners(self) -> list[Stress]:
        """The column to which each coefficient belongs."""
        return [stress for stress in self.stresses for _ in self._parameters_of(stress)]

    def _parameters_of(self, stress: Stress) -> list[Parameter]:
        if stress.column not in self.categories:
            return [coefficient(stress.column, stress.law)]
        later = self.categories[stress.column][1:]
        return [coefficient(f"{stress.column}={name}") for name in later]

    def terms(self, conditions: Conditions) -> Terms:
        """Return the terms of a unit under these conditions. An error names the column."""
        columns = [stress.column for stress in self.stresses]
        for column in conditions:
            if column not in columns:
                problem = f"this is not under `{self.setting}`. {nearest(column, columns)}"
                raise SettingError(column, problem)
        x, offset = [np.empty(0)], 0.0
        for stress in self.stresses:
            if stress.column not in conditions:
                raise SettingError(stress.column, "give the value of this column too.")
            column_x, column_offset = self._column_terms(stress, conditions[stress.column])
            x.append(column_x)
            offset += float(column_offset)
        return np.concatenate(x), offset

    def _column_terms(self, stress: Stress, value: float | str) -> Terms:
        if stress.column in self.categories:
            names, name = self.categories[stress.column], as_label(value)
            if name not in names:
                problem = f"no row has {quoted(name)}. {nearest(name, names)}"
                raise SettingError(stress.column, problem)
            return np.eye(len(names))[names.index(name), 1:], 0.0
        if fault := stress.fault(as_number(value)):
            raise SettingError(stress.column, f"{quoted(value)} {fault}.")
        x, offset = stress.terms(np.array([as_number(value)]))
        return x, float(offset[0])


@dataclass(frozen=True)
class Design:
    """The covariates of some rows. Rows with the same values share a level.

    At level l, ln(life) = intercept + `x[l]` · coefficients + `offset[l]`.
    """

    level: Ints
    """This is the level of each row."""
    level_names: Sequence[str]
    parameters: Sequence[Parameter]
    x: Array
    offset: Array
    use: Terms | None = None
    """These are the terms at use conditions, if there are any."""
    covariates: Covariates = Covariates()
    warnings: Sequence[Diagnostic] = ()
    stresses: Mapping[str, Array] = field(default_factory=dict)
    """For each numeric column, this is its value at each level."""

    @property
    def n_levels(self) -> int:
        return len(self.x)

    @cached_property
    def spans(self) -> Array:
        """The range of each x, or 1 if it has none."""
        spans = np.ptp(self.x, axis=0)
        return np.where(spans > 0, spans, 1.0)

    @cached_property
    def spreads(self) -> Array:
        """The range of each x without its outliers or, if that leaves none, with them."""
        some = self.x[:: 1 + self.n_levels // _TRIAL_ROWS]
        central = np.ptp(np.quantile(some, [0.05, 0.95], axis=0, method="nearest"), axis=0)
        return np.where(central > 0, central, self.spans)

    def codes(self, column: str) -> Ints:
        """Return the place of each level's name among those of a text column."""
        is_own = np.array([owner.column == column for owner in self.covariates.owners], bool)
        return (self.x[:, is_own] @ np.arange(1, is_own.sum() + 1)).astype(np.intp)

    def terms(self, level: int) -> Terms:
        return self.x[level], float(self.offset[level])

    def log_factors(
        self, coefficients: Sequence[Array], levels: Ints | slice = slice(None)
    ) -> Array:
        """Return ln(life at use conditions / life at each level), by point and level."""
        assert self.use is not None
        use_x, use_offset = self.use
        log_factor = (use_offset - self.offset[levels])[None]
        for value, at_use, at_levels in zip(coefficients, use_x, self.x[levels].T, strict=True):
            log_factor = log_factor + value[:, None] * (at_use - at_levels)
        return log_factor

    def acceleration_factors(self, first: int) -> Itemised | None:
        """Return each level's factor. The model's coefficients start at the place `first`."""
        if self.use is None or not self.parameters or self.n_levels > MOST_LEVELS:
            return None
        names = [Name("acceleration_factor", item=name) for name in self.level_names]
        places = slice(first, first + len(self.parameters))

        def log_factors(values: Sequence[Array], levels: Ints) -> Array:
            return self.log_factors(values[places], levels)

        return Itemised(names, LOG, log_factors, cheap=True)

    def coordinates(self, limits: Limits, ranges: Array) -> list[Coordinate]:
        """Return a coordinate for each coefficient: its effect over this range of its x."""
        sizes = 1 / ranges
        return [
            replace(linear_coordinate(size, *limits.get(p.key, ())), horizon=FARTHEST_EFFECT)
            for p, size in zip(self.parameters, sizes, strict=True)
        ]

    def confounded(self, fixed: Mapping[str, float], intercept: bool = True) -> str | None:
        """Say why these levels cannot give the free coefficients, if they cannot."""
        free = [place for place, p in enumerate(self.parameters) if p.key not in fixed]
        origin = self.x[0, free] if intercept else np.zeros(len(free))
        # If a few of very many levels give every coefficient, so do all.
        for step in dict.fromkeys([1 + self.n_levels // _TRIAL_ROWS, 1]):
            is_lost = undetermined(self.x[::step, free] - origin)
            if not is_lost.any():
                return None
        names = listed(self.parameters[free[place]].key for place in np.flatnonzero(is_lost))
        if self.covariates.setting != "stresses":
            return (
                f"The data do not determine {names}: a covariate is constant, or follows from "
                "the others. Leave one out, or hold its coefficient with `fixed`."
            )
        levels = listed(self.level_names[:_LEVELS_NAMED], _LEVELS_NAMED)
        if self.n_levels > _LEVELS_NAMED:
            levels += f" and {self.n_levels - _LEVELS_NAMED:,} more"
        return (
            f"The stress levels ({levels}) do not determine {names}. "
            "Each stress needs two levels or more, varied apart from the others; "
            "or hold its coefficient with `fixed`."
        )


def undetermined(x: Array) -> Mask:
    """Say which columns are 0, or take part in a combination of columns that is."""
    scaled = x / np.maximum(np.abs(x).max(axis=0), 1e-300)
    _, singular_values, directions = np.linalg.svd(np.linalg.qr(scaled, "r"))
    rank = np.count_nonzero(singular_values > LEAST_SINGULAR_VALUE)
    return np.abs(directions[rank:]).max(axis=0, initial=0) > LEAST_LOADING


def weighted_squares(x: Array, weight: Array) -> Array:
    """Return the sum over the rows of weight·x·xᵀ, a block at a time so that `x` is not copied."""
    total, step = np.zeros((x.shape[1], x.shape[1])), max(_CELLS_PER_BLOCK // max(x.shape[1], 1), 1)
    for first in range(0, len(x), step):
        block = x[first : first + step]
        total += (block.T * weight[first : first + step]) @ block
    return total


def effect(coefficients: Sequence[Array], x: Array) -> Array | float:
    """Return Σ coefficient·x. The last axis of `x` runs over the coefficients."""
    return sum(value * x[..., place] for place, value in enumerate(coefficients))
