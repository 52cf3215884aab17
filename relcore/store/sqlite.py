"""A store in the results folder's SQLite file."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import InputError, RelcoreError
from relcore.files import replacing, shown
from relcore.portable import may_write, read_lock
from relcore.store.formats import migrate, revision
from relcore.store.tables import REVISION

FILE_NAME = "relcore.sqlite"
BACKUPS = "backups"
WAIT_SECONDS = 60
MOST_COPY_ATTEMPTS = 5
CHECKPOINT_PAGES = 65_536
"""Below this size, only the last connection to end moves the write-ahead log into the file."""

# SQLite's readers lock these bytes, and that last connection leaves the log alone while one does.
_READERS_BYTES = (2**30 + 2, 510)


@dataclass(frozen=True)
class _Source:
    """A store's file, and how to open it."""

    path: Path
    is_written: bool = False
    is_at_rest: bool = False
    """If this is true, the file is read as it is, with no regard to locks or to a log."""


def has_store(out: Path) -> bool:
    """Return whether the folder has an SQLite file with relcore's tables."""
    with _readable(out / FILE_NAME) as source:
        return _format(source, shown(out / FILE_NAME)) is not None


@contextmanager
def reading(file: Path, any_text: bool = False) -> Iterator[sa.Connection]:
    """Open a read-only snapshot of a store's file, in the current format."""
    name = shown(file)
    with ExitStack() as stack:
        source = stack.enter_context(_readable(file))
        store_format = _format(source, name)
        if store_format is None:
            raise InputError(
                f"{name} holds no run yet. Publish one with `relcore run`, or give its folder as "
                "--out."
            )
        if store_format != REVISION:
            source = stack.enter_context(_migrated_copy(source, name))
        connection = stack.enter_context(_transaction(source, name=name))
        if any_text:
            driver = connection.connection.driver_connection
            assert isinstance(driver, sqlite3.Connection)
            driver.text_factory = lambda raw: raw.decode(errors="surrogateescape")
        yield connection


@contextmanager
def temporary(fill: Callable[[sa.Connection], None]) -> Iterator[sa.Connection]:
    """Open, to read, a new store that `fill` has written to, and remove it afterwards."""
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        with writing(Path(folder)) as connection:
            fill(connection)
        with reading(Path(folder, FILE_NAME)) as connection:
            yield connection


@contextmanager
def _migrated_copy(source: _Source, name: str) -> Iterator[_Source]:
    """Yield a temporary copy in the current format, as an auditor must not alter the evidence."""
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        copy = Path(folder, FILE_NAME)
        _copy(source, copy)
        with _transaction(_Source(copy, is_written=True), name=f"A copy of {name}") as connection:
            migrate(connection)
        yield _Source(copy)


@contextmanager
def _readable(path: Path) -> Iterator[_Source]:
    """Yield the way in which this user can read a store.

    SQLite guards a reader against writers with a write-ahead log and its index. A reader who finds
    neither, and has no right to create them, reads the file as it lies.
    """
    log = path.with_name(f"{path.name}-wal")
    index = path.with_name(f"{path.name}-shm")
    if not path.is_file() or may_write(path):
        yield _Source(path)
        return
    with read_lock(path, *_READERS_BYTES):
        if log.exists() and index.exists():
            yield _Source(path)
        elif log.exists() and log.stat().st_size:  # Only a copy of a folder lacks just the index.
            with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
                _copy_at_rest(path, log, Path(folder))
                yield _Source(Path(folder, path.name))
        else:
            with _unchanged(path):
                yield _Source(path, is_at_rest=True)


@contextmanager
def _unchanged(path: Path) -> Iterator[None]:
    """Raise if a file changes during the block, since what was read may then be a mixture."""
    before = _size_and_time(path)
    try:
        yield
    finally:
        if _size_and_time(path) != before:
            raise RelcoreError(
                f"{shown(path)} was written to while it was being read. Disregard any output, "
                "and try again."
            )


def _size_and_time(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _copy_at_rest(path: Path, log: Path, folder: Path) -> None:
    """Copy the store and its write-ahead log, and do so again if a writer changed either."""

    def sizes_and_times() -> dict[Path, tuple[int, int]]:
        files = [file for file in (path, log) if file.exists()]
        return {file: _size_and_time(file) for file in files}

    for _ in range(MOST_COPY_ATTEMPTS):
        (folder / log.name).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            before = sizes_and_times()
            for file in before:
                shutil.copyfile(file, folder / file.name)
            if sizes_and_times() == before:
                return
    raise RelcoreError(f"{shown(path)} kept changing while it was being read. Try again.")


@contextmanager
def writing(out: Path, wait: float = WAIT_SECONDS) -> Iterator[sa.Connection]:
    """Open a transaction once no other writer has one, waiting up to `wait` seconds."""
    path = out / FILE_NAME
    with _transaction(_Source(path, is_written=True), wait) as connection:
        store_format = revision(connection, shown(path))
        if store_format is not None and store_format != REVISION:
            with replacing(out / BACKUPS / f"relcore-format-{store_format}.sqlite") as backup:
                _copy(_Source(path), backup)
        if store_format != REVISION:
            migrate(connection)
        yield connection


def _format(source: _Source, name: str) -> str | None:
    """Return the format of the store in a file, or None if there is no store."""
    if not source.path.is_file():
        return None
    with _transaction(source, name=name) as connection:
        return revision(connection, name)


def _copy(source: _Source, target: Path) -> None:
    """Copy a store with SQLite's backup API, which gives a consistent snapshot."""
    try:
        with (
            closing(_connect(source, WAIT_SECONDS)) as original,
            closing(sqlite3.connect(target)) as copy,
        ):
            original.backup(copy)
    except sqlite3.Error as error:
        raise RelcoreError(
            f"{shown(source.path)} has an older format, and could not be copied before its "
            f"migration: {error}. It is untouched. Make room in {shown(target.parent)}."
        ) from None


@contextmanager
def _transaction(
    source: _Source, wait: float = WAIT_SECONDS, name: str = ""
) -> Iterator[sa.Connection]:
    """Open a transaction on a file. Errors call the file `name`, or else give its path."""
    write = source.is_written
    try:
        with _engine(source, wait).begin() as connection:
            # Left to itself, Python's driver opens no transaction for CREATE or SELECT.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
    except sa.exc.DatabaseError as error:
        raise RelcoreError(
            f"{name or shown(source.path)} cannot be {'written' if write else 'read'}: "
            f"{error.orig}. Published runs are untouched.\n"
            "Check that it is a relcore store, that no other program is writing to it, and that "
            "the disk has room."
        ) from None


@lru_cache(maxsize=8)
def _engine(source: _Source, wait: float) -> sa.Engine:
    """Return an engine that keeps its compiled queries, but no connection."""
    return sa.create_engine(
        "sqlite://", creator=lambda: _connect(source, wait), poolclass=sa.NullPool
    )


def _connect(source: _Source, wait: float) -> sqlite3.Connection:
    """Connect to a file. Only a writer may create it or change its rows."""
    pragmas = ["query_only = ON"]
    if source.is_written:
        options = "mode=rwc"
        pragmas = [
            "journal_mode = WAL",
            "synchronous = FULL",
            "foreign_keys = ON",
            f"wal_autocheckpoint = {CHECKPOINT_PAGES}",
        ]
    elif source.is_at_rest:
        options = "immutable=1"
    else:
        options = "mode=rw" if may_write(source.path) else "mode=ro"
    uri = f"{source.path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(uri, wait, uri=True, isolation_level=None)
    for pragma in pragmas:
        connection.execute(f"PRAGMA {pragma}")
    return connection
