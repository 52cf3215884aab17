"""A data set's settings."""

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
from relcore.settings import Number, Settings, Several, Whole

Spelling = Callable[[str], str]
"""How the user writes a setting here: `status_values` may be `datasets.fans.status_values`, or an option."""

Word = Annotated[
    str, BeforeValidator(lambda word: str(word).lower() if isinstance(word, bool) else word)
]

_NAMED_MARKS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
    "point": ".",
}
_ONLY_FOR = {
    **dict.fromkeys(("observed_from", "layout", "shipped_at"), ("lifetimes",)),
    "duplicates": ("lifetimes", "events"),
    "event_values": ("events",),
}
_ZEROS = re.compile(r"(?<=\d)[.,]0+$")


def status_word(text: str) -> str:
    return _ZEROS.sub("", text.strip().casefold())


def _mark(given: object) -> object:
    return _NAMED_MARKS.get(given.lower(), given) if isinstance(given, str) else given


def _delimiter(mark: str) -> str:
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise ValueError("write one character in quotes, or comma, semicolon, tab, pipe or space.")
    return mark


def _encoding(name: str) -> str:
    try:
        b"ab".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(
            f"{quoted(name)} is not an encoding. Write one such as utf-8, cp1252 or cp850."
        ) from None
    return codecs.lookup(name).name


def _date_format(text: str) -> str:
    if date_order(text) is None:
        raise ValueError(
            f"{quoted(text)} gives no order. Write day-first, month-first, or a pattern such as %d/%m/%Y."
        )
    return text


def date_order(date_format: str) -> str | None:
    """Such as "dmy"."""
    named = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd", "iso": "ymd"}
    if order := named.get(re.sub(r"[-_ ]", "", date_format.lower())):
        return order
    if "%" in date_format:
        fields = "".join(re.findall(r"%-?([dmyYbB])", date_format)).lower().replace("b", "m")
    else:
        fields = "".join(dict.fromkeys(re.sub(r"[^dmy]", "", date_format.lower())))
    return (
        fields
        if fields in ("dmy", "mdy", "ymd") or (fields == "ydm" and "%" in date_format)
        else None
    )


def _day(given: object) -> object:
    if isinstance(given, datetime.date) and given == given:  # Not pandas's NaT.
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(
            f"{quoted(given)} is not a date. Write it as year-month-day, such as 2024-03-31."
        ) from None


Day = Annotated[datetime.date, BeforeValidator(_day)]
DecimalMark = Annotated[Literal[".", ","], BeforeValidator(_mark)]
DateFormat = Annotated[str, AfterValidator(_date_format)]


class StatusValues(Settings):
    failed: Several[Word] = []
    working: Several[Word] = []

    @model_validator(mode="after")
    def _apart(self) -> Self:
        for word in self.working:
            if status_word(word) in map(status_word, self.failed):
                raise SettingError(
                    "working", f"{quoted(word)} is under `failed` too. Keep it under one."
                )
        return self


class Dialect(Settings):
    """How a file is written. What is not given is detected."""

    columns: dict[str, str | None] = {}
    """Role: header, where a header is not a usual name for the role. A null header leaves the role out."""
    status_values: StatusValues = StatusValues()
    """Status words, beside the usual ones."""
    event_values: dict[Literal["corrective", "preventive", "start", "end"], Several[Word]] = {}
    """Words for events, beside the usual ones."""
    all_failed: bool = False
    """True if the table has no status column because every unit failed."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """Of a text file, such as utf-8 or cp1252."""
    delimiter: Annotated[str, BeforeValidator(_mark), AfterValidator(_delimiter)] | None = None
    """What separates the cells of a text file."""
    sheet: str | None = None
    """A workbook's sheet, by its name or else by its number from 1."""
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    """The line or row of the header, from 1."""
    decimal: DecimalMark | dict[str, DecimalMark] | None = None
    """The decimal mark, for all columns or by column."""
    date_format: DateFormat | dict[str, DateFormat] | None = None
    """day-first, month-first or a pattern such as %d/%m/%Y, for all columns or by column."""
    empty_values: Several[Word] = []
    """More words that stand for an empty number or date, such as 9999-12-31."""
    totals: bool | None = None
    """Whether a row that looks like a total is one."""


