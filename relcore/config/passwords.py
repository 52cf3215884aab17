"""Finds a password in a config, which would be stored and exported with each run."""

from collections.abc import Iterator
from typing import Any

from relcore.config.document import Document, parse
from relcore.errors import InputError
from relcore.urls import holds_password

_URL_SETTINGS = ("store", "url")


def line_with_password(text: str) -> int | None:
    """Return the number of a line that holds a password, be it in a setting or in a comment."""
    for number, line in enumerate(text.splitlines(), 1):
        if holds_password(line, is_prose=True):
            return number
    try:
        document = parse(text, "")
    except InputError:
        return None
    # YAML can fold a setting over lines, and spell its letters as escapes.
    for key, value in _texts(document.data, ()):
        if holds_password(value, is_prose=key[-1] not in _URL_SETTINGS):
            return _line_of(document, key)
    return None


def _texts(data: Any, key: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Yield each text that may be a URL, with the keys that lead to it."""
    if isinstance(data, dict):
        for name, value in data.items():
            yield from _texts(value, (*key, name))
    elif isinstance(data, list):
        for value in data:
            yield from _texts(value, key)
    elif key and isinstance(data, str) and ("://" in data or key[-1] in _URL_SETTINGS):
        yield key, data


def _line_of(document: Document, key: tuple[str, ...]) -> int:
    return document.lines.get(".".join(key), 1)
