"""The calendar of a dated data set, and the periods into which it is cut.

A day is a number of days since 1970. A moment is a place on the same scale, and a period holds the
moments after its first edge, up to and including its last.
"""

import datetime
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relcore.samples.arrays import Array, Ints

PeriodKind = Literal["week", "month", "quarter", "year"]

YEAR_DAYS = 365.25
MONTH_DAYS = YEAR_DAYS / 12
ROUNDING_DAYS = 1e-7
"""A moment that has been turned into an age and back may be out by this much."""

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_FIRST_MONDAY = 4


@dataclass(frozen=True)
class Periods:
    """Consecutive spans of the calendar."""

    edges: Array
    months: float
    """This is the usual length of one period, in months."""
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def of(self, moments: Array) -> Ints:
        """Return the period of each moment, which is -1 before the first."""
        return np.searchsorted(self.edges, moments - ROUNDING_DAYS) - 1


@dataclass(frozen=True)
class Timeline:
    """How a data set's ages lie on the calendar."""

    last_day: int
    """The records go up to this day."""
    end: float
    """They go up to this moment."""
    unit_days: float
    """One unit of age takes this many days. For a meter, that is the fleet's average."""
    lag: float = 1.0
    """A day begins this long before the moment of its date. A plain date is its day's end."""
    has_even_months: bool = False
    """If this is true, moments count every month as equally long, as a Nevada chart does."""
    is_yearly: bool = False
    """If this is true, only the year of each failure is known."""

    def start_of(self, days: Ints) -> Array:
        """Return the moment at which each day begins."""
        if not self.has_even_months:
            return np.asarray(days - self.lag, float)
        month = month_of(days)
        first, following = first_day(month), first_day(month + 1)
        return np.asarray(month + (days - first) / (following - first), float) * MONTH_DAYS

    def months_back(self, earliest: float, most: int) -> Periods:
        """Return whole months that end with the records, and reach back to a moment."""
        count = min(int((self.end - earliest) / MONTH_DAYS) + 2, most)
        last_days = months_later(self.last_day, np.arange(-count, 0))
        return Periods(np.r_[self.start_of(last_days + 1), self.end], months=1.0)

    def periods(self, kind: PeriodKind, earliest: float) -> Periods:
        """Return the calendar's own periods from a moment on. The last ends with the records."""
        # A few days to spare allow for even months. The periods before the moment are dropped.
        days = np.array([int(earliest) - 3, self.last_day])
        if kind == "week":
            first, last = (days - _FIRST_MONDAY) // 7
            starts = 7 * np.arange(first, last + 1) + _FIRST_MONDAY
        else:
            first, last = month_of(days) // MONTHS_IN[kind]
            starts = first_day(MONTHS_IN[kind] * np.arange(first, last + 1))
        is_begun = self.start_of(starts) < earliest - ROUNDING_DAYS
        starts = starts[max(np.count_nonzero(is_begun) - 1, 0) :]
        names = tuple(_period_name(kind, day) for day in starts.tolist())
        months = MONTHS_IN.get(kind, 7 / MONTH_DAYS)
        return Periods(np.r_[self.start_of(starts), self.end], months, names)


def month_of(days: Ints) -> Ints:
    """Return each day's month, counted from January 1970."""
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)


def first_day(months: Ints) -> Ints:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.intp)


def months_later(day: int, counts: Ints) -> Ints:
    """Return the same day of later months. The last day of a month stays the last."""
    month = month_of(np.array(day))
    last_days = first_day(month + counts + 1) - 1
    if day == first_day(month + 1) - 1:
        return last_days
    return np.minimum(first_day(month + counts) + day - first_day(month), last_days)


def day_name(day: float) -> str:
    """Return a day as text, such as 2013-10-31."""
    return str(np.datetime64(int(np.floor(day)), "D"))


def day_number(name: str) -> int:
    return int(np.datetime64(name, "D").astype(np.intp))


def period_middle(name: str) -> float:
    """Return about the middle day of the period with a name that `Timeline.periods` gave."""
    year, _, rest = name.partition("-")
    if rest.startswith("W"):
        return day_number(str(datetime.date.fromisocalendar(int(year), int(rest[1:]), 4)))
    if rest.startswith("Q"):
        return day_number(f"{year}-{3 * int(rest[1:]) - 1:02}-15")
    return day_number(f"{name}-15" if rest else f"{year}-07-01")


def _period_name(kind: PeriodKind, start: int) -> str:
    """Return a name such as 2013-W44, 2013-10, 2013-Q4 or 2013."""
    date = np.datetime64(start, "D").item()
    if kind == "week":
        return f"{date:%G-W%V}"
    if kind == "quarter":
        return f"{date.year}-Q{(date.month + 2) // 3}"
    return f"{date:%Y-%m}" if kind == "month" else str(date.year)
