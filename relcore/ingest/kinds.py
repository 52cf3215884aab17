"""The kinds of data set, each with the roles that its columns play."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from relcore.ingest import row_rules
from relcore.ingest.cell_types import EVENT_ROLE, CellType, Role
from relcore.ingest.row_rules import RuleCheck
from relcore.samples.arrays import Array
from relcore.words import meanings_by_word

TIME_ROLES = ("time", "lower", "upper", "entry", "failure_time", "suspension_time")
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
    alternatives: tuple["DatasetKind", ...] = ()
    """A table whose headers make no form of this kind may be one of these."""
    key: str = "unit"
    """This role names the unit or system that a row is about."""

    @property
    def has_status(self) -> bool:
        """Whether each row says if its unit failed."""
        return self.roles.get("status") == _STATUS


_NAME = Role(CellType.LABEL)
_STATUS = Role(CellType.STATUS)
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
        "time": Role(CellType.AMOUNT, may_be_marked=True),
        "status": _STATUS,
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

INTERVALS = replace(_LIFETIMES, name="intervals")
"""These are lifetimes whose `lower` and `upper` have vague headers, such as Start and End."""

SIDE_BY_SIDE = DatasetKind(
    "lists of times",
    roles={"failure_time": _OPTIONAL_AMOUNT, "suspension_time": _OPTIONAL_AMOUNT},
    forms=(("failure_time", "suspension_time"),),
    rules=row_rules.side_by_side_rules,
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
        "observed_from": _OPTIONAL_DATE,
        "entry": _OPTIONAL_AMOUNT,
        "count": Role(CellType.WHOLE, may_be_empty=True),
        "lower": _OPTIONAL_AMOUNT,
        "upper": _OPTIONAL_AMOUNT,
    },
    forms=(
        ("system", "time", "event"),
        ("system", "date", "event"),
        ("system", "lower", "upper", "event"),
    ),
    rules=row_rules.event_rules,
    time_styles=(("time",), ("date", "installed_on", "observed_from"), ("lower", "upper")),
    key="system",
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

KINDS = {
    "lifetimes": replace(_LIFETIMES, alternatives=(SIDE_BY_SIDE, INTERVALS)),
    **{kind.name: kind for kind in (_COUNTS, _EVENTS, _DEGRADATION, _PROFILES)},
}


def _some_roles(kind: DatasetKind, names: str) -> dict[str, Role]:
    return {name: kind.roles[name] for name in names.split()}


LAYOUTS = {
    # A chart gets a further role for each month of returns, once its header is known.
    "nevada": DatasetKind(
        "nevada",
        roles={"shipped_in": Role(CellType.MONTH), "shipped": _WHOLE},
        forms=(("shipped_in", "shipped"),),
    ),
    "snapshots": DatasetKind(
        "snapshots",
        roles={
            "unit": _NAME,
            "date": Role(CellType.DATE),
            "time": _AMOUNT,
            **_some_roles(_LIFETIMES, "status installed_on mode profile"),
        },
        forms=(("unit", "date", "status"),),
        rules=row_rules.snapshot_rules,
    ),
    "episodes": DatasetKind(
        "episodes",
        roles={
            "unit": _NAME,
            "time": _AMOUNT,
            **_some_roles(_LIFETIMES, "entry status mode profile"),
        },
        forms=(("unit", "entry", "time", "status"),),
        rules=row_rules.lifetime_rules,
    ),
}

LOGS = {
    "lifetimes": DatasetKind(
        "logs of failures",
        roles={
            "unit": _NAME,
            **_some_roles(_LIFETIMES, "time status lower upper entry mode profile"),
            **_some_roles(_LIFETIMES, "failed_on removed_on"),
        },
        forms=(
            ("unit", "failed_on"),
            ("unit", "removed_on"),
            ("unit", "time"),
            ("unit", "lower", "upper"),
        ),
        rules=row_rules.lifetime_rules,
        time_styles=(("time",), ("lower", "upper"), ("failed_on", "removed_on")),
    ),
    # In a log of work orders, a start date is that of the work.
    "events": replace(
        _EVENTS,
        roles=_some_roles(_EVENTS, "system time event date entry count lower upper"),
    ),
    "degradation": _DEGRADATION,
}
"""These are the kinds of table that are joined to a register."""

_REGISTERED = {
    **_some_roles(_LIFETIMES, "installed_on removed_on observed_from entry"),
    "time": _OPTIONAL_AMOUNT,
}
_REGISTER = DatasetKind("registers", {"unit": _NAME}, (("unit",),), row_rules.register_rules)
REGISTERS = {
    "lifetimes": replace(
        _REGISTER, roles={"unit": _NAME, **_REGISTERED, "profile": _OPTIONAL_LABEL}
    ),
    "events": replace(
        _REGISTER,
        roles={"system": _NAME, **_REGISTERED, "size": _AMOUNT},
        forms=(("system",),),
        key="system",
    ),
    "degradation": _REGISTER,
}

QUERY_TABLE = DatasetKind("tables", roles={}, forms=((),))
"""A table for a query gets a role for each column of numbers or dates, once those are known."""
