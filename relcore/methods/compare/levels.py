"""One group's lives, split into the levels that are to be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore.errors import listed
from relcore.inference.quantities import Estimate, Level
from relcore.inference.rowwise import ONLY
from relcore.models.regression.covariates import Design
from relcore.models.regression.stressed_lives import StressedLives
from relcore.samples.arrays import Ints, Mask

MOST_NAMED = 6


@dataclass(frozen=True)
class ComparedLevels:
    lives: StressedLives
    baseline: int | None
    """This is the baseline's place among the levels, or None if this group lacks it."""

    @property
    def design(self) -> Design:
        return self.lives.design

    @cached_property
    def items(self) -> Sequence[str]:
        """Each level's name in the results, such as "supplier=B"."""
        return list(self.design.level_names)

    def named(self, levels: Ints | Mask) -> str:
        return listed(np.array(self.items, object)[levels], MOST_NAMED)

    def itemised(self, estimate: Estimate, levels: Ints) -> list[Estimate]:
        """Split an estimate with a row for each of these levels into one named for each level."""

        def row_of(column: object, row: int) -> Any:
            return column[row : row + 1] if isinstance(column, np.ndarray) else column

        def of_level(row: int, level: int) -> Estimate:
            columns = {name: row_of(column, row) for name, column in vars(estimate).items()}
            name = replace(estimate.name, item=self.items[level])
            return replace(Estimate(**columns), group=ONLY, name=name)

        return [of_level(row, level) for row, level in enumerate(levels.tolist())]


def simultaneous(level: Level, n_comparisons: int) -> Level:
    """Return the level of single bounds at which so many all hold together (Bonferroni's rule)."""
    return replace(level, confidence=1 - (1 - level.confidence) / max(n_comparisons, 1))
