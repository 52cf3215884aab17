"""Checks that the files of one data set mean the same thing."""

from collections.abc import Mapping
from typing import Any

from relcore.errors import InputError, listed
from relcore.ingest.headers import bracketed, matching
from relcore.ingest.kinds import DATES

Account = Mapping[str, Any]

_DEFAULTS = {
    "count": "each row counts as one unit",
    "entry": "its units count as watched from new",
    "observed_from": "its units count as watched from new",
    "removed_on": "none of its units counts as removed",
    "unit": "its units are not checked for repeats",
}


def is_dated(account: Account) -> bool:
    return any(role in account["roles"] for role in DATES)


def disagreements(accounts: Mapping[str, Account]) -> dict[str, list[str]]:
    """Warnings, by file. A column that an export has lost or renamed must not change the figures in silence."""
    _require_same({name: "dates" if is_dated(each) else "ages" for name, each in accounts.items()})
    _require_same({name: each["time_unit"] for name, each in accounts.items() if each["time_unit"]})
    measures = {name: bracketed(each["roles"].get("value", "")) for name, each in accounts.items()}
    _require_same({name: unit for name, unit in measures.items() if unit}, "values")
    warnings: dict[str, list[str]] = {name: [] for name in accounts}
    for role in ("status", *_DEFAULTS):
        other = next((name for name, account in accounts.items() if role in account["roles"]), None)
        for name, account in accounts.items():
            if other is None or role in account["roles"]:
                continue
            lacks = f"there is no `{role}` column, though {other} has one"
            extra = [
                label
                for label in account["labels"]
                if not matching(label, accounts[other]["labels"])
            ]
            if role == "status":
                if account["all_failed"]:
                    raise InputError(
                        f"{name}: {lacks}. Add it, so that no survivor is taken for a failure."
                    )
            elif extra := [label for label in extra if label not in account["roles"]]:
                raise InputError(
                    f"{name}: {lacks}. If it is among {listed(extra)}, rename it; if not, add it."
                )
            else:
                warnings[name].append(f"{lacks}, so {_DEFAULTS[role]}.")
    return warnings


def _require_same(times: Mapping[str, str], what: str = "times") -> None:
    first = next(iter(times), "")
    for name, own in times.items():
        if own != times[first]:
            raise InputError(
                f"{name}: its {what} are in {own}, but those of {first} are in {times[first]}. Convert one, or make "
                "two data sets."
            )
