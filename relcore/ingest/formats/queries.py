"""Saving the rows of a SQL query as a CSV file, which is then archived and read like any other."""

import csv
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from relcore.errors import RelcoreError, SettingError
from relcore.files import replacing, shown
from relcore.urls import resolved_url

FILE_NAME = "query.csv"
ROWS_PER_FETCH = 50_000
MOST_SECONDS = 3600
PAUSES = (1.0, 3.0)
"""After these numbers of seconds, a database that was locked or out of reach is tried again."""
LOCK_SECONDS = 5
CONNECT_SECONDS = 20
CANCEL_SECONDS = 2

_SQLITE_UNAVAILABLE = ("BUSY", "LOCKED", "IOERR", "CANTOPEN", "CORRUPT", "PROTOCOL")
# The classes of SQLSTATE for a lost connection, a deadlock, a lack of resources, a lock that was
# not granted, a shutdown, a failure of the system and, in ODBC, a timeout.
_STATES_UNAVAILABLE = ("08", "40", "53", "55P03", "57", "58", "HYT")
_MYSQL_UNAVAILABLE = (1205, 1213)


class _Unavailable(Exception):
    """The database could not answer, through no fault of the query."""


def snapshot(
    written_url: str, query: str, folder: Path, path: Path, seconds: float | None = None
) -> None:
    """Run a query and write its rows to `path`. A SQLite file is looked for from `folder`.

    Nothing is committed, and SQLite and PostgreSQL are opened read-only.
    """
    url, without_secrets = resolved_url(written_url, "url")
    database = f"The database at {without_secrets(written_url)}"
    seconds = seconds or MOST_SECONDS
    for pause in (*PAUSES, None):
        try:
            _Fetch(url, folder, query, without_secrets).write(path, seconds)
            return
        except TimeoutError:
            raise RelcoreError(
                f"{database} did not finish the query within its limit of {seconds:g} s.\n"
                "Look for a lock on its tables, simplify it, or raise the data set's `timeout`."
            ) from None
        except _Unavailable as error:
            if pause is None:
                raise RelcoreError(
                    f"{database} {error}. It was tried {len(PAUSES) + 1} times.\n"
                    "Check the server and the URL, and run again."
                ) from None
            time.sleep(pause)


class _Fetch:
    """One try at a query."""

    def __init__(
        self, url: sa.URL, folder: Path, query: str, without_secrets: Callable[[object], str]
    ) -> None:
        self._url = url
        self._folder = folder
        self._query = query
        self._without_secrets = without_secrets
        self._driver: Any = None
        self._is_cancelled = False

    def write(self, path: Path, seconds: float) -> None:
        """Write the rows, or raise TimeoutError. A thread waits for them, as a driver can hang."""
        outcome: Future[None] = Future()

        def work() -> None:
            try:
                self._write(path)
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(min(seconds, threading.TIMEOUT_MAX))
        if not outcome.done():
            self._is_cancelled = True
            threading.Thread(target=self._cancel, daemon=True).start()
            thread.join(CANCEL_SECONDS)
            raise TimeoutError
        outcome.result()

    def _cancel(self) -> None:
        """Ask the database to drop the query, by whichever name its driver has for that."""
        for name in ("interrupt", "cancel"):
            with suppress(Exception):
                getattr(self._driver, name)()

    def _write(self, path: Path) -> None:
        connection = self._connect()
        self._driver = connection.connection.driver_connection
        try:
            with (
                connection,
                replacing(path) as partial,
                partial.open("w", encoding="utf-8", newline="") as file,
            ):
                if self._url.get_backend_name() == "postgresql":
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                options = {"no_parameters": True, "yield_per": ROWS_PER_FETCH}
                rows = connection.exec_driver_sql(self._query, execution_options=options)
                writer = csv.writer(file, lineterminator="\r\n")
                writer.writerow(rows.keys())
                for batch in rows.partitions(ROWS_PER_FETCH):
                    if self._is_cancelled:
                        raise TimeoutError
                    writer.writerows(batch)
        except sa.exc.SQLAlchemyError as error:
            cause = self._cause(error)
            if _is_unavailable(error):
                raise _Unavailable(f"could not answer: {cause}") from None
            raise SettingError("query", f"it failed: {cause}. Give one SELECT statement.") from None

    def _connect(self) -> sa.Connection:
        try:
            return _engine(self._url, self._folder).connect()
        except (ImportError, sa.exc.ArgumentError) as error:
            problem = f"this database's driver is missing ({self._cause(error)}). Install it."
            raise SettingError("url", problem) from None
        except sa.exc.SQLAlchemyError as error:
            raise _Unavailable(f"cannot be reached: {self._cause(error)}") from None

    def _cause(self, error: Exception) -> str:
        return self._without_secrets(getattr(error, "orig", error)).rstrip(".")


def _is_unavailable(error: sa.exc.SQLAlchemyError) -> bool:
    """Return whether an error tells of a lock or of a lost connection."""
    if not isinstance(error, sa.exc.DBAPIError) or error.orig is None:
        return False
    cause = error.orig
    if isinstance(cause, sqlite3.Error):
        name = getattr(cause, "sqlite_errorname", "")
        return name.removeprefix("SQLITE_").startswith(_SQLITE_UNAVAILABLE)
    first_argument = cause.args[0] if cause.args else ""
    state = getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or first_argument
    if isinstance(state, str) and state.startswith(_STATES_UNAVAILABLE):
        return True
    return error.connection_invalidated or first_argument in _MYSQL_UNAVAILABLE


def _engine(url: sa.URL, folder: Path) -> sa.Engine:
    """Return an engine for the URL. One for SQLite can neither write nor attach another file."""
    if url.get_backend_name() != "sqlite":
        if url.drivername == "postgresql+psycopg" and "connect_timeout" not in url.query:
            url = url.update_query_dict({"connect_timeout": str(CONNECT_SECONDS)})
        return sa.create_engine(url, poolclass=sa.NullPool)
    path = (folder / (url.database or "")).absolute()
    if not path.is_file():
        raise SettingError(
            "url", f"there is no database {shown(path)}. Its path starts from the config's folder."
        )

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", LOCK_SECONDS, uri=True)
        connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
