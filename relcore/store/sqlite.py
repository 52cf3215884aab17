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
MOST_COPIES = 5


def has_store(out: Path) -> bool:
    with _readable(out / FILE_NAME) as path:
        return _format(path, shown(out / FILE_NAME)) is not None


@contextmanager
def reading(out: Path, any_text: bool = False) -> Iterator[sa.Connection]:
    name = shown(out / FILE_NAME)
    with ExitStack() as stack:
        path = stack.enter_context(_readable(out / FILE_NAME))
        found = _format(path, name)
        if found is None:
            raise InputError(
                f"{name} holds no run yet. Publish one with `relcore run`, or give its folder as --out."
            )
        if found != REVISION:  # An auditor must not alter the evidence, so a copy is migrated.
            copy = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="relcore-")), FILE_NAME
            )
            _copy(path, copy)
            with _transaction(path := copy, write=True, name=f"A copy of {name}") as connection:
                migrate(connection)
        connection = stack.enter_context(_transaction(path, write=False, name=name))
        if any_text:
            driver = connection.connection.driver_connection
            assert isinstance(driver, sqlite3.Connection)
            driver.text_factory = lambda raw: raw.decode(errors="surrogateescape")
        yield connection


@contextmanager
def _readable(path: Path) -> Iterator[Path]:
    """The store, or a private copy for a reader who cannot make the files that guard it against a writer."""
    log, index = (path.with_name(f"{path.name}-{suffix}") for suffix in ("wal", "shm"))
    if not path.is_file() or _may_write(path) or (log.exists() and index.exists()):
        yield path
        return

    def state() -> list[tuple[int, int]]:
        return [
            (each.stat().st_size, each.stat().st_mtime_ns) for each in (path, log) if each.exists()
        ]

    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        for _ in range(MOST_COPIES):
            Path(folder, log.name).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                before = state()
                for each in (path, log)[: len(before)]:
                    shutil.copyfile(each, Path(folder, each.name))
                if state() == before:
                    break
        else:
            raise RelcoreError(f"{shown(path)} kept changing while it was being read. Try again.")
        yield Path(folder, path.name)


def _may_write(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


@contextmanager
def writing(out: Path, wait: float = WAIT_SECONDS) -> Iterator[sa.Connection]:
    path = out / FILE_NAME
    with _transaction(path, write=True, wait=wait) as connection:
        found = revision(connection, shown(path))
        if found is not None and found != REVISION:
            with replacing(out / BACKUPS / f"relcore-format-{found}.sqlite") as backup:
                _copy(path, backup)
        if found != REVISION:
            migrate(connection)
        yield connection


def _format(path: Path, name: str) -> str | None:
    if not path.is_file():
        return None
    with _transaction(path, write=False, name=name) as connection:
        return revision(connection, name)


def _copy(path: Path, target: Path) -> None:
    try:
        with (
            closing(_connect(path, False, WAIT_SECONDS)) as source,
            closing(sqlite3.connect(target)) as copy,
        ):
            source.backup(copy)
    except sqlite3.Error as error:
        raise RelcoreError(
            f"{shown(path)} has an older format, and could not be copied before its migration: {error}. "
            f"It is untouched. Make room in {shown(target.parent)}."
        ) from None


@contextmanager
def _transaction(
    path: Path, write: bool, wait: float = WAIT_SECONDS, name: str = ""
) -> Iterator[sa.Connection]:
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
            "Check that it is a relcore store, that no other program is writing to it, and that the disk has room."
        ) from None


def _connect(path: Path, write: bool, wait: float) -> sqlite3.Connection:
    mode = "mode=rwc" if write else "mode=rw" if _may_write(path) else "mode=ro"
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?{mode}", wait, uri=True, isolation_level=None
    )
    pragmas = (
        ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON")
        if write
        else ("query_only = ON",)
    )
    for pragma in pragmas:
        connection.execute(f"PRAGMA {pragma}")
    return connection
