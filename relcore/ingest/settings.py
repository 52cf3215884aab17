"""The settings of a data set: where its tables are, and what their rows mean."""

import fnmatch
import re
import warnings
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.ingest import kinds
from relcore.ingest.dialect import Day, Dialect, Spelling
from relcore.ingest.kinds import KINDS, DatasetKind
from relcore.settings import Number, Positive, Several

# Every class has a method `register`, from `abc`. Pydantic warns of a field that hides it, and
# takes it for the default in a subclass, unless that declares the field again.
warnings.filterwarnings("ignore", 'Field name "register" in', UserWarning)

REGISTER = "register"
FILE_NAME = "$file"

_KINDS_THAT_TAKE = {
    "observed_from": ("lifetimes", "events"),
    "layout": ("lifetimes",),
    "shipped_at": ("lifetimes",),
    "warranty": ("lifetimes",),
    "duplicates": ("lifetimes", "events"),
    "event_values": ("events",),
    "register": ("lifetimes", "events", "degradation"),
}
_DIALECT_OF_QUERY_FILE = {"encoding": "utf-8", "delimiter": ",", "header_row": 1}
_SHARED_WITH_TABLES = ("encoding", "delimiter", "decimal", "date_format", "empty_values")
_TABLE_NAME = re.compile(r"[^\W\d]\w{0,62}")


class SideTable(Dialect):
    """A register, or a table that a query reads."""

    path: Several[str] = []
    """A file, a glob or a list of them, relative to this config."""


def _path_as_block(given: object) -> object:
    return {"path": given} if isinstance(given, str | list) else given


PathOrTable = Annotated[
    SideTable,
    BeforeValidator(_path_as_block, json_schema_input_type=SideTable | str | list[str]),
]


class Reading(Dialect):
    """How a table is written, and what its rows mean."""

    kind: str = Field(json_schema_extra={"enum": list(KINDS)})
    """The kind of data set, which says what one row is."""
    time_unit: str | None = None
    """The unit of the times, such as hours or km. Results and ages from dates are given in it."""
    as_of: Day | None = None
    """The day up to which dated records count. By default it is the latest date in the data."""
    observed_from: Day | None = None
    """The day on which dated records began. Units installed before it enter late."""
    time_of_day: bool = False
    """Whether the hour of a date counts in an age."""
    duplicates: Literal["error", "keep_last"] = "error"
    """What to do with a `unit` that has two rows, or an event that is in two files."""
    layout: Literal["rows", "nevada", "snapshots", "episodes"] = "rows"
    """What a row of lifetimes is: a unit, a month's shipments, a unit on a date, or a spell."""
    warranty: Positive | Literal["none"] | None = None
    """The age after which no failure is recorded. For a Nevada chart, it is in months."""
    register: PathOrTable | None = None
    """A table with a row for each system or unit, to which these rows are joined."""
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
        for key, suited in _KINDS_THAT_TAKE.items():
            is_set = getattr(self, key) != Reading.model_fields[key].default
            if is_set and self.kind not in suited:
                raise SettingError(
                    key, f"this is for {' and '.join(suited)}, not {self.kind}. Remove it."
                )
        self._check_layout()
        _check_roles("columns", self, self.table_kind())
        if self.register:
            _check_roles("register.columns", self.register, kinds.REGISTERS[self.kind])
        if self.as_of and self.observed_from and self.observed_from > self.as_of:
            raise SettingError(
                "observed_from", f"this is after `as_of`, {self.as_of}. Correct one of them."
            )
        return self

    def _check_layout(self) -> None:
        if self.layout == "nevada":
            if self.register:
                raise SettingError("register", "a Nevada chart names no units. Remove it.")
            if isinstance(self.warranty, float) and not self.warranty.is_integer():
                raise SettingError("warranty", "give a Nevada chart's warranty in whole months.")
        if self.layout in ("snapshots", "episodes") and self.duplicates != "error":
            problem = f"a unit has several rows in {self.layout}, and all count. Remove it."
            raise SettingError("duplicates", problem)

    def table_kind(self) -> DatasetKind:
        """Return the roles and rules of the table that these settings describe."""
        if self.layout != "rows":
            return kinds.LAYOUTS[self.layout]
        return (kinds.LOGS if self.register else KINDS)[self.kind]

    def of_register(self) -> "RegisterReading":
        """Return the settings by which this data set's register is read."""
        assert self.register
        shared = {key: getattr(self, key) for key in ("kind", "time_of_day", "bad_rows")}
        return RegisterReading(**shared, **_dialect(self.register))

    def for_file(self, path: str) -> Self:
        """Return these settings with a file's name in place of $file."""
        name = PurePath(PurePath(path).name.removesuffix(".gz")).stem
        constants = {
            column: name if value == FILE_NAME else value
            for column, value in self.constants.items()
        }
        return self.model_copy(update={"constants": constants})


class RegisterReading(Reading):
    """How the register of a data set of this kind is read."""

    register: None = None

    def table_kind(self) -> DatasetKind:
        return kinds.REGISTERS[self.kind]


class TableReading(Reading):
    """How a table is read for a query. Its columns have no roles."""

    register: None = None

    def table_kind(self) -> DatasetKind:
        return kinds.QUERY_TABLE


