"""Working out which dates a text can mean, in days since 1970.

An order is a string such as "dmy", for day, month and year. One cell such as 03/04/2020 may suit
several orders, and then only the rest of its column can settle which is meant.
"""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relcore.ingest.time_units import SECONDS_PER_DAY
from relcore.samples.arrays import Array
from relcore.words import folded, word_list

EPOCH = datetime.date(1970, 1, 1)
ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
ANY_ORDER = ""
"""A date that can be read in only one way is listed under this order."""

_LONGEST_DATE = 80
_MINUTES_PER_DAY = 1440
_DAYS_FROM_JULY = 183
_EXCEL_SERIAL_OF_EPOCH = 25569
_FIRST_TWO_DIGIT_YEAR = 1969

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
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

# Weekdays, the endings of ordinals and a few small words add nothing to a date.
_IGNORED_WORDS = word_list(
    """mon tue tues wed thu thur thurs fri sat sun
    monday tuesday wednesday thursday friday saturday sunday
    lundi mardi mercredi jeudi vendredi samedi dimanche lun mer jeu ven sam dim
    montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so
    st nd rd th er of le den at a um uhr"""
)

_CLOCK = re.compile(
    r"(?:(?<=\d)[T:]|\s)\s*(?P<hour>\d{1,2})"
    r"(?:[:h]|\.(?=\d\d\.\d\d\.\d{3}))"  # Points part the fields only in 08.30.00.000.
    r"(?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?\s*"
    r"(?:(?P<half_of_day>[ap])\.?m\b\.?)?\s*"
    r"(?P<zone>z\b|utc|gmt|(?!uhr)[a-z]{2,5}\b)?\s*"
    r"(?:(?P<sign>[+-])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?\b)?",
    re.IGNORECASE,
)
_ZONE_AFTER_DATE = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(Z|[+-]\d\d:\d\d)$")
_EXCEL_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d*)?")
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_COMPACT_MONTH = re.compile(r"(19|20)\d\d[01]\d")
_YEAR = re.compile(r"(18|19|20)\d\d([.,]0)?")
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d]+")


@dataclass(frozen=True)
class DateCandidates:
    """The dates that one cell can mean."""

    days: dict[str, int]
    """This gives the day under each order that suits the cell. It is empty for no date."""
    time_of_day: float = 0.0
    """The time of day is a share of a day."""
    utc_offset: float | None = 0.0
    """The offset is a share of a day too. It is None for a zone that is only named."""

    @property
    def is_date(self) -> bool:
        return bool(self.days)

    @property
    def needs_order(self) -> bool:
        """Whether the cell is a date that depends on the order of its column."""
        return bool(self.days) and ANY_ORDER not in self.days

    def day(self, order: str | None) -> int | None:
        """Return the day in a column of this order, or None if the cell does not suit it."""
        if order is None or ANY_ORDER in self.days:
            return self.days.get(ANY_ORDER)
        return self.days.get(order)


def as_date(days: float) -> datetime.date:
    """Return the date on which a moment falls, given in days since 1970."""
    return EPOCH + datetime.timedelta(int(np.floor(days)))


def as_days(date: datetime.date) -> int:
    """Return the number of days from 1970 to a date."""
    return (date - EPOCH).days


def share_of_day(hours: int, minutes: int, seconds: int) -> float:
    return (3600 * hours + 60 * minutes + seconds) / SECONDS_PER_DAY


def is_year(cell: str) -> bool:
    """Return whether a cell is a year alone, from 1800 on."""
    return _YEAR.fullmatch(cell) is not None


def year_around(days: Array) -> tuple[Array, Array]:
    """Return the first and the last day of the year whose 1 July each date is."""
    year = np.nan_to_num(days).astype("M8[D]").astype("M8[Y]")
    first_day = np.where(np.isnan(days), np.nan, year.astype("M8[D]").astype(float))
    return first_day, days + _DAYS_FROM_JULY


def date_candidates(cell: str, month: bool = False) -> DateCandidates:
    """Return what a cell can mean. With `month`, a month and a year stand for the first day."""
    if len(cell) > _LONGEST_DATE:
        return DateCandidates({})
    if month:
        if _COMPACT_MONTH.fullmatch(cell):
            cell += "01"
        fields = _NUMBER_OR_WORD.findall(folded(cell))
        if len(fields) == 2:
            return _from_month_and_year(*fields)
    if _EXCEL_SERIAL.fullmatch(cell):
        return _from_excel_serial(cell)
    if clock := _CLOCK.search(cell):
        return _from_date_and_clock(cell, clock)
    return DateCandidates(_days_by_order(_ZONE_AFTER_DATE.sub("", cell)))


def _from_month_and_year(first: str, second: str) -> DateCandidates:
    """Return the first day of a month that is written as 2024-03, 03/24 or Mar 2024."""
    year_is_first = first.isdecimal() and (len(first) == 4 or not second.isdecimal())
    month, year = (second, first) if year_is_first else (first, second)
    day = DateCandidates(_days_by_order(f"1 {month} {year}")).day("dmy")
    return DateCandidates({} if day is None else {ANY_ORDER: day})


