"""Simulated lives from any life model, recorded as a test or a fleet would record them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import SettingError
from relcore.models.life.censoring import hazard_since_new
from relcore.models.life.competing import causes
from relcore.models.life.model import LifeModel
from relcore.models.life.numerical import age_at
from relcore.samples.arrays import Array, Ints

_ROWS_AT_ONCE = 20_000
# Past this cumulative hazard, the share that has failed is too close to 1 to be inverted.
_FAR_HAZARD = 20
# An inspection that is due at the very end of the watch must not be lost to rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Watch:
    """A scheme of observation: how the simulated units are censored and truncated."""

    end: float | None = None
    """Every record stops at this age."""
    censored: float = 0.0
    """This share of the units are withdrawn, at random ages, before they fail."""
    inspect_every: float | None = None
    """Failures are found only at inspections, which are this far apart."""
    entry_up_to: float | None = None
    """Units come under watch at ages spread evenly up to this."""


@np.errstate(all="ignore")
def draw_lives(
    model: LifeModel,
    values: Sequence[Array | float],
    entry: Array,
    rng: np.random.Generator,
    pace: float = 1.0,
) -> Array:
    """Return random lives of units that reached the ages `entry`, at `pace` times the hazard.

    The life of a unit that never fails is infinite.
    """
    parameters = [np.atleast_1d(np.asarray(value, float)) for value in values]
    at_entry = hazard_since_new(model.cumulative_hazard, entry, parameters)
    at_failure = at_entry + rng.exponential(size=len(entry)) / pace
    lives = np.empty(len(entry))
    for rows in np.array_split(np.arange(len(entry)), 1 + len(entry) // _ROWS_AT_ONCE):
        of_rows = [value[rows] if len(value) > 1 else value for value in parameters]
        lives[rows] = _age_at_hazard(model, at_failure[rows], of_rows)
    return np.where(np.isnan(lives), np.inf, lives)


def _age_at_hazard(model: LifeModel, hazard: Array, values: Sequence[Array]) -> Array:
    """Return the ages at which the cumulative hazard takes these values."""
    ages = model.age_at(-np.expm1(-hazard), *values)
    far = hazard > _FAR_HAZARD
    if far.any():
        return np.where(far, age_at(model.cumulative_hazard, hazard, values), ages)
    return ages


def draw_modes(
    values: Sequence[Array | float],
    columns: Mapping[str, Array],
    lives: Array,
    rng: np.random.Generator,
) -> Ints:
    """Return a cause for each failure under competing Weibulls, and −1 for each survivor.

    A cause is drawn in proportion to its hazard at the age of the failure.
    """
    parameters = np.array(values)
    shapes = parameters[::2, None]
    running_hazard = np.cumsum(shapes * causes(lives, list(parameters)), axis=0)
    cause = (running_hazard < rng.random(len(lives)) * running_hazard[-1]).sum(axis=0)
    failed = columns["status"] == 1 if "status" in columns else ~np.isnan(columns["upper"])
    return np.where(failed, cause, -1)


def simulate(
    model: LifeModel,
    values: Sequence[Array | float],
    size: int,
    watch: Watch,
    seed: int,
    modes: bool = False,
) -> dict[str, Array]:
    """Return the columns of a simulated `lifetimes` data set.

    A negative life is recorded as a failure at time 0.
    """
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, watch.entry_up_to or 0.0, size)
    lives = np.maximum(draw_lives(model, values, entry, rng), entry)
    end = _censoring_ages(model, values, entry, watch, rng)
    if np.isinf(np.minimum(lives, end)).any():
        raise SettingError(
            "end",
            "under this model some units never fail. Give the age at which their records stop.",
        )
    if watch.inspect_every:
        columns = _inspected(lives, entry, end, watch.inspect_every)
    else:
        columns = {"time": np.minimum(lives, end), "status": (lives <= end).astype(int)}
    if watch.entry_up_to:
        columns["entry"] = entry
    if modes:
        # The last name, which is empty, is that of the cause −1.
        names = np.array([*(shape.item for shape in model.parameters[::2]), ""])
        columns["mode"] = names[draw_modes(values, columns, lives, rng)]
    return columns


def _censoring_ages(
    model: LifeModel,
    values: Sequence[Array | float],
    entry: Array,
    watch: Watch,
    rng: np.random.Generator,
) -> Array:
    """Return the age at which each unit's record stops, unless it fails first."""
    end = np.full(len(entry), watch.end or np.inf)
    if not watch.censored:
        return end
    # Withdrawals whose hazard is in proportion to the failures' come first in a known share of the
    # units (Koziol and Green, 1976).
    withdrawn = draw_lives(model, values, entry, rng, watch.censored / (1 - watch.censored))
    return np.minimum(end, np.maximum(withdrawn, entry))


def _inspected(lives: Array, entry: Array, end: Array, period: float) -> dict[str, Array]:
    """Return the columns `lower` and `upper` that inspections at every `period` would record."""
    last_inspection = np.maximum(np.floor(end / period + _ROUNDING) * period, entry)
    found_at = np.maximum(np.ceil(lives / period), np.floor(entry / period) + 1) * period
    failed = found_at <= last_inspection
    return {
        "lower": np.where(failed, np.maximum(found_at - period, entry), last_inspection),
        "upper": np.where(failed, found_at, np.nan),
    }
