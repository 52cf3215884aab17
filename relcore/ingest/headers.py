"""The words that people put in headers: names of roles, units, and marks of totals."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


def _by_word(**meanings: str) -> dict[str, str]:
    return {
        word.replace("_", " "): name
        for name, words in meanings.items()
        for word in (name, *words.split())
    }


UNITS = _by_word(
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
)
DAYS_IN = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
DAYS_IN |= {"months": 365.25 / 12, "years": 365.25}

_AGE = """age life lifetime life_time duration runtime run_time running_time operating_time service_time elapsed_time
    hours hrs days weeks months years minutes cycles km miles mileage operating_hours running_hours run_hours
    service_hours heures_de_fonctionnement temps_de_fonctionnement
    power_on_hours flight_hours temps duree duree_de_vie heures jours kilometrage zeit dauer alter
    laufzeit lebensdauer stunden betriebsstunden betriebszeit tage zyklen laufleistung"""
_SERIAL = """serial serial_number serial_no serial_nr serial_num sn s_n unit_id unit_no asset_id device_id
    numero_de_serie no_de_serie n_de_serie n_serie seriennummer serien_nr"""
_START = """installed install_date installation_date date_installed date_of_installation installed_at in_service_date
    date_in_service commissioned commissioned_on commissioning_date start_date mise_en_service date_de_mise_en_service
    date_d_installation installe_le date_de_pose einbaudatum einbau eingebaut_am inbetriebnahme installationsdatum"""

# With these names, a flag that is set means that the unit did not fail.
OPPOSITE_STATUS = """censored is_censored right_censored suspended suspension survived survivor working running alive
    still_working still_running in_service operating zensiert censuree censuré
    not_failed en_service in_betrieb active actif aktiv"""
UNSURE_STATUS = "cens censor censoring censure zensur zensierung"

_SYNONYMS = {
    "lifetimes": {
        "time": f"{_AGE} ttf time_to_failure failure_time hours_to_failure cycles_to_failure survival_time ausfallzeit",
        "status": f"""state event failed failure fail is_failed has_failed event_observed outcome uncensored
            not_censored etat statut panne defaillant defaillance zustand ausfall ausgefallen {OPPOSITE_STATUS}
            {UNSURE_STATUS}""",
        "lower": "lower_bound lower_time time_lower last_good last_seen_working",
        "upper": "upper_bound upper_time time_upper",
        "count": "counts qty quantity n freq n_units number_of_units no_of_units quantite qte effectif nb nbre "
        "anzahl anz menge stuck stuckzahl",
        "entry": "entry_time entry_age age_at_entry truncation left_truncation",
        "mode": "failure_mode mode_de_defaillance ausfallart fehlerart",
        "unit": _SERIAL,
        "installed_on": _START,
        "failed_on": """failed failure failure_date fail_date date_failed date_of_failure failed_at date_de_panne
            date_de_defaillance panne_le ausfalldatum ausgefallen_am ausfall""",
        "removed_on": """removed removal_date date_removed date_of_removal removed_at retired retired_on
            removed_date retirement_date retired_date decommission_date scrapped scrapped_on scrap_date end_date
            date_depose date_de_fin ausserbetriebnahme decommissioned
            date_de_depose depose_le date_de_retrait ausbaudatum ausbau ausgebaut_am""",
    },
    "events": {
        "system": f"{_SERIAL} unit system_id machine asset equipment engine vehicle systeme equipement anlage maschine",
        "time": f"{_AGE} event_time cumulative_time",
        "date": "event_date date_of_event occurred_on timestamp datum",
        "event": "event_type type action maintenance_type evenement ereignis",
        "installed_on": f"{_START} start started_on",
    },
    "degradation": {
        "unit": f"{_SERIAL} id specimen sample item device unite eprouvette einheit probe",
        "time": _AGE,
        "value": "measurement measure reading degradation valeur mesure wert messwert",
    },
    "counts": {
        "failures": "failed n_failures number_of_failures defaillances pannes ausfalle",
        "trials": "demands tests n_trials number_of_trials essais sollicitations versuche",
        "time": "exposure total_time unit_hours time_on_test temps zeit",
    },
    "nevada": {
        "shipped_in": "month ship_month shipment_month month_shipped ship_date production_month lot mois monat period",
        "shipped": "shipments units_shipped quantity_shipped qty_shipped quantity qty units sold sales quantite menge",
    },
}

_WORD = (
    "(?:grand |sub|sub-|sous-)?(?:totals?|totaux|sum|somme)"
    "|(?:gesamt|zwischen)?summe|(?:gesamt)?ergebnis|(?:ins)?gesamt|gesamtwert"
)
TOTAL = re.compile(rf"(?i)^\s*(?:{_WORD})\b|\b(?:{_WORD})\s*:?\s*$")
"""Such as "Total Lyon", which may also be a name."""
BARE_TOTAL = re.compile(
    rf"(?i)^\s*(?:{_WORD}|total g[ée]n[ée]ral|average|mean|moyenne|mittelwert)\s*:?\s*$"
)
EVERYTHING = re.compile(r"(?i)^\s*(?:\*+|all|overall|fleet|ensemble|tous|alle)\s*$")
"""A label that marks a total only if the sums agree."""

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")


def folded(text: str) -> str:
    """Without case, accents or punctuation."""
    letters = "".join(
        char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)
    )
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def unit_named(text: str | None) -> str | None:
    return UNITS.get(folded(text or "").removeprefix("in ").removeprefix("en "))


@lru_cache(maxsize=4096)
def meanings(header: str) -> tuple[tuple[str, ...], str | None]:
    """The names that a header may stand for, with and without its unit; and that unit, if it is one of time or use."""
    if len(header) > 200:
        return (), None
    note = _BRACKETS.search(header)
    bare = header[: note.start()] if note else header
    names = [folded(header), folded(bare), folded(_CAMEL.sub(" ", bare))]
    *others, last = names[-1].split() or [""]
    unit = unit_named(note[1]) if note else UNITS.get(last) if others or len(last) > 1 else None
    if unit and not note:
        names.append(" ".join(others).removesuffix(" in").removesuffix(" en"))
    return tuple(filter(None, dict.fromkeys(names))), unit


@lru_cache(maxsize=256)
def _synonyms(kind: str, role: str) -> frozenset[str]:
    return frozenset(
        word.replace("_", " ") for word in _SYNONYMS.get(kind, {}).get(role, "").split()
    )


def is_own_name(header: str, role: str) -> bool:
    return role.replace("_", " ") in meanings(header)[0]


def is_synonym(header: str, kind: str, role: str) -> bool:
    return not _synonyms(kind, role).isdisjoint(meanings(header)[0])


def is_among(header: str, words: str) -> bool:
    """Its accents tell "censuré", which is censored, from "censure", which is censoring."""
    return any(
        name.replace(" ", "_") in words.split()
        for name in (*meanings(header)[0], header.casefold())
    )


def bracketed(header: str) -> str:
    found = _BRACKETS.search(header[-200:])
    return found[1].strip() if found else ""


def matching(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that a user means by `name`: the closest spelling wins."""
    headers, plain = list(headers), folded(name)
    return (
        [header for header in headers if header == name]
        or [header for header in headers if header.casefold() == " ".join(name.split()).casefold()]
        or [header for header in headers if plain and meanings(header)[0][:1] == (plain,)]
        or [header for header in headers if plain in meanings(header)[0]]
    )
