"""Dates, as days since 1970. The order of day and month holds for a whole column."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest import cells
from relcore.ingest.cells import Refuse
from relcore.ingest.headers import folded
from relcore.ingest.kinds import Cell, Role
from relcore.ingest.settings import date_order
from relcore.samples.arrays import Array

ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
EPOCH = datetime.date(1970, 1, 1)
SECONDS = 86400
# Dates outside these stand for "none", as 1900-01-01 and 9999-12-31 do.
EARLIEST, LATEST = ((datetime.date(year, 1, 1) - EPOCH).days for year in (1905, 2099))

_MONTH_NAMES = (
    "january janvier januar janner jan janv",
    "february fevrier februar feb fev fevr",
    "march mars marz maerz mar mrz",
    "april avril apr avr",
    "may mai",
    "june juin juni jun",
    "july juillet juli jul juil",
    "august aout aug aou",
    "september septembre sep sept",
    "october octobre oktober oct okt",
    "november novembre nov",
    "december decembre dezember dec dez",
)
MONTHS = {word: month for month, words in enumerate(_MONTH_NAMES, 1) for word in words.split()}
_FILLERS = """mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday lundi
    mardi mercredi jeudi vendredi samedi dimanche montag dienstag mittwoch donnerstag freitag samstag sonntag st nd rd
    th er lun mer jeu ven sam dim mo di mi do fr sa so of le den at a um uhr""".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:(?<=\d)[T:]|\s)\s*(\d{1,2})(?:[:h]|\.(?=\d\d\.\d\d\.\d{3}))(\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\b\.?)?\s*"
    r"(z\b|utc|gmt|(?!uhr)[a-z]{2,5}\b)?\s*(?:([+-])(\d\d?):?(\d\d)?\b)?",
    re.IGNORECASE,
)
_ZONE_ALONE = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(Z|[+-]\d\d:\d\d)$")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d*)?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_NO_DATE = re.compile(r"0{2,4}[-./]?00[-./]?0{2,4}( 00:00:00)?")  # As SAP and MySQL write it.
_EXCEL_EPOCH = 25569


@dataclass(frozen=True)
class Written:
    """What one cell can mean."""

    days: dict[str, int]
    """By order; under "" if there is only one way to write it."""
    clock: float = 0.0
    """The time of day, as a share of a day."""
    zone: float | None = 0.0
    """Likewise. None for a zone that is only named, and so unknown."""


def written(cell: str, month: bool = False) -> Written:
    """With `month`, a month and a year will do."""
    if len(cell) > 80:
        return Written({})
    if month and re.fullmatch(r"(19|20)\d\d[01]\d", cell):
        cell += "01"
    if month and len(fields := re.findall(r"\d+|[^\W\d]+", folded(cell))) == 2:
        year_first = fields[0].isdecimal() and (len(fields[0]) == 4 or not fields[1].isdecimal())
        days = dict(_days(" ".join(["1", *(fields[::-1] if year_first else fields)])))
        return Written({"": day} if (day := days.get("", days.get("dmy"))) is not None else {})
    if _SERIAL.fullmatch(cell):
        serial, seconds = divmod(round(float(cell.replace(",", ".")) * SECONDS), SECONDS)
        return Written({"": serial - _EXCEL_EPOCH}, seconds / SECONDS)
    found = _CLOCK.search(cell)
    if not found:
        return Written(dict(_days(_ZONE_ALONE.sub("", cell))))
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    clock = (3600 * hours + 60 * int(minute) + int(second or 0)) / SECONDS
    if clock > 1 or int(minute) > 59:
        return Written({})
    offset = (
        (int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) / 1440) if sign else 0.0
    )
    known = sign or (zone or "z").lower() in ("z", "utc", "gmt")
    return Written(
        dict(_days(f"{cell[: found.start()]} {cell[found.end() :]}")),
        clock,
        offset if known else None,
    )


def _days(text: str) -> Iterator[tuple[str, int]]:
    if compact := _COMPACT.fullmatch(text.strip()):
        text = "-".join(compact.groups())
    fields = [
        field for field in re.findall(r"\d+|[^\W\d]+", folded(text[:80])) if field not in _FILLERS
    ]
    words = [place for place, field in enumerate(fields) if not field.isdecimal()]
    if (
        len(fields) != 3
        or len(words) > 1
        or (words and fields[words[0]] not in MONTHS)
        or ":" in text
    ):
        return
    if words:
        orders = ["mdy"] if words == [0] else ["ymd"] if len(fields[0]) == 4 else ["dmy"]
    else:
        orders = ["ymd"] if len(fields[0]) == 4 else ["dmy", "mdy", "ymd"]
    for order in orders:
        day, month, year = (fields[order.index(part)] for part in "dmy")
        if (
            len(year) in (2, 4)
            and len(day) <= 2
            and (month in MONTHS or len(month) <= 2)
            and (day + year).isdecimal()
        ):
            with suppress(ValueError):
                date = datetime.date(full_year(year), MONTHS.get(month) or int(month), int(day))
                yield order if len(orders) > 1 else "", (date - EPOCH).days


def full_year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) > 2 else 1969 + (int(digits) - 69) % 100


def as_date(days: float) -> datetime.date:
    return EPOCH + datetime.timedelta(int(np.floor(days)))


def settled_order(column: Iterable[str], month: bool = False) -> str | None:
    """None if the cells leave it open, or contradict each other."""
    readings = [days for cell in column if (days := written(cell, month).days) and "" not in days]
    orders = [order for order in ORDER_NAMES if all(order in days for days in readings)]
    if month and readings:  # Months are written as their first day.
        orders = [
            order for order in orders if all(as_date(days[order]).day == 1 for days in readings)
        ] or orders
    if "ymd" in orders and len(orders) > 1 and readings:
        # With years of two digits, 31/01/24 may be of 2031. The field that varies least is the year.
        spans = {order: np.ptp([days[order] for days in readings]) for order in orders}
        if spans["ymd"] > 2 * min(spans.values()) or len(readings) == 1:
            orders.remove("ymd")
    agree = all(len({days[order] for order in orders}) == 1 for days in readings)
    return orders[0] if orders and agree else None


class Dates:
    """Reads one column, batch by batch. `survey` gives all its distinct cells, if they are needed."""

    def __init__(
        self,
        role: Role,
        given: str | None,
        survey: Callable[[], Iterable[str]],
        empty: Sequence[str],
        time_of_day: bool,
        spell: Callable[[str], str],
    ) -> None:
        self.role, self._given, self._survey, self._time_of_day, self._spell = (
            role,
            given,
            survey,
            time_of_day,
            spell,
        )
        self.order, self._settled = date_order(given) if given else None, bool(given)
        self._own_empties = {word.strip().lower() for word in empty}
        self._empty_days = [
            day for word in empty if (day := written(word.strip()).days.get("")) is not None
        ]
        self._months, self.has_clock = role.cell is Cell.MONTH, False

    def __call__(self, column: pa.Array, refuse: Refuse) -> Array:
        """NaN for an empty cell, and for a bad one."""
        days = self._typed(column)
        days = self._spelt_out(column, refuse) if days is None else days
        days = np.where(np.isin(np.floor(days), self._empty_days), np.nan, days)
        cure = f"Correct it or, if it stands for no date, add it to {self._spell('empty_values')}."
        refuse((days < EARLIEST) | (days >= LATEST), "is not between 1905 and 2098", cure)
        if not self.role.may_be_empty:
            refuse(np.isnan(days), "gives no date", "Fill it in, or remove the row.")
        self.has_clock |= bool((days > np.floor(days)).any())
        return days if self._time_of_day else np.floor(days)

    def _typed(self, column: pa.Array) -> Array | None:
        if (
            pa.types.is_string(column.type)
            and not self._own_empties
            and self.order in (None, "ymd")
        ):
            with suppress(pa.ArrowInvalid):
                given = pc.if_else(pc.equal(column, ""), None, column)
                given.slice(0, 100).cast(pa.timestamp("us"))  # A cast that fails is slow.
                column = given.cast(pa.timestamp("us"))
        if pa.types.is_timestamp(column.type) and column.type.tz and not self._time_of_day:
            column = pc.local_timestamp(column)
        if not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
            return None
        seconds = column.cast(pa.timestamp("s"), safe=False).cast(pa.int64())
        return seconds.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) / SECONDS

    def _spelt_out(self, column: pa.Array, refuse: Refuse) -> Array:
        codes, distinct = cells.encoded(column)
        texts = [cell.strip() for cell in distinct.to_pylist()]
        found = [self._written(cell) for cell in texts]
        if not self._settled and any(each.days and "" not in each.days for each in found):
            self.order, self._settled = (
                settled_order(map(str.strip, self._survey()), self._months),
                True,
            )
        days = np.array(
            [each.days.get("", each.days.get(self.order or "", np.nan)) for each in found], float
        )
        empty = np.array(
            [
                cell.lower() in cells.EMPTY_WORDS
                or _NO_DATE.fullmatch(cell) is not None
                or cell.lower() in self._own_empties
                for cell in texts
            ],
            bool,
        )
        key = self._spell("date_format")
        if self._settled and self.order is None:
            doubtful = np.array([bool(each.days) for each in found], bool) & np.isnan(days) & ~empty
            problem = "is ambiguous: the dates of its column do not settle the order of day, month and year"
            refuse(
                doubtful[codes], problem, f"Write day-first or month-first in {key}.", doubt=True
            )
        order = f", read {ORDER_NAMES.get(self.order, self._given)}" if self.order else ""
        cure = f"Write it as 2024-03-31, give its pattern in {key}, or add it to {self._spell('empty_values')}."
        refuse((np.isnan(days) & ~empty)[codes], f"is not a date{order}", cure)
        clock = np.array([each.clock for each in found], float)
        if self._time_of_day:
            zone = np.array([each.zone for each in found], float)
            refuse(
                (np.isnan(zone) & ~empty)[codes],
                "names its time zone",
                "Write the offset, such as +01:00.",
            )
            clock -= zone
        return np.where(empty, np.nan, days + clock)[codes]

    def _written(self, cell: str) -> Written:
        if self._given and "%" in self._given:
            with suppress(ValueError, re.error):
                found = datetime.datetime.strptime(cell, self._given)
                clock = (3600 * found.hour + 60 * found.minute + found.second) / SECONDS
                zone = (found.utcoffset() or datetime.timedelta()).total_seconds() / SECONDS
                return Written({"": (found.date() - EPOCH).days}, clock, zone)
        return written(cell, self._months)