def _dialect(table: Dialect) -> dict[str, Any]:
    """Return the settings of a dialect that were given."""
    return {
        key: getattr(table, key) for key in Dialect.model_fields if key in table.model_fields_set
    }


def _check_roles(key: str, dialect: Dialect, kind: DatasetKind) -> None:
    """Refuse a role in a dialect's `columns`, written under `key`, that this kind lacks."""
    for role in dialect.columns:
        if role not in kind.roles:
            raise SettingError(
                f"{key}.{role}",
                f"{kind.name} have no such role (write `role: header`). "
                f"{nearest(role, kind.roles)}",
            )


class Dataset(Reading):
    """A table in one file or several, or the rows of a query."""

    path: Several[str] = []
    """A file, a glob or a list of them, relative to this config."""
    per_file: dict[str, Dialect] = {}
    """The settings in which some files differ from the rest, by the file's name or a pattern."""
    register: PathOrTable | None = None
    """A table with a row for each system or unit, to which these rows are joined."""
    url: str | None = None
    """A SQLAlchemy URL, in place of `path`. Write a password as ${NAME}, from the environment."""
    tables: dict[str, PathOrTable] = {}
    """Files for `query` to read, in place of `path`, each under its name in the query."""
    query: str | None = None
    """The SELECT statement to run on the database at `url`, or on the `tables`."""
    timeout: Positive | None = Field(None, exclude=True)
    """The seconds that the query may take: by default 3600 at a `url`, and 600 on `tables`."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        """Require either files or a query."""
        origins = [key for key in ("path", "url", "tables") if getattr(self, key)]
        if len(origins) > 1 or (self.path and self.query):
            raise SettingError(
                origins[0],
                "a data set comes from files or from a query, not both. Keep one of `path`, `url` "
                "and `tables`. A query reads the files under `tables`.",
            )
        if not self.path and not (origins and self.query):
            missing = "query" if origins else "url" if self.query else "path"
            raise SettingError(
                missing,
                "this setting is needed. Give `path`, or else `query` with `url` or `tables`.",
            )
        if self.timeout and not self.query:
            raise SettingError("timeout", "only a `query` has a time limit. Remove this.")
        for pattern, dialect in self.per_file.items():
            _check_roles(f"per_file.{pattern}.columns", dialect, self.table_kind())
        self._check_side_tables()
        return self

    def _check_side_tables(self) -> None:
        names = [name.casefold() for name in self.tables]
        for name, table in self.tables.items():
            if not _TABLE_NAME.fullmatch(name) or names.count(name.casefold()) > 1:
                problem = "give each table a name of its own, in letters, digits and underscores."
                raise SettingError(f"tables.{name}", problem)
            if table.columns:
                problem = "a table's columns have no roles. Rename them in the query, with AS."
                raise SettingError(f"tables.{name}.columns", problem)
        for key, table in self.side_tables().items():
            if not table.path:
                raise SettingError(f"{key}.path", "this setting is needed. Add it.")

    def side_tables(self) -> dict[str, SideTable]:
        """Return the register and the query's tables, each by its key in these settings."""
        tables = {f"tables.{name}": table for name, table in self.tables.items()}
        return {REGISTER: self.register, **tables} if self.register else tables

    def reading_of(self, path: str, table: str = "") -> Reading:
        """Return the settings for one file of the main table, or of one of the `side_tables`."""
        if table == REGISTER:
            return self.of_register().for_file(path)
        if table:
            return self._reading_of_table(self.side_tables()[table], path).for_file(path)
        settings: dict[str, Any] = {key: getattr(self, key) for key in Reading.model_fields}
        if self.query:
            settings |= _DIALECT_OF_QUERY_FILE | {"totals": bool(self.totals)}
        if self.tables:
            settings |= {"decimal": "."}
        return Reading.model_validate(self._per_file(settings, path)).for_file(path)

    def _reading_of_table(self, table: SideTable, path: str) -> TableReading:
        """A table takes from the data set those settings of a dialect that name no column."""
        shared = {key: getattr(self, key) for key in _SHARED_WITH_TABLES}
        settings = {key: value for key, value in shared.items() if not isinstance(value, dict)}
        settings |= {"kind": self.kind, "bad_rows": self.bad_rows, "time_of_day": True}
        return TableReading.model_validate(self._per_file(settings | _dialect(table), path))

    def _per_file(self, settings: dict[str, Any], path: str) -> dict[str, Any]:
        """Return the settings as `per_file` changes them. Its constants add to the others."""
        for pattern, dialect in self.per_file.items():
            if names_file(pattern, path):
                constants = settings.get("constants", {}) | dialect.constants
                settings = settings | _dialect(dialect) | {"constants": constants}
        return settings


def spelling_within(table: str, spell: Spelling) -> Spelling:
    """Return the names of a side table's settings. Some are only those of its data set."""
    return lambda key: spell(f"{table}.{key}" if table and key in Dialect.model_fields else key)


def names_file(pattern: str, path: str) -> bool:
    """Return whether a key of `per_file` matches a file, by its whole path or by its name."""
    return any(
        text == pattern or fnmatch.fnmatchcase(text, pattern)
        for text in (path, PurePath(path).name)
    )
