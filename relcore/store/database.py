"""Opens a results folder's store, be it the SQLite file there or a PostgreSQL database."""

from contextlib import AbstractContextManager
from pathlib import Path

import sqlalchemy as sa

from relcore.store import postgresql, sqlite
from relcore.store.sqlite import WAIT_SECONDS

__all__ = ["WAIT_SECONDS", "has_store", "is_in_use", "reading", "writing"]


def is_in_use(out: Path) -> bool:
    """Return whether the folder has had a store, as far as can be told without opening it."""
    return any((out / name).is_file() for name in (sqlite.FILE_NAME, postgresql.POINTER))


def has_store(out: Path) -> bool:
    """Return whether the folder's database holds relcore's tables."""
    if url := postgresql.url_of(out):
        return postgresql.has_store(url)
    return sqlite.has_store(out)


def reading(out: Path, any_text: bool = False) -> AbstractContextManager[sa.Connection]:
    """Open one consistent, read-only view of the store, in the current format.

    With `any_text`, text that is not UTF-8 is read too, as it must be to name a damaged row.
    """
    if url := postgresql.url_of(out):
        return postgresql.reading(url)
    return sqlite.reading(out / sqlite.FILE_NAME, any_text)


def writing(out: Path, wait: float = WAIT_SECONDS) -> AbstractContextManager[sa.Connection]:
    """Open one transaction, in which a store of an older format is backed up and migrated."""
    if url := postgresql.url_of(out):
        return postgresql.writing(url, wait)
    return sqlite.writing(out, wait)
