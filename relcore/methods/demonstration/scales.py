"""The three ways in which a plan states how good a product is."""

import math
from enum import StrEnum, auto

_DIGITS = 3
_DECIMALS = 15


class Scale(StrEnum):
    """The mathematics takes a value on any of these as a level: a failure probability or rate."""

    reliability = auto()
    failure_rate = auto()
    mtbf = auto()

    @property
    def is_timed(self) -> bool:
        return self is not Scale.reliability

    @property
    def words(self) -> str:
        return "MTBF" if self is Scale.mtbf else self.replace("_", " ")

    def admits(self, value: float) -> bool:
        """Say whether a product can have this value."""
        return 0 < value < math.inf and 0 < self.level(value) < (math.inf if self.is_timed else 1)

    def level(self, value: float) -> float:
        """Return the failure probability or failure rate of a value."""
        if self is Scale.reliability:
            return 1 - value
        return 1 / value if self is Scale.mtbf else value

    def rounded_value(self, level: float) -> float:
        """Return a value of few digits whose level is close to this one."""
        if self is Scale.reliability:
            return round(1 - _rounded(level), _DECIMALS)
        return _rounded(1 / level if self is Scale.mtbf else level)


def _rounded(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")
