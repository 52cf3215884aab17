"""Taking a column's header apart into a name and a unit, and finding a column by its name."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from relcore.units import UNITS, unit_named
from relcore.words import LONGEST_NAME, folded

_FINAL_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")


class ParsedHeader(NamedTuple):
    """What a header says. "Run time (h)" has the names "run time h" and "run time", in hours."""

    names: tuple[str, ...]
    """These are the folded names for which the header may stand, the most literal first."""
    unit: str | None
    """This is the unit of time or use, if the header gives one."""


@lru_cache(maxsize=4096)
def parse_header(header: str) -> ParsedHeader:
    """Return a header's names and its unit, which is in final brackets or is its last word."""
    if len(header) > LONGEST_NAME:
        return ParsedHeader((), None)
    brackets = _FINAL_BRACKETS.search(header)
    bare = header[: brackets.start()] if brackets else header
    spaced = folded(_CAMEL_CASE_BOUNDARY.sub(" ", bare))
    names = [folded(header), folded(bare), spaced]
    if brackets:
        unit = unit_named(brackets[1])
    else:
        before, _, last_word = spaced.rpartition(" ")
        # A column that is headed "d" or "y" and nothing else is not in days or years.
        unit = UNITS.get(last_word) if len(spaced) > 1 else None
        if unit:
            names.append(before.removesuffix(" in").removesuffix(" en"))
    return ParsedHeader(tuple(name for name in dict.fromkeys(names) if name), unit)


def is_among(header: str, listing: str) -> bool:
    """Return whether one of the header's names is in a listing of words."""
    # The header is tried with its accents too: "censuré" is censored, but "censure" is censoring.
    names = (*parse_header(header).names, header.casefold())
    words = listing.split()
    return any(name.replace(" ", "_") in words for name in names)


def bracketed(header: str) -> str:
    """Return what stands in brackets at the end of a header, or else an empty string."""
    brackets = _FINAL_BRACKETS.search(header[-LONGEST_NAME:])
    return brackets[1].strip() if brackets else ""


def matching(name: str, headers: Iterable[str]) -> list[str]:
    """Return the headers that a user means by `name`.

    The closest spelling wins: first the exact one, then one that differs in case, then one that
    differs in accents or punctuation, and last one that adds a unit.
    """
    headers = list(headers)
    caseless = " ".join(name.split()).casefold()
    plain = folded(name)
    return (
        [header for header in headers if header == name]
        or [header for header in headers if header.casefold() == caseless]
        or [header for header in headers if plain in parse_header(header).names[:1]]
        or [header for header in headers if plain in parse_header(header).names]
    )
