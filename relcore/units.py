"""Units of time as users spell them, and the units that depend on them."""

_ABBREVIATIONS = {"s": "second", "h": "hour", "hr": "hour", "d": "day", "y": "year", "yr": "year"}


def is_same_unit(one: str, other: str) -> bool:
    """Say whether two texts, such as "Hours" and "h", are spellings of one unit."""
    return _plain_spelling(one) == _plain_spelling(other)


def _plain_spelling(unit: str) -> str:
    word = unit.strip().casefold()
    # The symbols "s" and "ms" are no plurals.
    singular = word.removesuffix("s") if len(word) > len("ms") else word
    return _ABBREVIATIONS.get(singular, singular)


def filled_unit(pattern: str, time_unit: str | None) -> str | None:
    """Fill a pattern such as "1/{}" with the unit of time. Return None for no known unit."""
    if "{}" not in pattern:
        return pattern or None
    return pattern.replace("{}", time_unit) if time_unit else None
