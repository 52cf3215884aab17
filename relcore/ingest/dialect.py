"""The settings that say how one file is written."""

import codecs
import datetime
import re
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from relcore.errors import SettingError, quoted
from relcore.settings import Settings, Several, Whole
from relcore.words import without_zero_decimals

Spelling = Callable[[str], str]
"""This gives a setting's name as the user writes it, for use in a message.

For example, `status_values` may be `datasets.fans.status_values`, or an option of a command.
"""

_NAMED_MARKS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
    "point": ".",
}
_NAMED_ORDERS = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd", "iso": "ymd"}
_USUAL_ORDERS = ("dmy", "mdy", "ymd")


def status_word(text: str) -> str:
    """Return a status without the padding, case and zero decimals that do not change it."""
    return without_zero_decimals(text.strip().casefold())


def date_order(date_format: str) -> str | None:
    """Return the order of day, month and year in a format, such as "dmy", or None if it has none.

    The format is a name such as day-first, a picture such as DD/MM/YYYY, or a strptime pattern.
    """
    name = re.sub(r"[-_ ]", "", date_format.lower())
    if name in _NAMED_ORDERS:
        return _NAMED_ORDERS[name]
    if "%" in date_format:
        directives = re.findall(r"%-?([dmyYbB])", date_format)
        order = "".join(directives).lower().replace("b", "m")
        return order if order in (*_USUAL_ORDERS, "ydm") else None
    letters = re.sub(r"[^dmy]", "", date_format.lower())
    order = "".join(dict.fromkeys(letters))
    return order if order in _USUAL_ORDERS else None


def _flag_as_word(given: object) -> object:
    """Turn a boolean back into a word, since YAML reads an unquoted true or false as one."""
    return str(given).lower() if isinstance(given, bool) else given


def _named_mark(given: object) -> object:
    """Replace a name such as "comma" by its character."""
    return _NAMED_MARKS.get(given.lower(), given) if isinstance(given, str) else given


def _checked_delimiter(mark: str) -> str:
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise ValueError("write one character in quotes, or comma, semicolon, tab, pipe or space.")
    return mark


def _checked_encoding(name: str) -> str:
    """Return Python's own name for an encoding."""
    try:
        # A look-up alone would accept codecs such as base64, which do not give text.
        b"ab".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(
            f"{quoted(name)} is not an encoding. Write one such as utf-8, cp1252 or cp850."
        ) from None
    return codecs.lookup(name).name


def _checked_date_format(text: str) -> str:
    if date_order(text) is None:
        raise ValueError(
            f"{quoted(text)} gives no order. "
            "Write day-first, month-first, or a pattern such as %d/%m/%Y."
        )
    return text


def _as_day(given: object) -> datetime.date:
    """Return the day of a date, of a timestamp or of a text in ISO 8601."""
    # pandas's NaT passes for a date, but is not equal to itself.
    if isinstance(given, datetime.date) and given == given:
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(
            f"{quoted(given)} is not a date. Write it as year-month-day, such as 2024-03-31."
        ) from None


def _date_as_text(given: object) -> object:
    return given.isoformat() if isinstance(given, datetime.date) else given


Constant = Annotated[
    int | float | str, BeforeValidator(_flag_as_word), BeforeValidator(_date_as_text)
]
EventType = Literal["corrective", "preventive", "start", "end", "ignore"]
Word = Annotated[str, BeforeValidator(_flag_as_word)]
Day = Annotated[datetime.date, BeforeValidator(_as_day)]
Encoding = Annotated[str, AfterValidator(_checked_encoding)]
Delimiter = Annotated[str, BeforeValidator(_named_mark), AfterValidator(_checked_delimiter)]
DecimalMark = Annotated[Literal[".", ","], BeforeValidator(_named_mark)]
DateFormat = Annotated[str, AfterValidator(_checked_date_format)]


class StatusValues(Settings):
    """The words in a status column that mean that a unit failed, or that it still works."""

    failed: Several[Word] = []
    """The unit failed at the time given."""
    working: Several[Word] = []
    """The unit still worked at the time given."""
    left: Several[Word] = []
    """The unit had failed by the time given, but it is not known when."""
    interval: Several[Word] = []
    """The unit failed between `lower` and `upper`."""

    def by_meaning(self) -> dict[str, list[str]]:
        return {meaning: getattr(self, meaning) for meaning in StatusValues.model_fields}

    @model_validator(mode="after")
    def _check_disjoint(self) -> Self:
        seen: dict[str, str] = {}
        for meaning, words in self.by_meaning().items():
            for word in words:
                if (other := seen.setdefault(status_word(word), meaning)) != meaning:
                    raise SettingError(
                        meaning, f"{quoted(word)} is under `{other}` too. Keep it under one."
                    )
        return self


class Dialect(Settings):
    """How a file is written. What is not given is detected."""

    columns: dict[str, str | None] = {}
    """Each role's header, or its column's number from 1. Null leaves the role out."""
    constants: dict[str, Constant] = {}
    """Columns that the file lacks, each with one value. $file stands for the file's name."""
    status_values: StatusValues = StatusValues()
    """The file's own words for failed and working, beside the usual ones."""
    event_values: dict[EventType, Several[Word]] = {}
    """The file's own words for each type of event, beside the usual ones."""
    all_failed: bool = False
    """True if the table has no status column because every unit failed."""
    encoding: Encoding | None = None
    """The encoding of a text file, such as utf-8 or cp1252."""
    delimiter: Delimiter | None = None
    """The character that separates the cells of a text file."""
    sheet: str | None = None
    """The sheet of a workbook, by its name or else by its number from 1."""
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    """The line or row of the header, counted from 1."""
    decimal: DecimalMark | dict[str, DecimalMark] | None = None
    """The decimal mark, for all columns or by column."""
    date_format: DateFormat | dict[str, DateFormat] | None = None
    """day-first, month-first or a pattern such as %d/%m/%Y, for all columns or by column."""
    empty_values: Several[Word] = []
    """More words that stand for an empty number or date, such as 9999-12-31."""
    totals: bool | None = None
    """Whether a row that looks like a total is one."""
