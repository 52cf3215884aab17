"""The words that mark a row of totals, in English, French and German."""

import re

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
