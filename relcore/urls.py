"""Database URLs, whose passwords come from the environment and appear in no message."""

import os
import re
from collections.abc import Callable
from functools import partial
from itertools import islice
from urllib.parse import quote, unquote

import sqlalchemy as sa

from relcore.errors import PASSWORD_KEY, SettingError, printable, without_password

MOST_URLS_IN_A_LINE = 100

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_DELIMITERS = re.compile(r"[@:/?&;=#\s]+")
_PASSWORD_OPTION = re.compile(r"(?i)[?&;]\w{0,20}(?:password|passwd|pwd)=([^&;\s]*)")
_QUOTES = "'\"`{},.)"
_PORT_IN_PROSE = re.compile(r"\d{1,5}([/?]|[,.;)]?\s)")
_PORT_AND_OPTION = re.compile(r"\d{1,5}(/[\w.-]*)?\?\w+=")


def holds_password(text: str, is_prose: bool = False) -> bool:
    """Return whether a URL holds a password, or a part of one, that is not written as ${NAME}.

    Prose may hold several URLs, and does not say where each ends.
    """
    schemes = islice(re.finditer("://", text), MOST_URLS_IN_A_LINE if is_prose else 1)
    passwords = [_password(text[scheme.end() :], is_prose) for scheme in schemes]
    # A connection string within the query has its own, encoded, `PWD=`.
    passwords += [
        _VARIABLE.sub("", option).strip(_QUOTES)
        for option in _PASSWORD_OPTION.findall(unquote(text))
    ]
    return any(_VARIABLE.sub("", password) for password in passwords)


def _password(after_scheme: str, is_prose: bool) -> str:
    """Return the password before a URL's host, whatever is wrong with the rest of the URL."""
    credentials = after_scheme.rpartition("@")[0]
    try:
        url = sa.make_url(f"any://{credentials.replace('@', '%40')}@host")
    except (sa.exc.ArgumentError, ValueError):
        return ""
    user, password = url.username or "", url.password or ""
    # The @ may be that of a later option or, in prose, of an e-mail address.
    if _PORT_AND_OPTION.match(password):
        return ""
    if is_prose and (re.search(r"\s", user) or _PORT_IN_PROSE.match(password)):
        return ""
    return password.split("@")[0] if _VARIABLE.match(password) else password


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
    # A password with a bare @ or & is parsed as a host or as further options, which errors quote.
    before_host = text.partition("://")[2].rpartition("@")[0].partition(":")[2]
    for stretch in (before_host, *PASSWORD_KEY.split(unquote(text))[1:]):
        secrets.update(_DELIMITERS.split(stretch))
    forms = (unquote, quote, partial(quote, safe=""))
    secrets |= {form(secret) for secret in secrets for form in forms}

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
    text = str(message)
    # The longest go first, since one secret may hold another.
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return printable(without_password(" ".join(text.split())))
