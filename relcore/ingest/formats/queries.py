"""Saving the rows of a SQL query as a CSV file, which is then archived and read like any other."""

import csv
import sqlite3
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import RelcoreError, SettingError
from relcore.files import replacing, shown
from relcore.urls import resolved_url

FILE_NAME = "query.csv"
ROWS_PER_FETCH = 50_000


def snapshot(written_url: str, query: str, folder: Path, path: Path) -> None:
    """Run a query and write its rows to `path`. A SQLite file is looked for from `folder`.

    Nothing is committed, and SQLite and PostgreSQL are opened read-only.
    """
    url, without_secrets = resolved_url(written_url, "url")
    try:
        connection = _engine(url, folder).connect()
    except (ImportError, sa.exc.ArgumentError) as error:
        raise SettingError(
            "url", f"this database's driver is missing ({without_secrets(error)}). Install it."
        ) from None
    except sa.exc.SQLAlchemyError as error:
        cause = without_secrets(getattr(error, "orig", error))
        raise RelcoreError(
            f"The database at {without_secrets(written_url)} cannot be reached: {cause}\n"
            "Check its URL."
        ) from None
    try:
        with (
            connection,
            replacing(path) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            if url.get_backend_name() == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            streaming = connection.execution_options(no_parameters=True, yield_per=ROWS_PER_FETCH)
            rows = streaming.exec_driver_sql(query)
            writer = csv.writer(file, lineterminator="\r\n")
            writer.writerow(rows.keys())
            writer.writerows(rows)
    except sa.exc.SQLAlchemyError as error:
        cause = without_secrets(getattr(error, "orig", error)).rstrip(".")
        raise SettingError("query", f"it failed: {cause}. Give one SELECT statement.") from None


def _engine(url: sa.URL, folder: Path) -> sa.Engine:
    """Return an engine for the URL. One for SQLite can neither write nor attach another file."""
    if url.get_backend_name() != "sqlite":
        return sa.create_engine(url, poolclass=sa.NullPool)
    path = (folder / (url.database or "")).absolute()
    if not path.is_file():
        raise SettingError(
            "url", f"there is no database {shown(path)}. Its path starts from the config's folder."
        )

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
        connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
