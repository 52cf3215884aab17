"""Opens the store, and brings it to the current format."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import InputError, RelcoreError
from relcore.files import replacing, shown
from relcore.store.tables import REVISION

FILE_NAME = "relcore.sqlite"
BACKUPS = "backups"
WAIT_SECONDS = 60


def has_store(out: Path) -> bool:
    return _format(out / FILE_NAME) is not None


@contextmanager
def reading(out: Path) -> Iterator[sa.Connection]:
    """One consistent view of the store, in the current format, through which nothing can be written."""
    path = out / FILE_NAME
    found = _format(path)
    if found is None:
        raise InputError(
            f"{shown(path)} holds no run yet. Publish one with `relcore run`, or give its folder as --out."
        )
    if found == REVISION:
        with _transaction(path, write=False) as connection:
            yield connection
        return
    # A reader may have no right to write, and an auditor must not alter the evidence, so a copy is migrated.
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        copy = Path(folder, FILE_NAME)
        _copy(path, copy)
        with _transaction(copy, write=True, name=f"A copy of {shown(path)}") as connection:
            migrate(connection)
        with _transaction(copy, write=False, name=shown(path)) as connection:
            yield connection


@contextmanager
def writing(out: Path, wait: float = WAIT_SECONDS) -> Iterator[sa.Connection]:
    """One transaction, which includes any migration. A store of an older format is backed up first."""
    path = out / FILE_NAME
    with _transaction(path, write=True, wait=wait) as connection:
        found = _revision(connection, path)
        if found is not None and found != REVISION:
            with replacing(out / BACKUPS / f"relcore-format-{found}.sqlite") as backup:
                _copy(path, backup)
        if found != REVISION:
            migrate(connection)
        yield connection


def _format(path: Path) -> str | None:
    if not path.is_file():
        return None
    with _transaction(path, write=False) as connection:
        return _revision(connection, path)


def _copy(path: Path, target: Path) -> None:
    try:
        with closing(_connect(path, False, WAIT_SECONDS)) as source, closing(sqlite3.connect(target)) as copy:
            source.backup(copy)
    except sqlite3.Error as error:
        raise RelcoreError(
            f"{shown(path)} has an older format, and could not be copied before its migration: {error}. "
            f"It is untouched. Make room in {shown(target.parent)}."
        ) from None


@contextmanager
def _transaction(path: Path, write: bool, wait: float = WAIT_SECONDS, name: str = "") -> Iterator[sa.Connection]:
    engine = sa.create_engine("sqlite://", creator=lambda: _connect(path, write, wait), poolclass=sa.NullPool)
    try:
        with engine.begin() as connection:
            # Left to itself, Python's driver opens no transaction for CREATE or SELECT.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
    except sa.exc.DatabaseError as error:
        raise RelcoreError(
            f"{name or shown(path)} cannot be {'written' if write else 'read'}: {error.orig}. "
            "Published runs are untouched.\n"
            "Check that it is a relcore store, that no other program is writing to it, and that the disk has room."
        ) from None


def _connect(path: Path, write: bool, wait: float) -> sqlite3.Connection:
    # A write-ahead log needs helper files, which a read-only folder cannot hold.
    sealed = not os.access(path.parent, os.W_OK) and not path.with_name(f"{path.name}-wal").exists()
    mode = "mode=rwc" if write else "immutable=1" if sealed else "mode=rw"
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", wait, uri=True, isolation_level=None)
    pragmas = ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON") if write else ("query_only = ON",)
    for pragma in pragmas:
        connection.execute(f"PRAGMA {pragma}")
    return connection


def _revision(connection: sa.Connection, path: Path) -> str | None:
    """None for an empty database, such as a first run leaves if it is killed."""
    tables = sa.inspect(connection).get_table_names()
    if not tables:
        return None
    found = connection.scalars(sa.text("SELECT * FROM alembic_version")).all() if "alembic_version" in tables else []
    revision = str(found[0]) if len(found) == 1 else ""
    if not (len(revision) == len(REVISION) and revision.isdigit() and int(revision)):
        raise RelcoreError(
            f"{shown(path)} does not say which format it has, in its table alembic_version. It is damaged, is no "
            "relcore store, or comes from a newer relcore. Restore a backup, or upgrade relcore."
        )
    if revision > REVISION:
        raise RelcoreError(
            f"{shown(path)} has format {revision}, from a newer relcore; this one knows formats up to {REVISION}. "
            "Upgrade relcore."
        )
    return revision


def migrate(connection: sa.Connection) -> None:
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(settings, REVISION)
