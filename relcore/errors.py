"""Errors that are meant for the user: each says where, what and how to mend it."""

import difflib
import re
from collections.abc import Iterable

MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RecursionError)
"""The exceptions that can come of reading a record that someone has altered."""

LONGEST_QUOTE = 80
MOST_CHARACTERS_SEARCHED = 1000
"""Only so much of a quoted text is searched for passwords, which keeps the search quick."""
MOST_CHOICES_LISTED = 30

PASSWORD = re.compile(
    # As in ://user:secret@host, where what follows the colon is neither ${NAME} nor a port.
    r"(?i)(://[^\s:/]{0,100}:)(?!\$\{\w+\}@|\d{1,5}[/?])[^\n]{1,200}?(?=@[^@\s]*(?:\s|$))"
    # As in ?password=secret.
    r"|((?:[?&;]\w{0,9}|%3B)(?:password|passwd|pwd)(?:=|%3D))(?!\$\{)[^\s&;]+"
)
"""Matches a password in a URL. Whichever group takes part holds the text just before it."""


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
    """Return the text with asterisks for any password in a URL."""
    return PASSWORD.sub(lambda match: f"{match[1] or match[2]}***", text)


def quoted(text: object) -> str:
    """Return users' text in quotes for a message: printable, short, and with no password."""
    shown = printable(without_password(str(text)[:MOST_CHARACTERS_SEARCHED]))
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
