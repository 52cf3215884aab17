"""A store in the results folder's SQLite file."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import InputError, RelcoreError
from relcore.files import replacing, shown
from relcore.store.formats import migrate, revision
from relcore.store.tables import REVISION

FILE_NAME = "relcore.sqlite"
BACKUPS = "backups"
WAIT_SECONDS = 60
MOST_COPY_ATTEMPTS = 5


def has_store(out: Path) -> bool:
    """Return whether the folder has an SQLite file with relcore's tables."""
    with _readable(out / FILE_NAME) as path:
        return _format(path, shown(out / FILE_NAME)) is not None


@contextmanager
def reading(file: Path, any_text: bool = False) -> Iterator[sa.Connection]:
    """Open a read-only snapshot of a store's file, in the current format."""
    name = shown(file)
    with ExitStack() as stack:
        path = stack.enter_context(_readable(file))
        store_format = _format(path, name)
        if store_format is None:
            raise InputError(
                f"{name} holds no run yet. Publish one with `relcore run`, or give its folder as "
                "--out."
            )
        if store_format != REVISION:
            path = stack.enter_context(_migrated_copy(path, name))
        connection = stack.enter_context(_transaction(path, write=False, name=name))
        if any_text:
            driver = connection.connection.driver_connection
            assert isinstance(driver, sqlite3.Connection)
            driver.text_factory = lambda raw: raw.decode(errors="surrogateescape")
        yield connection


@contextmanager
def _migrated_copy(path: Path, name: str) -> Iterator[Path]:
    """Yield a temporary copy in the current format, as an auditor must not alter the evidence."""
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        copy = Path(folder, FILE_NAME)
        _copy(path, copy)
        with _transaction(copy, write=True, name=f"A copy of {name}") as connection:
            migrate(connection)
        yield copy


@contextmanager
def _readable(path: Path) -> Iterator[Path]:
    """Yield the store's path, or that of a private copy.

    SQLite guards a reader against writers with a write-ahead log and its index. A reader who finds
    neither, and has no right to create them, gets the copy.
    """
    log = path.with_name(f"{path.name}-wal")
    index = path.with_name(f"{path.name}-shm")
    if not path.is_file() or _may_write(path) or (log.exists() and index.exists()):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        _copy_at_rest(path, log, Path(folder))
        yield Path(folder, path.name)


def _copy_at_rest(path: Path, log: Path, folder: Path) -> None:
    """Copy the store and its write-ahead log, and do so again if a writer changed either."""

    def sizes_and_times() -> dict[Path, tuple[int, int]]:
        files = [file for file in (path, log) if file.exists()]
        return {file: (file.stat().st_size, file.stat().st_mtime_ns) for file in files}

    for _ in range(MOST_COPY_ATTEMPTS):
        (folder / log.name).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            before = sizes_and_times()
            for file in before:
                shutil.copyfile(file, folder / file.name)
            if sizes_and_times() == before:
                return
    raise RelcoreError(f"{shown(path)} kept changing while it was being read. Try again.")


def _may_write(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


@contextmanager
def writing(out: Path, wait: float = WAIT_SECONDS) -> Iterator[sa.Connection]:
    """Open a transaction once no other writer has one, waiting up to `wait` seconds."""
    path = out / FILE_NAME
    with _transaction(path, write=True, wait=wait) as connection:
        store_format = revision(connection, shown(path))
        if store_format is not None and store_format != REVISION:
            with replacing(out / BACKUPS / f"relcore-format-{store_format}.sqlite") as backup:
                _copy(path, backup)
        if store_format != REVISION:
            migrate(connection)
        yield connection


def _format(path: Path, name: str) -> str | None:
    """Return the format of the store in a file, or None if there is no store."""
    if not path.is_file():
        return None
    with _transaction(path, write=False, name=name) as connection:
        return revision(connection, name)


def _copy(path: Path, target: Path) -> None:
    """Copy a store with SQLite's backup API, which gives a consistent snapshot."""
    try:
        with (
            closing(_connect(path, write=False, wait=WAIT_SECONDS)) as source,
            closing(sqlite3.connect(target)) as copy,
        ):
            source.backup(copy)
    except sqlite3.Error as error:
        raise RelcoreError(
            f"{shown(path)} has an older format, and could not be copied before its migration: "
            f"{error}. It is untouched. Make room in {shown(target.parent)}."
        ) from None


@contextmanager
def _transaction(
    path: Path, write: bool, wait: float = WAIT_SECONDS, name: str = ""
) -> Iterator[sa.Connection]:
    """Open a transaction on a file. Errors call the file `name`, or else give its path."""
    engine = sa.create_engine(
        "sqlite://", creator=lambda: _connect(path, write, wait), poolclass=sa.NullPool
    )
    try:
        with engine.begin() as connection:
            # Left to itself, Python's driver opens no transaction for CREATE or SELECT.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
    except sa.exc.DatabaseError as error:
        raise RelcoreError(
            f"{name or shown(path)} cannot be {'written' if write else 'read'}: {error.orig}. "
            "Published runs are untouched.\n"
            "Check that it is a relcore store, that no other program is writing to it, and that "
            "the disk has room."
        ) from None


def _connect(path: Path, write: bool, wait: float) -> sqlite3.Connection:
    """Connect to a file. Only a writer may create it or change its rows."""
    if write:
        mode = "rwc"
        pragmas = ["journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"]
    else:
        mode = "rw" if _may_write(path) else "ro"
        pragmas = ["query_only = ON"]
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    connection = sqlite3.connect(uri, wait, uri=True, isolation_level=None)
    for pragma in pragmas:
        connection.execute(f"PRAGMA {pragma}")
    return connection
