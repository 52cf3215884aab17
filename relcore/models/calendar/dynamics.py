"""The ways in which the calendar's factor may move. The records weigh them, so none is a setting.

The log of the factor is a level, plus a season, plus each period's own noise. The level takes
random steps or rare jumps, and follows a slope that takes such steps too and fades.
"""

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from relcore.samples.arrays import Array, Mask

SLOPE_KEPT = 0.85
"""A slope keeps this share of itself from one month to the next."""

SHORTEST_FOR_SEASON = 13
"""A season is sought only in records that go on for more than this many months."""

JUMP_VARIANCE = 0.8**2
"""A jump of the level, as from a bad lot or a fix, has this variance."""


class _Moves(NamedTuple):
    """The standard deviations of a month's steps on the log scale, and its chance of a jump."""

    level: float = 0.0
    slope: float = 0.0
    jump: float = 0.0


# Each has its prior probability.
_MOVES = {
    _Moves(): 0.4,
    _Moves(jump=0.02): 0.1,
    _Moves(level=0.04): 0.1,
    _Moves(level=0.1): 0.1,
    _Moves(level=0.25): 0.1,
    _Moves(level=0.04, slope=0.015): 0.1,
    _Moves(level=0.08, slope=0.05): 0.1,
    _Moves(level=0.15, slope=0.12): 0.1,
}
_NOISES = {0.0: 0.55, 0.12: 0.15, 0.3: 0.15, 0.7: 0.15}
_SEASONS = {0.0: 0.8, 0.2: 0.1, 0.7: 0.1}
_MOST_BESIDE_SEASON = _Moves(level=0.1, slope=0.015)
"""Beside larger steps of the level and slope, any one surge could pass for a season."""


@dataclass(frozen=True)
class Dynamics:
    """Some candidate ways for the factor to move, with an element of each array for each."""

    level_step: Array
    slope_step: Array
    noise: Array
    season: Array
    """These four are variances."""
    jump: Array
    """This is the chance of a jump in one period."""
    prior: Array

    def __len__(self) -> int:
        return len(self.prior)

    def take(self, kept: Mask) -> "Dynamics":
        return Dynamics(*(getattr(self, field.name)[kept] for field in fields(self)))

    @property
    def drifts(self) -> Mask:
        return (self.level_step > 0) | (self.jump > 0)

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
            jump=self.jump * months,
            noise=self.noise / max(months, 1.0),
        )


def _candidates() -> Dynamics:
    rows = []
    for season, moves, noise in product(_SEASONS, _MOVES, _NOISES):
        is_modest = (
            moves.level <= _MOST_BESIDE_SEASON.level and moves.slope <= _MOST_BESIDE_SEASON.slope
        )
        if is_modest or not season:
            prior = _SEASONS[season] * _MOVES[moves] * _NOISES[noise]
            rows.append((moves.level**2, moves.slope**2, noise**2, season**2, moves.jump, prior))
    return Dynamics(*np.array(rows).T)


CANDIDATES = _candidates()
STEADY = 0
"""Under this candidate nothing moves, so that the age model stands as it is."""
