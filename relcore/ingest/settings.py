"""The settings of a data set: where its table is, how it is written, and what its rows mean."""

import codecs
import datetime
import fnmatch
import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from relcore.errors import PASSWORD, SettingError, nearest, quoted
from relcore.ingest.kinds import KINDS
from relcore.ingest.words import without_zero_decimals
from relcore.settings import Number, Settings, Several, Whole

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
_KINDS_THAT_TAKE = {
    "observed_from": ("lifetimes",),
    "layout": ("lifetimes",),
    "shipped_at": ("lifetimes",),
    "duplicates": ("lifetimes", "events"),
    "event_values": ("events",),
}
_DIALECT_OF_QUERY_FILE = {"encoding": "utf-8", "delimiter": ",", "header_row": 1}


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


Word = Annotated[str, BeforeValidator(_flag_as_word)]
Day = Annotated[datetime.date, BeforeValidator(_as_day)]
Encoding = Annotated[str, AfterValidator(_checked_encoding)]
Delimiter = Annotated[str, BeforeValidator(_named_mark), AfterValidator(_checked_delimiter)]
DecimalMark = Annotated[Literal[".", ","], BeforeValidator(_named_mark)]
DateFormat = Annotated[str, AfterValidator(_checked_date_format)]


class StatusValues(Settings):
    """The words in a status column that mean that a unit failed, or that it still works."""

    failed: Several[Word] = []
    working: Several[Word] = []

    @model_validator(mode="after")
    def _check_disjoint(self) -> Self:
        failed = {status_word(word) for word in self.failed}
        for word in self.working:
            if status_word(word) in failed:
                raise SettingError(
                    "working", f"{quoted(word)} is under `failed` too. Keep it under one."
                )
        return self


class Dialect(Settings):
    """How a file is written. What is not given is detected."""

    columns: dict[str, str | None] = {}
    """The header of each role whose column has an unusual name. Null leaves the role out."""
    status_values: StatusValues = StatusValues()
    """The file's own words for failed and working, beside the usual ones."""
    event_values: dict[Literal["corrective", "preventive", "start", "end"], Several[Word]] = {}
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


class Reading(Dialect):
    """How a table is written, and what its rows mean."""

    kind: str = Field(json_schema_extra={"enum": list(KINDS)})
    """The kind of data set, which says what one row is."""
    time_unit: str | None = None
    """The unit of the times, such as hours or km. Results and ages from dates are given in it."""
    as_of: Day | None = None
    """The day up to which dated records count. By default it is the latest date in the data."""
    observed_from: Day | None = None
    """The day on which dated lifetime records began. Units installed before it enter late."""
    time_of_day: bool = False
    """Whether the hour of a date counts in an age."""
    duplicates: Literal["error", "keep_last"] = "error"
    """What to do with a `unit` that has two rows, or an event that is in two files."""
    layout: Literal["rows", "nevada"] = "rows"
    """A nevada table has a row for each month's shipments and a column for each month's returns."""
    shipped_at: Literal["start", "middle", "end"] | None = None
    """When in their month of shipment the units of a Nevada chart entered service."""
    bad_rows: Literal["stop", "quarantine"] = "stop"
    """Whether a bad row stops the run, or is set aside with its reason."""
    max_bad_share: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """The share of bad rows above which the run stops, even with quarantine."""

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        """Refuse settings that do not suit the kind of data set, or each other."""
        if self.kind not in KINDS:
            raise SettingError(
                "kind",
                f"{quoted(self.kind)} is not a kind of data set. {nearest(self.kind, KINDS)}",
            )
        self._check_roles("columns", self)
        for key, kinds in _KINDS_THAT_TAKE.items():
            is_set = getattr(self, key) != Reading.model_fields[key].default
            if is_set and self.kind not in kinds:
                raise SettingError(
                    key, f"this is for {' and '.join(kinds)}, not {self.kind}. Remove it."
                )
        if self.as_of and self.observed_from and self.observed_from > self.as_of:
            raise SettingError(
                "observed_from", f"this is after `as_of`, {self.as_of}. Correct one of them."
            )
        return self

    def _check_roles(self, key: str, dialect: Dialect) -> None:
        """Refuse a role in a dialect's `columns`, written under `key`, that this kind lacks."""
        roles = ("shipped_in", "shipped") if self.layout == "nevada" else KINDS[self.kind].roles
        for role in dialect.columns:
            if role not in roles:
                raise SettingError(
                    f"{key}.{role}",
                    f"{self.kind} have no such role (write `role: header`). {nearest(role, roles)}",
                )


class Dataset(Reading):
    """A table in one file or several, or the rows of a query."""

    path: Several[str] = []
    """A file, a glob or a list of them, relative to this config."""
    per_file: dict[str, Dialect] = {}
    """The settings in which some files differ from the rest, by the file's name or a pattern."""
    url: str | None = None
    """A SQLAlchemy URL, in place of `path`. Write a password as ${NAME}, from the environment."""
    query: str | None = None
    """The SELECT statement to run on the database at `url`."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        """Require either files or a query, and keep passwords out of the config."""
        if self.url and PASSWORD.search(self.url):
            raise SettingError(
                "url", "a config is stored with each run. Write the password as ${NAME}."
            )
        if self.path and (self.url or self.query):
            raise SettingError(
                "path", "a data set comes from files or from a query, not both. Remove one."
            )
        if not self.path and not (self.url and self.query):
            if self.url:
                missing = "query"
            elif self.query:
                missing = "url"
            else:
                missing = "path"
            raise SettingError(
                missing, "this setting is needed. Give `path`, or else `url` and `query`."
            )
        for pattern, dialect in self.per_file.items():
            self._check_roles(f"per_file.{pattern}.columns", dialect)
        return self

    def reading_of(self, path: str) -> Reading:
        """Return the settings for one file: the data set's, as changed by `per_file`."""
        settings: dict[str, object] = {key: getattr(self, key) for key in Reading.model_fields}
        if self.url:
            settings |= _DIALECT_OF_QUERY_FILE
        for pattern, dialect in self.per_file.items():
            if names_file(pattern, path):
                settings |= {key: getattr(dialect, key) for key in dialect.model_fields_set}
        return Reading.model_validate(settings)


def names_file(pattern: str, path: str) -> bool:
    """Return whether a key of `per_file` matches a file, by its whole path or by its name."""
    return any(
        text == pattern or fnmatch.fnmatchcase(text, pattern)
        for text in (path, PurePath(path).name)
    )
