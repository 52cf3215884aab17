"""Database URLs, whose passwords come from the environment and appear in no message."""

import os
import re
from collections.abc import Callable
from functools import partial
from urllib.parse import quote

import sqlalchemy as sa

from relcore.errors import SettingError, printable, without_password

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def resolved_url(written: str, key: str) -> tuple[sa.URL, Callable[[object], str]]:
    """Return the URL that the setting `key` gives, and a function that hides its secrets.

    Each ${NAME} is filled in from the environment. The function strikes those values, and any
    password, out of a message.
    """
    text, secrets = _filled_in(written, key)
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise SettingError(
            key, "this is not a SQLAlchemy URL. Write it as postgresql://user:${NAME}@host/db"
        ) from None

    secrets.add(url.password or "")
    # A password with a bare @ in it is parsed as part of the host, which errors quote.
    whole_password = "".join(re.findall(r"://[^:/]*:(.*)@", text))
    secrets.update(re.split(r"[@:/]", whole_password))
    secrets |= {form for secret in secrets for form in (quote(secret, safe=""), quote(secret))}

    # SQLAlchemy's own default for PostgreSQL is a driver that relcore does not install.
    if url.drivername in ("postgresql", "postgres"):
        url = url.set(drivername="postgresql+psycopg")
    return url, partial(_without_secrets, secrets)


def _filled_in(written: str, key: str) -> tuple[str, set[str]]:
    """Return a URL's text with its environment variables filled in, and their values."""
    values: set[str] = set()

    def substitute(match: re.Match[str]) -> str:
        name = match[1]
        if name not in os.environ:
            raise SettingError(
                key, f"the environment variable {name} is not set. Set it for this command."
            )
        value = os.environ[name]
        values.add(value)
        is_whole_url = match[0] == written.strip()
        is_file_path = written.startswith("sqlite")
        return value if is_whole_url or is_file_path else quote(value, safe="")

    return _VARIABLE.sub(substitute, written.strip()), values


def _without_secrets(secrets: set[str], message: object) -> str:
    """Return a message on one line, with asterisks for each secret."""
    text = " ".join(str(message).split())
    # The longest go first, since one secret may hold another.
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return printable(without_password(text))
