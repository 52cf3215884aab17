"""A data set that is a SQL query. Its rows go to a CSV file, which is then archived and read like any other."""

import csv
import os
import re
import sqlite3
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from relcore.errors import RelcoreError, SettingError, printable, without_password
from relcore.files import replacing, shown

FILE_NAME = "query.csv"

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def resolved_url(written: str, key: str) -> tuple[sa.URL, Callable[[object], str]]:
    """The URL with its variables filled in, and a function that strikes their values out of a message."""
    secrets: set[str] = set()

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise SettingError(key, f"the environment variable {match[1]} is not set. Set it for this command.")
        secrets.add(found := os.environ[match[1]])
        return found if match[0] == written.strip() or written.startswith("sqlite") else quote(found, safe="")

    text = _VARIABLE.sub(value, written.strip())
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise SettingError(key, "this is not a SQLAlchemy URL. Write it as postgresql://user:${NAME}@host/db") from None
    # A password with a bare @ in it is parsed as part of the host, which errors quote.
    secrets |= {url.password or "", *re.split(r"[@:/]", "".join(re.findall(r"://[^:/]*:(.*)@", text)))}
    secrets |= {form for secret in secrets for form in (quote(secret, safe=""), quote(secret))}

    def discreet(message: object) -> str:
        said = " ".join(str(message).split())
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            said = said.replace(secret, "***")
        return printable(without_password(said))

    # SQLAlchemy's own default for PostgreSQL is a driver that relcore does not install.
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgresql", "postgres") else url, discreet


def snapshot(written_url: str, query: str, folder: Path, path: Path) -> None:
    """Nothing is committed, and SQLite and PostgreSQL are opened read-only. `folder` is the config's."""
    url, discreet = resolved_url(written_url, "url")
    try:
        connection = _engine(url, folder).connect()
    except (ImportError, sa.exc.ArgumentError) as error:
        raise SettingError("url", f"this database's driver is missing ({discreet(error)}). Install it.") from None
    except sa.exc.SQLAlchemyError as error:
        cause = discreet(getattr(error, "orig", error))
        raise RelcoreError(
            f"The database at {discreet(written_url)} cannot be reached: {cause}\nCheck its URL."
        ) from None
    try:
        with connection, replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            if url.get_backend_name() == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            rows = connection.execution_options(no_parameters=True, yield_per=50_000).exec_driver_sql(query)
            writer = csv.writer(file, lineterminator="\r\n")
            writer.writerow(rows.keys())
            writer.writerows(rows)
    except sa.exc.SQLAlchemyError as error:
        cause = discreet(getattr(error, "orig", error)).rstrip(".")
        raise SettingError("query", f"it failed: {cause}. Give one SELECT statement.") from None


def _engine(url: sa.URL, folder: Path) -> sa.Engine:
    if url.get_backend_name() != "sqlite":
        return sa.create_engine(url, poolclass=sa.NullPool)
    path = (folder / (url.database or "")).absolute()
    if not path.is_file():
        raise SettingError("url", f"there is no database {shown(path)}. Its path starts from the config's folder.")

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
        connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
