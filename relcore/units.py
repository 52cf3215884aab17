"""Units that depend on the unit of time, which only the data set knows."""


def filled_unit(pattern: str, time_unit: str | None) -> str | None:
    """Fill a pattern such as "1/{}" with the unit of time. Return None for no known unit."""
    if "{}" not in pattern:
        return pattern or None
    return pattern.replace("{}", time_unit) if time_unit else None
