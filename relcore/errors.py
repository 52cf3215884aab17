"""Errors that are meant for the user: each says where, what and how to mend it."""

import difflib
import re
from collections.abc import Iterable

MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RecursionError)
"""The exceptions that can come of reading a record that someone has altered."""

LONGEST_QUOTE = 80
MOST_CHOICES_LISTED = 30
OUT_OF_MEMORY = (
    "the data do not fit in memory. Merge equal rows into one with a `count`, leave out unused "
    "columns, or use a larger machine."
)

PASSWORD_KEY = re.compile(r"(?i)(?:password|passwd|pwd)(?:=|%3D)")
"""This matches the name of a password among a URL's options, as in ?password=secret."""
_VARIABLE_OR_PORT = re.compile(r"\$\{\w+\}|\d{1,5}/\w*\?\w+=[^@]*")


class RelcoreError(Exception):
    """Work that could not be done. The command line prints the message, with no traceback."""

    exit_code = 1


class InputError(RelcoreError, ValueError):
    """The settings or the data are bad."""

    exit_code = 2


class SettingError(InputError):
    """A setting does not suit the data. Whoever knows where it was written adds the place."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


class BusyError(RelcoreError):
    """Another run holds the results folder."""

    exit_code = 75


def printable(text: str) -> str:
    """Return users' text with control characters spelt out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def without_password(text: str) -> str:
    """Return the text with asterisks for all that could be a password in a URL.

    Nothing marks the end of a password that was not escaped, so this hides more and never less.
    """
    start, separator, url = text.partition("://")
    if not separator:
        return text
    credentials, at, host = url.rpartition("@")
    user, colon, password = credentials.partition(":")
    if colon and not _VARIABLE_OR_PORT.fullmatch(password):
        url = f"{user}:***{at}{host}"
    if key := PASSWORD_KEY.search(url):
        url = f"{url[: key.end()]}***"
    return f"{start}{separator}{url}"


def quoted(text: object) -> str:
    """Return users' text in quotes for a message: printable, short, and with no password."""
    shown = printable(without_password(str(text))[: LONGEST_QUOTE + 1])
    if len(shown) > LONGEST_QUOTE:
        shown = shown[: LONGEST_QUOTE - len("...")] + "..."
    return f'"{shown}"'


def listed(names: Iterable[str], most: int = 20) -> str:
    """Return the first names joined by commas, and a count of the rest."""
    names = [printable(name) for name in names]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def nearest(name: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the closest valid name, or else all of them."""
    choices = list(choices)
    if not choices:
        return "There is none to choose from."
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if close:
        return f"Did you mean {quoted(folded[close[0]])}?"
    return f"Choose from: {listed(choices, MOST_CHOICES_LISTED)}."
