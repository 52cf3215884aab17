"""Errors that are meant for the user: each says where, what and how to mend it."""

import difflib
import re
from collections.abc import Iterable

MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RecursionError)
"""What comes of reading a record that someone has altered."""

PASSWORD = re.compile(
    r"(?i)(://[^\s:/]{0,100}:)(?!\$\{\w+\}@|\d{1,5}[/?])[^\n]{1,200}?(?=@[^@\s]*(?:\s|$))"
    r"|((?:[?&;]\w{0,9}|%3B)(?:password|passwd|pwd)(?:=|%3D))(?!\$\{)[^\s&;]+"
)
"""In a URL, unless it is the name of an environment variable."""


class RelcoreError(Exception):
    """Work that could not be done. The command line prints the message, with no traceback."""

    exit_code = 1


class InputError(RelcoreError, ValueError):
    """Bad settings or bad data."""

    exit_code = 2


class SettingError(InputError):
    """A setting that does not suit the data. Whoever knows where the setting was written adds the place."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


class BusyError(RelcoreError):
    """Another run holds the results folder."""

    exit_code = 75


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def without_password(text: str) -> str:
    return PASSWORD.sub(lambda found: f"{found[1] or found[2]}***", text)


def quoted(text: object) -> str:
    shown = printable(without_password(str(text)[:1000]))
    return f'"{shown}"' if len(shown) <= 80 else f'"{shown[:77]}..."'


def listed(names: Iterable[str], most: int = 20) -> str:
    names = [printable(name) for name in names]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def nearest(name: object, choices: Iterable[str]) -> str:
    """A sentence that offers the closest valid name, or else all of them."""
    choices = list(choices)
    if not choices:
        return "There is none to choose from."
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return (
        f"Did you mean {quoted(folded[close[0]])}?"
        if close
        else f"Choose from: {listed(choices, 30)}."
    )
