"""Opens a results folder's store, whether it is the SQLite file there or a PostgreSQL database."""

from contextlib import AbstractContextManager
from pathlib import Path

import sqlalchemy as sa

from relcore.store import postgresql, sqlite
from relcore.store.sqlite import WAIT_SECONDS

__all__ = ["WAIT_SECONDS", "has_store", "is_in_use", "reading", "writing"]


def is_in_use(out: Path) -> bool:
    """Whether the folder has had a store, as far as can be told without opening it."""
    return any((out / name).is_file() for name in (sqlite.FILE_NAME, postgresql.POINTER))


def has_store(out: Path) -> bool:
    return postgresql.has_store(url) if (url := postgresql.url_of(out)) else sqlite.has_store(out)


def reading(out: Path, any_text: bool = False) -> AbstractContextManager[sa.Connection]:
    """One consistent view of the store, in the current format, through which nothing can be written.

    With `any_text`, text that is not UTF-8 is read too, as it must be to name a damaged row.
    """
    return (
        postgresql.reading(url)
        if (url := postgresql.url_of(out))
        else sqlite.reading(out, any_text)
    )


def writing(out: Path, wait: float = WAIT_SECONDS) -> AbstractContextManager[sa.Connection]:
    """One transaction, which includes any migration. A store of an older format is backed up first."""
    return (
        postgresql.writing(url, wait)
        if (url := postgresql.url_of(out))
        else sqlite.writing(out, wait)
    )
