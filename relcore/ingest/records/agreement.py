"""Checking that the files of one data set mean the same thing.

A column that an export has lost or renamed must not change the figures in silence.
"""

from collections.abc import Mapping
from typing import Any

from relcore.errors import InputError, listed
from relcore.ingest.headers import bracketed, matching
from relcore.ingest.kinds import DATE_ROLES

ReadingLog = Mapping[str, Any]

_EFFECT_OF_MISSING_ROLE = {
    "count": "each row counts as one unit",
    "entry": "its units count as watched from new",
    "observed_from": "its units count as watched from new",
    "removed_on": "none of its units counts as removed",
    "size": "each of its systems has the size 1",
    "unit": "its units are not checked for repeats",
}


def is_dated(log: ReadingLog) -> bool:
    """Return whether a file gives dates, from which ages have to be worked out."""
    return any(role in log["roles"] for role in DATE_ROLES)


def disagreements(logs: Mapping[str, ReadingLog]) -> dict[str, list[str]]:
    """Return warnings by file, from the reading logs by file. Raise if the files do not agree."""
    _check_same_units(logs)
    warnings: dict[str, list[str]] = {name: [] for name in logs}
    for role in ("status", *_EFFECT_OF_MISSING_ROLE):
        having = [name for name, log in logs.items() if role in log["roles"]]
        if not having:
            continue
        for name, log in logs.items():
            if role in log["roles"]:
                continue
            problem = f"there is no `{role}` column, though {having[0]} has one"
            if role == "status":
                if log["all_failed"]:
                    raise InputError(
                        f"{name}: {problem}. Add it, so that no survivor is taken for a failure."
                    )
            elif extra := _extra_labels(log, logs[having[0]]):
                raise InputError(
                    f"{name}: {problem}. If it is among {listed(extra)}, rename it; if not, add it."
                )
            else:
                warnings[name].append(f"{problem}, so {_EFFECT_OF_MISSING_ROLE[role]}.")
    return warnings


def _extra_labels(log: ReadingLog, other: ReadingLog) -> list[str]:
    """Return a file's labels that the other file lacks, any of which may be a renamed role."""
    return [
        label
        for label in log["labels"]
        if label not in log["roles"] and not matching(label, other["labels"])
    ]


def _check_same_units(logs: Mapping[str, ReadingLog]) -> None:
    """Raise if the files mix dates with ages, or state different units of time or of value."""
    styles = {name: "dates" if is_dated(log) else "ages" for name, log in logs.items()}
    time_units = {name: log["time_unit"] for name, log in logs.items()}
    value_units = {name: bracketed(log["roles"].get("value", "")) for name, log in logs.items()}
    require_same("times", styles)
    require_same("times", time_units)
    require_same("values", value_units)


def require_same(quantity: str, unit_by_file: Mapping[str, str | None]) -> None:
    """Raise unless all the files that state a unit state the same one."""
    stated = [(name, unit) for name, unit in unit_by_file.items() if unit]
    if not stated:
        return
    first_name, first_unit = stated[0]
    for name, unit in stated:
        if unit != first_unit:
            raise InputError(
                f"{name}: its {quantity} are in {unit}, but those of {first_name} are in "
                f"{first_unit}. Convert one, or make two data sets."
            )