class Reading(Dialect):
    """How to understand a table."""

    kind: str = Field(json_schema_extra={"enum": list(KINDS)})
    """What a row is."""
    time_unit: str | None = None
    """The unit of the times, such as hours or km. It labels the results; ages from dates are counted in it."""
    as_of: Day | None = None
    """For dated records: later events have not happened yet. By default the latest date in the data."""
    observed_from: Day | None = None
    """For dated lifetimes: when the records began. Units that were installed earlier enter late."""
    time_of_day: bool = False
    """Whether the hour of a date counts in an age."""
    duplicates: Literal["error", "keep_last"] = "error"
    """What to do with a `unit` that has two rows, or an event that is in two files."""
    layout: Literal["rows", "nevada"] = "rows"
    """nevada is a table of warranty returns: a row for each month's shipments, a column for each month's returns."""
    shipped_at: Literal["start", "middle", "end"] | None = None
    """For a Nevada chart: when in their month the units entered service."""
    bad_rows: Literal["stop", "quarantine"] = "stop"
    """Whether a bad row stops the run, or is set aside with its reason."""
    max_bad_share: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """With quarantine: the share of bad rows above which the run stops all the same."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind not in KINDS:
            raise SettingError(
                "kind",
                f"{quoted(self.kind)} is not a kind of data set. {nearest(self.kind, KINDS)}",
            )
        self._check_roles("columns", self)
        for key, kinds in _ONLY_FOR.items():
            if self.kind not in kinds and getattr(self, key) != Reading.model_fields[key].default:
                raise SettingError(
                    key, f"this is for {' and '.join(kinds)}, not {self.kind}. Remove it."
                )
        if self.as_of and self.observed_from and self.observed_from > self.as_of:
            raise SettingError(
                "observed_from", f"this is after `as_of`, {self.as_of}. Correct one of them."
            )
        return self

    def _check_roles(self, key: str, dialect: Dialect) -> None:
        roles = ("shipped_in", "shipped") if self.layout == "nevada" else KINDS[self.kind].roles
        for role in dialect.columns:
            if role not in roles:
                problem = (
                    f"{self.kind} have no such role (write `role: header`). {nearest(role, roles)}"
                )
                raise SettingError(f"{key}.{role}", problem)


class Dataset(Reading):
    """A table in one file or several, or the rows of a query."""

    path: Several[str] = []
    """A file, a glob or a list of them, relative to this config."""
    per_file: dict[str, Dialect] = {}
    """A file's name or a pattern: the settings in which those files differ from the rest."""
    url: str | None = None
    """A SQLAlchemy URL, in place of `path`. ${NAME} stands for an environment variable, as a password must."""
    query: str | None = None
    """With `url`: the SELECT statement."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.url and PASSWORD.search(self.url):
            raise SettingError(
                "url", "a config is stored with each run. Write the password as ${NAME}."
            )
        if self.path and (self.url or self.query):
            raise SettingError(
                "path", "a data set comes from files or from a query, not both. Remove one."
            )
        if not self.path and not (self.url and self.query):
            key = "query" if self.url else "url" if self.query else "path"
            raise SettingError(
                key, "this setting is needed. Give `path`, or else `url` and `query`."
            )
        for pattern, dialect in self.per_file.items():
            self._check_roles(f"per_file.{pattern}.columns", dialect)
        return self

    def reading_of(self, path: str) -> Reading:
        own: dict[str, object] = {key: getattr(self, key) for key in Reading.model_fields}
        if self.url:  # relcore wrote this file itself.
            own |= {"encoding": "utf-8", "delimiter": ",", "header_row": 1}
        for pattern, dialect in self.per_file.items():
            if names_file(pattern, path):
                own |= {key: getattr(dialect, key) for key in dialect.model_fields_set}
        return Reading.model_validate(own)


def names_file(pattern: str, path: str) -> bool:
    return any(
        text == pattern or fnmatch.fnmatchcase(text, pattern)
        for text in (path, PurePath(path).name)
    )
