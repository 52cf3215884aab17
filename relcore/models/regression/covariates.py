"""Covariates, as a design matrix. Lives and degradation rates depend on them by this one way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from relcore.diagnostics import Diagnostic
from relcore.errors import SettingError, listed, nearest, quoted
from relcore.inference.links import LOG
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.quantities import Itemised, Name
from relcore.inference.space import Coordinate, linear_coordinate
from relcore.models.regression.stresses import THERMAL, Stress
from relcore.samples.arrays import Array, Ints

MOST_LEVELS = 50
"""With more levels than this, a figure or a test for each is left out."""

# A coefficient that changes ln(life) by more than this across the levels is running away.
FARTHEST_EFFECT = 50.0
# These tell a singular value from 0, and a coefficient's part in a lost direction from none.
LEAST_SINGULAR_VALUE = 1e-9
LEAST_LOADING = 1e-6

Conditions = Mapping[str, float | str]
Terms = tuple[Array, float]
"""These are the x that the coefficients multiply under some conditions, and the offset."""


def coefficient(item: str, law: str = "") -> Parameter:
    return Parameter("coefficient", "eV" if law in THERMAL else "", low=-np.inf, item=item)


def as_number(text: object) -> float:
    """Return the number that a label or a setting spells, or NaN."""
    try:
        return np.nan if "_" in str(text) else float(str(text))
    except ValueError:
        return np.nan


def as_label(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


@dataclass(frozen=True)
class Covariates:
    """The columns that act on life, and what each coefficient stands for."""

    stresses: Sequence[Stress] = ()
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each text column, these are its levels. Each after the first has a coefficient."""

    @property
    def parameters(self) -> list[Parameter]:
        parameters = []
        for stress in self.stresses:
            if stress.column in self.categories:
                later = self.categories[stress.column][1:]
                parameters += [coefficient(f"{stress.column}={name}") for name in later]
            else:
                parameters.append(coefficient(stress.column, stress.law))
        return parameters

    def terms(self, conditions: Conditions) -> Terms:
        """Return the terms of a unit under these conditions. An error names the column."""
        columns = [stress.column for stress in self.stresses]
        for column in conditions:
            if column not in columns:
                problem = f"this is not under `stresses`. {nearest(column, columns)}"
                raise SettingError(column, problem)
        x, offset = [np.empty(0)], 0.0
        for stress in self.stresses:
            if stress.column not in conditions:
                raise SettingError(stress.column, "give the value of this stress too.")
            column_x, column_offset = self._column_terms(stress, conditions[stress.column])
            x.append(column_x)
            offset += column_offset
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

    def coordinates(self, limits: Limits) -> list[Coordinate]:
        """Return a coordinate for each coefficient: its effect across the levels."""
        spans = np.ptp(self.x, axis=0)
        sizes = 1 / np.where(spans > 0, spans, 1.0)
        return [
            replace(linear_coordinate(size, *limits.get(p.key, ())), horizon=FARTHEST_EFFECT)
            for p, size in zip(self.parameters, sizes, strict=True)
        ]

    def confounded(self, fixed: Mapping[str, float], intercept: bool = True) -> str | None:
        """Say why these levels cannot give the free coefficients, if they cannot."""
        free = [place for place, p in enumerate(self.parameters) if p.key not in fixed]
        x = self.x[:, free] - (self.x[0, free] if intercept else 0)
        scaled = x / np.maximum(np.abs(x).max(axis=0), 1e-300)
        _, singular_values, directions = np.linalg.svd(np.linalg.qr(scaled, "r"))
        rank = np.count_nonzero(singular_values > LEAST_SINGULAR_VALUE)
        is_lost = np.abs(directions[rank:]).max(axis=0, initial=0) > LEAST_LOADING
        if not is_lost.any():
            return None
        names = listed(self.parameters[free[place]].key for place in np.flatnonzero(is_lost))
        return (
            f"The stress levels ({listed(self.level_names, 4)}) do not determine {names}. "
            "Each stress needs two levels or more, varied apart from the others; "
            "or hold its coefficient with `fixed`."
        )


def effect(coefficients: Sequence[Array], x: Array) -> Array | float:
    """Return Σ coefficient·x. The last axis of `x` runs over the coefficients."""
    return sum(value * x[..., place] for place, value in enumerate(coefficients))
