"""The ways in which the calendar's factor may move. The records weigh them, so none is a setting.

The log of the factor is a level, plus a season, plus each period's own noise. The level takes
random steps, and follows a slope that takes such steps too and fades.
"""

from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from relcore.samples.arrays import Array, Mask

SLOPE_KEPT = 0.85
"""A slope keeps this share of itself from one month to the next."""

SHORTEST_FOR_SEASON = 13
"""A season is sought only in records that go on for more than this many months."""

# Each is a standard deviation on the log scale, for a month, and has a prior probability.
_STEPS_OF_LEVEL_AND_SLOPE = {
    (0.0, 0.0): 0.4,
    (0.04, 0.0): 0.1,
    (0.1, 0.0): 0.1,
    (0.25, 0.0): 0.1,
    (0.04, 0.015): 0.1,
    (0.08, 0.05): 0.1,
    (0.15, 0.12): 0.1,
}
_NOISES = {0.0: 0.55, 0.12: 0.15, 0.3: 0.15, 0.7: 0.15}
_SEASONS = {0.0: 0.8, 0.2: 0.1, 0.7: 0.1}
_MOST_BESIDE_SEASON = (0.1, 0.015)
"""Beside larger steps of the level and slope, any one surge could pass for a season."""


@dataclass(frozen=True)
class Dynamics:
    """Some candidate ways for the factor to move, with an element of each array for each."""

    level_step: Array
    slope_step: Array
    noise: Array
    season: Array
    """These four are variances."""
    prior: Array

    def __len__(self) -> int:
        return len(self.prior)

    def take(self, kept: Mask) -> "Dynamics":
        return Dynamics(*(getattr(self, field.name)[kept] for field in fields(self)))

    @property
    def drifts(self) -> Mask:
        return self.level_step > 0

    @property
    def is_seasonal(self) -> Mask:
        return self.season > 0

    def within(self, months: float) -> "Dynamics":
        """Return the candidates that records of this length can tell apart."""
        return self if months > SHORTEST_FOR_SEASON else self.take(~self.is_seasonal)

    def per_period(self, months: float) -> "Dynamics":
        """Return the same for periods of another length, over which noise averages out."""
        return replace(
            self,
            level_step=self.level_step * months,
            slope_step=self.slope_step * months**3,
            noise=self.noise / max(months, 1.0),
        )


def _candidates() -> Dynamics:
    rows = [
        (level**2, slope**2, noise**2, season**2, season_prior * step_prior * noise_prior)
        for (season, season_prior), ((level, slope), step_prior), (noise, noise_prior) in product(
            _SEASONS.items(), _STEPS_OF_LEVEL_AND_SLOPE.items(), _NOISES.items()
        )
        if not season or (level <= _MOST_BESIDE_SEASON[0] and slope <= _MOST_BESIDE_SEASON[1])
    ]
    return Dynamics(*np.array(rows).T)


CANDIDATES = _candidates()
STEADY = 0
"""Under this candidate nothing moves, so that the age model stands as it is."""
