"""Draws lives from any life model, and records them as a test or a fleet would."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import SettingError
from relcore.models.life.competing import causes
from relcore.models.life.model import LifeModel
from relcore.models.life.numerical import age_at
from relcore.samples.arrays import Array, Ints


@dataclass(frozen=True)
class Watch:
    end: float | None = None
    """The age at which every record stops."""
    censored: float = 0.0
    """The share of units that are withdrawn, at random ages, before they fail."""
    inspect_every: float | None = None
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
    """The lives of units that reached the ages `entry`, under `pace` times the model's hazard; infinite for never."""
    parameters = [np.atleast_1d(np.asarray(value, float)) for value in values]
    so_far = np.where(entry > 0, model.cumulative_hazard(entry, *parameters), 0.0)
    hazard = so_far + rng.exponential(size=len(entry)) / pace
    lives = np.empty(len(entry))
    for rows in np.array_split(np.arange(len(entry)), 1 + len(entry) // 20_000):
        own = [value[rows] if len(value) > 1 else value for value in parameters]
        lives[rows] = model.age_at(-np.expm1(-hazard[rows]), *own)
        if (hazard[rows] > 20).any():  # The share that has failed rounds to 1.
            lives[rows] = np.where(
                hazard[rows] > 20, age_at(model.cumulative_hazard, hazard[rows], own), lives[rows]
            )
    return np.where(np.isnan(lives), np.inf, lives)


def draw_modes(
    values: Sequence[Array | float],
    columns: Mapping[str, Array],
    lives: Array,
    rng: np.random.Generator,
) -> Ints:
    """For competing Weibulls: each failure's cause, in proportion to the causes' hazards at that age; else −1."""
    parameters = np.array(values)
    running = np.cumsum(parameters[::2, None] * causes(lives, list(parameters)), axis=0)
    failed = columns["status"] == 1 if "status" in columns else ~np.isnan(columns["upper"])
    return np.where(failed, (running < rng.random(len(lives)) * running[-1]).sum(axis=0), -1)


def simulate(
    model: LifeModel,
    values: Sequence[Array | float],
    size: int,
    watch: Watch,
    seed: int,
    modes: bool = False,
) -> dict[str, Array]:
    """The columns of a `lifetimes` data set."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, watch.entry_up_to or 0.0, size)
    lives = np.maximum(draw_lives(model, values, entry, rng), entry)
    columns = _recorded(model, values, lives, entry, watch, rng)
    if modes:
        items = np.array([*(parameter.item for parameter in model.parameters[::2]), ""])
        columns["mode"] = items[draw_modes(values, columns, lives, rng)]
    return columns


def _recorded(
    model: LifeModel,
    values: Sequence[Array | float],
    lives: Array,
    entry: Array,
    watch: Watch,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """A negative life is recorded as a failure at time 0."""
    end = np.full(len(lives), watch.end or np.inf)
    if watch.censored:
        # Withdrawals whose hazard is in proportion to the failures' come first in a known share of units.
        withdrawn = draw_lives(model, values, entry, rng, watch.censored / (1 - watch.censored))
        end = np.minimum(end, np.maximum(withdrawn, entry))
    if np.isinf(np.minimum(lives, end)).any():
        raise SettingError(
            "end",
            "under this model some units never fail. Give the age at which their records stop.",
        )
    late = {"entry": entry} if watch.entry_up_to else {}
    if not watch.inspect_every:
        return {"time": np.minimum(lives, end), "status": (lives <= end).astype(int), **late}
    step = watch.inspect_every
    last_look = np.maximum(np.floor(end / step + 1e-9) * step, entry)
    found = np.maximum(np.ceil(lives / step), np.floor(entry / step) + 1) * step
    failed = found <= last_look
    lower = np.where(failed, np.maximum(found - step, entry), last_look)
    return {"lower": lower, "upper": np.where(failed, found, np.nan), **late}
