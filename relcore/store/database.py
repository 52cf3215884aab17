"""Opens the store, and brings it to the current format."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import InputError, RelcoreError
from relcore.files import shown
from relcore.store.tables import REVISION

FILE_NAME = "relcore.sqlite"
WAIT_SECONDS = 60


@contextmanager
def reading(out: Path) -> Iterator[sa.Connection]:
    """One consistent view of the store, through which nothing can be written."""
    path = out / FILE_NAME
    if not has_runs(out):
        raise InputError(
            f"{shown(path)} holds no run yet. Publish one with `relcore run`, or give its folder as --out."
        )
    with _transaction(path, write=False) as connection:
        yield connection


def has_runs(out: Path) -> bool:
    """The tables are made in the first run's own transaction, so a store that has them has a run."""
    if not (out / FILE_NAME).is_file():
        return False
    with _transaction(out / FILE_NAME, write=False) as connection:
        return _revision(connection, out / FILE_NAME) is not None


@contextmanager
def writing(out: Path) -> Iterator[sa.Connection]:
    """One transaction, which includes any migration."""
    with _transaction(out / FILE_NAME, write=True) as connection:
        if _revision(connection, out / FILE_NAME) != REVISION:
            _migrate(connection)
        yield connection


@contextmanager
def _transaction(path: Path, write: bool) -> Iterator[sa.Connection]:
    engine = sa.create_engine("sqlite://", creator=lambda: _connect(path, write), poolclass=sa.NullPool)
    try:
        with engine.begin() as connection:
            # Left to itself, Python's driver opens no transaction for CREATE or SELECT.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
    except sa.exc.DatabaseError as error:
        raise RelcoreError(
            f"{shown(path)} cannot be {'written' if write else 'read'}: {error.orig}. Published runs are untouched.\n"
            "Check that it is a relcore store, that no other program is writing to it, and that the disk has room."
        ) from None


def _connect(path: Path, write: bool) -> sqlite3.Connection:
    # A write-ahead log needs helper files, which a read-only folder cannot hold.
    sealed = not os.access(path.parent, os.W_OK) and not path.with_name(f"{path.name}-wal").exists()
    mode = "mode=rwc" if write else "immutable=1" if sealed else "mode=rw"
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", WAIT_SECONDS, uri=True, isolation_level=None)
    pragmas = ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON") if write else ("query_only = ON",)
    for pragma in pragmas:
        connection.execute(f"PRAGMA {pragma}")
    return connection


def _revision(connection: sa.Connection, path: Path) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if revision is None or not revision.isdigit() or revision > REVISION:
        raise RelcoreError(
            f"{shown(path)} has format {revision}, from a newer relcore; this one knows formats up to {REVISION}. "
            "Upgrade relcore."
        )
    return revision


def _migrate(connection: sa.Connection) -> None:
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(settings, REVISION)
