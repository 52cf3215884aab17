"""The lengths of the units of time, by which dates become ages."""

from relcore.samples.timeline import MONTH_DAYS, YEAR_DAYS

SECONDS_PER_DAY = 86_400
MILLISECONDS_PER_DAY = 1000 * SECONDS_PER_DAY

DAYS_IN = {
    "seconds": 1 / SECONDS_PER_DAY,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1,
    "weeks": 7,
    "months": MONTH_DAYS,
    "years": YEAR_DAYS,
}
"""These are the units in which the span between two dates can be given, with their lengths."""
