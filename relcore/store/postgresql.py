"""A store in PostgreSQL. The results folder holds its URL, as the config wrote it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import InputError, RelcoreError, without_password
from relcore.files import write_text
from relcore.store.formats import migrate, revision
from relcore.store.tables import REVISION, metadata
from relcore.urls import resolved_url

POINTER = "store.url"
WRITERS_LOCK = 0x72656C636F7265  # "relcore" in ASCII
CONNECT_SECONDS = 20


def point_to(out: Path, url: str | None) -> None:
    """Record the store's URL in the results folder, for the commands that take no config."""
    if url is None:
        (out / POINTER).unlink(missing_ok=True)
    elif url != url_of(out):
        write_text(out / POINTER, f"{url}\n")


def url_of(out: Path) -> str | None:
    """Return the URL that the results folder points to, or None if its store is SQLite."""
    pointer = out / POINTER
    if not pointer.is_file():
        return None
    return pointer.read_text(encoding="utf-8", errors="replace").strip()


def has_store(url: str) -> bool:
    """Return whether the database holds relcore's tables."""
    with _connected(url, "read") as connection:
        return revision(connection, _name(url)) is not None


@contextmanager
def reading(url: str) -> Iterator[sa.Connection]:
    """Open a read-only snapshot of the store, in the current format."""
    with _connected(url, "read") as connection:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        store_format = revision(connection, _name(url))
        if store_format is None:
            raise InputError(f"{_name(url)} holds no run yet. Publish one with `relcore run`.")
        if store_format != REVISION:  # For this transaction alone, which is never committed.
            migrate(connection)
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        yield connection


@contextmanager
def writing(url: str, wait: float) -> Iterator[sa.Connection]:
    """Open a transaction once no other writer has one, waiting up to `wait` seconds."""
    with _connected(url, "written") as connection:
        milliseconds = max(int(1000 * wait), 1)  # A timeout of 0 would wait for ever.
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = {milliseconds}")
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({WRITERS_LOCK})")
        store_format = revision(connection, _name(url))
        if store_format is not None and store_format != REVISION:
            _back_up(connection, store_format)
        if store_format != REVISION:
            migrate(connection)
        yield connection
        connection.commit()


def _back_up(connection: sa.Connection, store_format: str) -> None:
    """Copy every table into a new schema that is named after the store's format.

    A role that may create no schema gets the copies beside the tables, under longer names.
    """
    quoted = connection.dialect.identifier_preparer.quote
    prefix = f"format_{store_format}_"
    if connection.scalar(sa.text("SELECT has_database_privilege(current_database(), 'CREATE')")):
        current_schema = connection.scalar(sa.text("SELECT current_schema()"))
        schema = quoted(f"{current_schema}_format_{store_format}")
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
        prefix = f"{schema}."
    # A user's own tables are left out, since the role may have no right to read them.
    present = sa.inspect(connection).get_table_names()
    for table in ("alembic_version", *metadata.tables):
        if table in present:
            connection.exec_driver_sql(f"CREATE TABLE {prefix}{table} AS TABLE {table}")


def _name(url: str) -> str:
    return f"The store at {without_password(url)}"


@contextmanager
def _connected(written: str, action: str) -> Iterator[sa.Connection]:
    """Connect to a URL as the config wrote it. Errors name the `action`, and hide any password."""
    url, without_secrets = resolved_url(written, "store")
    if url.get_backend_name() != "postgresql":
        raise InputError(
            "store: this is not a PostgreSQL URL. Write postgresql://…, or remove it to use SQLite."
        )
    try:
        engine = sa.create_engine(
            url, poolclass=sa.NullPool, connect_args={"connect_timeout": CONNECT_SECONDS}
        )
    except (ImportError, sa.exc.ArgumentError):
        raise InputError(
            "store: the driver is missing. In a clone: pip install '.[postgresql]'"
        ) from None
    try:
        with engine.connect() as connection:
            # Digests need every digit.
            connection.exec_driver_sql("SET extra_float_digits = 3")
            yield connection
    except sa.exc.DBAPIError as error:
        raise RelcoreError(
            f"{_name(written)} cannot be {action}: {without_secrets(error.orig).rstrip('.')}. "
            "Published runs are untouched.\n"
            "Check the server, the URL and the role's rights."
        ) from None
