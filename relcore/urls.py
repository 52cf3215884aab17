"""Database URLs, whose passwords come from the environment and appear in no message."""

import os
import re
from collections.abc import Callable
from urllib.parse import quote

import sqlalchemy as sa

from relcore.errors import SettingError, printable, without_password

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def resolved_url(written: str, key: str) -> tuple[sa.URL, Callable[[object], str]]:
    """The URL with its variables filled in, and a function that strikes their values out of a message."""
    secrets: set[str] = set()

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise SettingError(
                key, f"the environment variable {match[1]} is not set. Set it for this command."
            )
        secrets.add(found := os.environ[match[1]])
        return (
            found
            if match[0] == written.strip() or written.startswith("sqlite")
            else quote(found, safe="")
        )

    text = _VARIABLE.sub(value, written.strip())
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise SettingError(
            key, "this is not a SQLAlchemy URL. Write it as postgresql://user:${NAME}@host/db"
        ) from None
    # A password with a bare @ in it is parsed as part of the host, which errors quote.
    secrets |= {
        url.password or "",
        *re.split(r"[@:/]", "".join(re.findall(r"://[^:/]*:(.*)@", text))),
    }
    secrets |= {form for secret in secrets for form in (quote(secret, safe=""), quote(secret))}

    def discreet(message: object) -> str:
        said = " ".join(str(message).split())
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            said = said.replace(secret, "***")
        return printable(without_password(said))

    # SQLAlchemy's own default for PostgreSQL is a driver that relcore does not install.
    return url.set(drivername="postgresql+psycopg") if url.drivername in (
        "postgresql",
        "postgres",
    ) else url, discreet
