"""Comparing words as people write them.

A listing is a string of words with spaces between them. An underscore in it joins a phrase.
"""

import re
import unicodedata

LONGEST_NAME = 200
"""A header or a label with more characters than this is not searched for known words."""

_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")


def folded(text: str) -> str:
    """Return the text without case, accents or punctuation."""
    decomposed = unicodedata.normalize("NFKD", text)
    letters = "".join(char for char in decomposed if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def without_zero_decimals(text: str) -> str:
    """Return "1" for "1.0" or "1,00", which is how a spreadsheet may save a code."""
    return _ZERO_DECIMALS.sub("", text)


def word_list(listing: str) -> list[str]:
    """Return the words and phrases of a listing."""
    return [word.replace("_", " ") for word in listing.split()]


def meanings_by_word(**listings: str) -> dict[str, str]:
    """Map each keyword, and each word that is listed under it, to that keyword."""
    return {
        word: meaning
        for meaning, listing in listings.items()
        for word in word_list(f"{meaning} {listing}")
    }
