"""The units of age or use as users spell them, and the units that depend on them."""

from relcore.words import folded, meanings_by_word

UNITS = meanings_by_word(
    seconds="s sec secs second secondes sekunden",
    minutes="min mins minute minuten",
    hours="h hr hrs hour heure heures std stunde stunden",
    days="d day j jour jours tag tage tagen",
    weeks="wk week semaines wochen",
    months="mo month mois monat monate monaten",
    years="y yr yrs year an ans annees jahr jahre jahren",
    kilohours="kh 1000_h 1000h khours thousands_of_hours",
    km="kilometers kilometres kilometer",
    miles="mi mile",
    cycles="cycle zyklen",
    kilocycles="kcycles thousands_of_cycles",
    megacycles="mcycles millions_of_cycles",
)
"""This gives the unit that each word names, in English, French or German."""


def unit_named(text: str | None) -> str | None:
    """Return the unit that a text such as "hrs" or "in km" names, or None if it names none."""
    return UNITS.get(folded(text or "").removeprefix("in ").removeprefix("en "))


def is_same_unit(one: str, other: str) -> bool:
    """Say whether two texts, such as "Hours" and "h", are spellings of one unit."""
    return _plain_spelling(one) == _plain_spelling(other)


def _plain_spelling(unit: str) -> str:
    """Return a known unit's own name, and any other unit in the singular."""
    word = unit.strip().casefold()
    # The symbols "s" and "ms" are no plurals.
    singular = word.removesuffix("s") if len(word) > len("ms") else word
    return unit_named(word) or unit_named(singular) or singular


def filled_unit(pattern: str, time_unit: str | None) -> str | None:
    """Fill a pattern such as "1/{}" with the unit of time. Return None for no known unit."""
    if "{}" not in pattern:
        return pattern or None
    return pattern.replace("{}", time_unit) if time_unit else None
