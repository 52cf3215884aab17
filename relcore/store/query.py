"""Users' own SQL, which may read and do nothing else."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from relcore.errors import InputError, nearest
from relcore.store.database import reading

_READING = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING = {"table_info", "table_xinfo", "table_list", "index_list", "index_info"}


def _authorise(action: int, first: str | None, second: str | None, *_: str | None) -> int:
    if action == sqlite3.SQLITE_FUNCTION and second == "load_extension":
        return sqlite3.SQLITE_DENY
    # SQLite asks this while it sets up json_each and its like; query_only still stops a real update.
    setting_up = action == sqlite3.SQLITE_UPDATE and first == "sqlite_master"
    describing = action == sqlite3.SQLITE_PRAGMA and first in _DESCRIBING
    return (
        sqlite3.SQLITE_OK if action in _READING or setting_up or describing else sqlite3.SQLITE_DENY
    )


@contextmanager
def query(out: Path, sql: str) -> Iterator[tuple[list[str], Iterator[Sequence[Any]]]]:
    """The column names, and the rows as they come."""
    with reading(out) as connection:
        driver = connection.connection.driver_connection
        if not isinstance(driver, sqlite3.Connection):
            with _in_postgresql(driver, sql) as found:
                yield found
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
    """The transaction is read-only, and a cursor on the server takes one query and no other statement."""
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
        cure = error.diag.message_hint or "Give one SELECT statement: `relcore query` only reads."
        raise InputError(
            f"The query failed: {error.diag.message_primary or error}. {cure}"
        ) from None


def _cure(driver: sqlite3.Connection, error: str) -> str:
    views = "SELECT name FROM sqlite_master WHERE type = 'view'"
    columns = f"SELECT DISTINCT c.name FROM ({views}) AS v, pragma_table_info(v.name) AS c"
    if unknown := re.match(r"no such (table|column): (.*)", error):
        names = driver.execute(views if unknown[1] == "table" else columns)
        return nearest(unknown[2], [name for (name,) in names])
    return "Give one SELECT statement: `relcore query` only reads."
