"""Users' own SQL, which may read and do nothing else."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from relcore.errors import InputError, nearest

_READING_ACTIONS = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING_PRAGMAS = {"table_info", "table_xinfo", "table_list", "index_list", "index_info"}
_ONLY_READS = "Give one SELECT statement: `relcore query` only reads."


def _authorise(action: int, first: str | None, second: str | None, *_: str | None) -> int:
    """Tell SQLite whether a statement may take an action. Only reading is allowed."""
    if action == sqlite3.SQLITE_FUNCTION and second == "load_extension":
        return sqlite3.SQLITE_DENY
    # SQLite asks this while it sets up json_each and its like. query_only stops a real update.
    setting_up = action == sqlite3.SQLITE_UPDATE and first == "sqlite_master"
    describing = action == sqlite3.SQLITE_PRAGMA and first in _DESCRIBING_PRAGMAS
    allowed = action in _READING_ACTIONS or setting_up or describing
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


@contextmanager
def query(
    connection: sa.Connection, sql: str
) -> Iterator[tuple[list[str], Iterator[Sequence[Any]]]]:
    """Run a query on the store, and yield the column names and an iterator over the rows."""
    driver = connection.connection.driver_connection
    if not isinstance(driver, sqlite3.Connection):
        with _in_postgresql(driver, sql) as answer:
            yield answer
        return
    driver.set_authorizer(_authorise)
    try:
        cursor = driver.execute(sql)
        if cursor.description is None:
            raise InputError("The query asks for nothing. Try: SELECT * FROM latest_fits")
        yield [column[0] for column in cursor.description], iter(cursor)
    except sqlite3.Error as error:
        driver.set_authorizer(None)
        raise InputError(
            f"The query failed: {str(error).rstrip('.')}. {_cure(driver, str(error))}"
        ) from None
    finally:
        driver.set_authorizer(None)


@contextmanager
def _in_postgresql(driver: Any, sql: str) -> Iterator[tuple[list[str], Iterator[Sequence[Any]]]]:
    """Run a query in PostgreSQL.

    The transaction is read-only, and a cursor on the server takes one query and no other statement.
    """
    import psycopg

    try:
        with driver.cursor("relcore") as cursor:
            cursor.execute(sql.strip().removesuffix(";"))
            rows = (
                [float(cell) if isinstance(cell, Decimal) else cell for cell in row]
                for row in cursor
            )
            yield [column.name for column in cursor.description], rows
    except psycopg.Error as error:
        cure = error.diag.message_hint or _ONLY_READS
        raise InputError(
            f"The query failed: {error.diag.message_primary or error}. {cure}"
        ) from None


def _cure(driver: sqlite3.Connection, error: str) -> str:
    """Return advice for an SQLite error, such as the nearest name to a misspelt one."""
    unknown = re.match(r"no such (table|column): (.*)", error)
    if not unknown:
        return _ONLY_READS
    kind, misspelt = unknown.groups()
    views = "SELECT name FROM sqlite_master WHERE type = 'view'"
    columns = f"SELECT DISTINCT c.name FROM ({views}) AS v, pragma_table_info(v.name) AS c"
    names = driver.execute(views if kind == "table" else columns)
    return nearest(misspelt, [name for (name,) in names])
