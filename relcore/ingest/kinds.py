"""The kinds of data set, each with the roles that its columns play."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from relcore.ingest import row_rules
from relcore.ingest.cell_types import EVENT_ROLE, CellType, Role
from relcore.ingest.row_rules import RuleCheck
from relcore.ingest.words import meanings_by_word
from relcore.samples.arrays import Array

TIME_ROLES = ("time", "lower", "upper", "entry")
DATE_ROLES = ("installed_on", "failed_on", "removed_on", "observed_from", "date")


@dataclass(frozen=True)
class DatasetKind:
    """What a table of one kind, such as lifetimes or events, must and may hold."""

    name: str
    roles: Mapping[str, Role]
    forms: tuple[tuple[str, ...], ...]
    """A table must have all the roles of at least one of these forms."""
    rules: Callable[[Mapping[str, Array]], Iterable[RuleCheck]] = row_rules.no_rules
    """This checks the cells of each row against each other."""
    time_styles: tuple[tuple[str, ...], ...] = ()
    """Each style is the roles of one way to give the times. A table may use only one."""


_NAME = Role(CellType.LABEL)
_AMOUNT = Role(CellType.AMOUNT)
_REAL = Role(CellType.REAL)
_WHOLE = Role(CellType.WHOLE)
_OPTIONAL_LABEL = Role(CellType.LABEL, may_be_empty=True)
_OPTIONAL_AMOUNT = Role(CellType.AMOUNT, may_be_empty=True)
_OPTIONAL_DATE = Role(CellType.DATE, may_be_empty=True)
_YES_OR_NO = Role(
    CellType.LABEL,
    words=meanings_by_word(yes="1 true on oui vrai ja wahr", no="0 false off non faux nein falsch"),
)

_LIFETIMES = DatasetKind(
    "lifetimes",
    roles={
        "time": _AMOUNT,
        "status": Role(CellType.STATUS),
        "lower": _OPTIONAL_AMOUNT,
        "upper": Role(CellType.AMOUNT, may_be_empty=True, may_be_infinite=True),
        "count": _WHOLE,
        "entry": _OPTIONAL_AMOUNT,
        "mode": _OPTIONAL_LABEL,
        "profile": _OPTIONAL_LABEL,
        "unit": _OPTIONAL_LABEL,
        "installed_on": Role(CellType.DATE),
        "failed_on": _OPTIONAL_DATE,
        "removed_on": _OPTIONAL_DATE,
        "observed_from": _OPTIONAL_DATE,
    },
    forms=(
        ("time",),
        ("lower", "upper"),
        ("installed_on", "failed_on"),
        ("installed_on", "removed_on"),
    ),
    rules=row_rules.lifetime_rules,
    time_styles=(
        ("time",),
        ("lower", "upper"),
        ("installed_on", "failed_on", "removed_on", "observed_from"),
    ),
)

_COUNTS = DatasetKind(
    "counts",
    roles={
        "failures": _WHOLE,
        "trials": Role(CellType.WHOLE, may_be_empty=True),
        "time": _OPTIONAL_AMOUNT,
        "profile": _OPTIONAL_LABEL,
        "task": _OPTIONAL_LABEL,
    },
    forms=(("failures", "trials"), ("failures", "time")),
    rules=row_rules.count_rules,
)

_EVENTS = DatasetKind(
    "events",
    roles={
        "system": _NAME,
        "time": _AMOUNT,
        "event": EVENT_ROLE,
        "date": _OPTIONAL_DATE,
        "installed_on": _OPTIONAL_DATE,
    },
    forms=(("system", "time", "event"), ("system", "date", "event")),
    rules=row_rules.event_rules,
    time_styles=(("time",), ("date", "installed_on")),
)

_DEGRADATION = DatasetKind(
    "degradation",
    roles={"unit": _NAME, "time": _AMOUNT, "value": Role(CellType.REAL, may_be_empty=True)},
    forms=(("unit", "time", "value"),),
)

# A phase of a mission profile is described in the terms of FIDES or in those of MIL-HDBK-217.
_FIDES_PHASE = {
    "powered": _YES_OR_NO,
    "celsius": _REAL,
    "max_celsius": _REAL,
    "humidity": _AMOUNT,
    "cycles": _AMOUNT,
    "cycle_hours": _AMOUNT,
    "swing": _AMOUNT,
    "grms": _AMOUNT,
}
_MIL217_PHASE = {"junction_celsius": _REAL, "pi_e": _AMOUNT, "pi_q": _AMOUNT, "pi_l": _AMOUNT}
_PROFILES = DatasetKind(
    "profiles",
    roles={
        "profile": _NAME,
        "hours": _AMOUNT,
        **_FIDES_PHASE,
        "factor": _OPTIONAL_AMOUNT,
        **_MIL217_PHASE,
    },
    forms=(("profile", "hours", *_FIDES_PHASE), ("profile", "hours", *_MIL217_PHASE)),
    rules=row_rules.phase_rules,
)

KINDS = {kind.name: kind for kind in (_LIFETIMES, _COUNTS, _EVENTS, _DEGRADATION, _PROFILES)}
