"""The usual headers of each role, in English, French and German."""

from functools import lru_cache

from relcore.ingest.headers import parse_header
from relcore.ingest.values.statuses import AMBIGUOUS_HEADERS, SURVIVOR_HEADERS
from relcore.words import word_list

_AGE = """age life lifetime life_time duration runtime run_time running_time operating_time
    service_time elapsed_time hours hrs days weeks months years minutes cycles km miles mileage
    kilocycles megacycles kilohours kilometers kilometres odometer
    operating_hours running_hours run_hours service_hours power_on_hours flight_hours
    heures_de_fonctionnement temps_de_fonctionnement temps duree duree_de_vie heures jours
    kilometrage
    zeit dauer alter laufzeit lebensdauer stunden betriebsstunden betriebszeit tage zyklen
    laufleistung"""
_SERIAL_NUMBER = """serial serial_number serial_no serial_nr serial_num sn s_n unit_id unit_no
    asset_id assetid device_id vin
    numero_de_serie no_de_serie n_de_serie n_serie
    seriennummer serien_nr"""
_INSTALLATION = """installed install_date installation_date date_installed date_of_installation
    installed_at in_service_date date_in_service commissioned commissioned_on commissioning_date
    start_date install_year installation_year year_installed year_built baujahr
    mise_en_service date_de_mise_en_service date_d_installation installe_le date_de_pose
    einbaudatum einbau eingebaut_am inbetriebnahme installationsdatum"""
_ENTRY = """entry_time entry_age age_at_entry truncation left_truncation truncation_age
    truncation_time"""
_DATE = "event_date date_of_event occurred_on timestamp datum"
_SYSTEM = f"""{_SERIAL_NUMBER} unit system_id machine asset equipment engine vehicle
    systeme equipement anlage maschine"""

_SYNONYMS = {
    "lifetimes": {
        "time": f"""{_AGE} ttf time_to_failure failure_time hours_to_failure cycles_to_failure
            survival_time ausfallzeit""",
        "status": f"""state event failed failure fail is_failed has_failed event_observed outcome
            uncensored not_censored etat statut panne defaillant defaillance zustand ausfall
            ausgefallen {SURVIVOR_HEADERS} {AMBIGUOUS_HEADERS}""",
        "lower": "lower_bound lower_time time_lower last_good last_seen_working",
        "upper": "upper_bound upper_time time_upper",
        "count": """counts qty quantity n freq n_units number_of_units no_of_units
            num_units unit_count number_of_items num_items n_items
            quantite qte effectif nb nbre anzahl anz menge stuck stuckzahl""",
        "entry": _ENTRY,
        "mode": "failure_mode mode_de_defaillance ausfallart fehlerart",
        "unit": _SERIAL_NUMBER,
        "installed_on": _INSTALLATION,
        "failed_on": """failed failure failure_date fail_date date_failed date_of_failure failed_at
            date_de_panne date_de_defaillance panne_le ausfalldatum ausgefallen_am ausfall""",
        "removed_on": """removed removal_date date_removed date_of_removal removed_at removed_date
            retired retired_on retirement_date retired_date decommissioned decommission_date
            scrapped scrapped_on scrap_date end_date
            date_depose date_de_depose depose_le date_de_fin date_de_retrait
            ausserbetriebnahme ausbaudatum ausbau ausgebaut_am""",
    },
    "events": {
        "system": _SYSTEM,
        "time": f"{_AGE} event_time cumulative_time",
        "date": f"{_DATE} incident_date failure_date repair_date",
        "entry": _ENTRY,
        "count": """counts n_events num_events number_of_events event_count failures n_failures
            num_failures number_of_failures failure_count""",
        "lower": "lower_bound lower_time period_start",
        "upper": "upper_bound upper_time period_end",
        "event": "event_type type action maintenance_type evenement ereignis",
        "installed_on": f"{_INSTALLATION} start started_on",
    },
    "degradation": {
        "unit": f"{_SERIAL_NUMBER} id specimen sample item device unite eprouvette einheit probe",
        "time": _AGE,
        "value": "measurement measure reading degradation valeur mesure wert messwert",
    },
    "counts": {
        "failures": "failed n_failures number_of_failures defaillances pannes ausfalle",
        "trials": "demands tests n_trials number_of_trials essais sollicitations versuche",
        "time": "exposure total_time unit_hours time_on_test temps zeit",
    },
    "nevada": {
        "shipped_in": """month ship_month shipment_month month_shipped ship_date production_month
            lot mois monat period""",
        "shipped": """shipments units_shipped quantity_shipped qty_shipped quantity qty units sold
            sales quantite menge""",
    },
    "lists of times": {
        "failure_time": "failures failure failed failure_times defaillances ausfalle",
        "suspension_time": """suspensions suspension suspended suspension_times censored
            right_censored censored_times survivors""",
    },
}
_LIFETIMES = _SYNONYMS["lifetimes"]
_UNIT = f"{_SYSTEM} system id"
_SYNONYMS |= {
    "intervals": _LIFETIMES
    | {"lower": "start start_time from left begin", "upper": "end end_time to right"},
    "snapshots": _LIFETIMES
    | {
        "unit": _UNIT,
        "date": f"{_DATE} snapshot_date report_date as_of",
        "time": f"{_AGE} meter meter_reading",
    },
    "episodes": _LIFETIMES
    | {
        "unit": _UNIT,
        "entry": f"{_ENTRY} start start_time tstart from",
        "time": f"{_AGE} stop stop_time tstop end end_time to exit",
    },
    "logs of failures": _LIFETIMES
    | {"unit": _UNIT, "failed_on": f"{_LIFETIMES['failed_on']} date {_DATE}"},
    "registers": _LIFETIMES
    | {"unit": _UNIT, "system": _UNIT, "time": f"{_AGE} current_age meter meter_reading"},
}


def is_role_name(header: str, role: str) -> bool:
    """Return whether a header is the role's own name, with or without a unit."""
    return role.replace("_", " ") in parse_header(header).names


def is_synonym(header: str, kind: str, role: str) -> bool:
    """Return whether a header is another usual name for a role in this kind of data set."""
    return not _synonyms(kind, role).isdisjoint(parse_header(header).names)


def names_role(header: str, kind: str, role: str) -> bool:
    """Return whether a header is a role's own name or a usual one."""
    return is_role_name(header, role) or is_synonym(header, kind, role)


@lru_cache(maxsize=256)
def _synonyms(kind: str, role: str) -> frozenset[str]:
    return frozenset(word_list(_SYNONYMS.get(kind, {}).get(role, "")))
