"""The units in which age or use is measured, and their names in English, French and German."""

from relcore.ingest.words import folded, meanings_by_word
from relcore.samples.timeline import MONTH_DAYS, YEAR_DAYS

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


def unit_named(text: str | None) -> str | None:
    """Return the unit that a text such as "hrs" or "in km" names, or None if it names none."""
    return UNITS.get(folded(text or "").removeprefix("in ").removeprefix("en "))