def _from_excel_serial(cell: str) -> DateCandidates:
    """Return the date of a number such as 45382.5, by which a spreadsheet counts days."""
    total_seconds = round(float(cell.replace(",", ".")) * SECONDS_PER_DAY)
    serial, seconds = divmod(total_seconds, SECONDS_PER_DAY)
    return DateCandidates({ANY_ORDER: serial - _EXCEL_SERIAL_OF_EPOCH}, seconds / SECONDS_PER_DAY)


def _from_date_and_clock(cell: str, clock: re.Match[str]) -> DateCandidates:
    """Return what a cell can mean in which a time of day has been found."""
    hours = int(clock["hour"])
    minutes = int(clock["minute"])
    if half_of_day := clock["half_of_day"]:
        hours %= 12
        if half_of_day.lower() == "p":
            hours += 12
    time_of_day = share_of_day(hours, minutes, int(clock["second"] or 0))
    if time_of_day > 1 or minutes > 59:
        return DateCandidates({})
    date = f"{cell[: clock.start()]} {cell[clock.end() :]}"
    return DateCandidates(_days_by_order(date), time_of_day, _utc_offset(clock))


def _utc_offset(clock: re.Match[str]) -> float | None:
    """Return a time's offset from UTC as a share of a day, or None if it only names its zone."""
    if clock["sign"]:
        minutes = 60 * int(clock["offset_hours"]) + int(clock["offset_minutes"] or 0)
        if clock["sign"] == "-":
            minutes = -minutes
        return minutes / _MINUTES_PER_DAY
    if clock["zone"] is None or clock["zone"].lower() in ("z", "utc", "gmt"):
        return 0.0
    return None


def _days_by_order(text: str) -> dict[str, int]:
    """Return the day under each order that suits a date with no time of day."""
    if ":" in text:
        return {}
    if compact := _COMPACT_DATE.fullmatch(text.strip()):
        text = "-".join(compact.groups())
    fields = _NUMBER_OR_WORD.findall(folded(text[:_LONGEST_DATE]))
    fields = [field for field in fields if field not in _IGNORED_WORDS]
    orders = _possible_orders(fields)
    days = {}
    for order in orders:
        day = _day_in_order(fields, order)
        if day is not None:
            days[order if len(orders) > 1 else ANY_ORDER] = day
    return days


def _possible_orders(fields: list[str]) -> list[str]:
    """Return the orders that the fields' shapes allow, whatever their values."""
    words = [field for field in fields if not field.isdecimal()]
    if len(fields) != 3 or len(words) > 1 or (words and words[0] not in MONTHS):
        return []
    if fields[0] in MONTHS:
        return ["mdy"]
    if len(fields[0]) == 4:
        return ["ymd"]
    if words:
        return ["dmy"]
    return ["dmy", "mdy", "ymd"]


def _day_in_order(fields: list[str], order: str) -> int | None:
    """Return the day that three fields give in this order, or None if there is no such day."""
    day = fields[order.index("d")]
    month = fields[order.index("m")]
    year = fields[order.index("y")]
    is_day = day.isdecimal() and len(day) <= 2
    is_month = month in MONTHS or len(month) <= 2
    is_year = year.isdecimal() and len(year) in (2, 4)
    if not (is_day and is_month and is_year):
        return None
    try:
        date = datetime.date(_full_year(year), MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return as_days(date)


def _full_year(digits: str) -> int:
    """Return a year. Two digits stand for 1969 to 2068, as in POSIX."""
    if len(digits) > 2:
        return int(digits)
    return _FIRST_TWO_DIGIT_YEAR + (int(digits) - _FIRST_TWO_DIGIT_YEAR) % 100


def settled_order(column: Iterable[str], month: bool = False) -> str | None:
    """Return a column's order, or None if its cells leave it open or contradict each other."""
    candidates = (date_candidates(cell, month) for cell in column)
    open_dates = [date.days for date in candidates if date.needs_order]
    orders = [order for order in ORDER_NAMES if all(order in days for days in open_dates)]
    if month:
        # A month that is written as a whole date is written as its first day.
        giving_first_days = [
            order for order in orders if all(as_date(days[order]).day == 1 for days in open_dates)
        ]
        orders = giving_first_days or orders
    if open_dates and "ymd" in orders and len(orders) > 1:
        # With years of two digits, 31/01/24 may be in 2031. But the year is the field that varies
        # least, so the wrong order spreads the dates over a far longer span.
        spans = {order: np.ptp([days[order] for days in open_dates]) for order in orders}
        if spans["ymd"] > 2 * min(spans.values()) or len(open_dates) == 1:
            orders.remove("ymd")
    orders_agree = all(len({days[order] for order in orders}) == 1 for days in open_dates)
    return orders[0] if orders and orders_agree else None
