"""Comparing words as people write them, and the words that mark a row of totals.

A listing is a string of words with spaces between them. An underscore in it joins a phrase.
"""

import re
import unicodedata

_TOTAL_WORD = (
    "(?:grand |sub|sub-|sous-)?(?:totals?|totaux|sum|somme)"
    "|(?:gesamt|zwischen)?summe|(?:gesamt)?ergebnis|(?:ins)?gesamt|gesamtwert"
)

TOTAL = re.compile(rf"(?i)^\s*(?:{_TOTAL_WORD})\b|\b(?:{_TOTAL_WORD})\s*:?\s*$")
"""This finds a word for a total at either end of a label. "Total Lyon" may still be a name."""

BARE_TOTAL = re.compile(
    rf"(?i)^\s*(?:{_TOTAL_WORD}|total g[ée]n[ée]ral|average|mean|moyenne|mittelwert)\s*:?\s*$"
)
"""This finds a label that is nothing but a word for a total or an average."""

EVERYTHING = re.compile(r"(?i)^\s*(?:\*+|all|overall|fleet|ensemble|tous|alle)\s*$")
"""This finds a label such as "All", which marks a total only if the sums agree."""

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
