"""Finds the group that a Python user means."""

import json
from collections.abc import Mapping
from typing import Any

from relcore.errors import InputError, listed, nearest, quoted


def matching_group(group: Mapping[str, Any] | str | float | None, keys: Mapping[str, str]) -> str:
    """Return a group's `group_values`. `keys` gives each group's key under its own."""
    if group is None:
        if len(keys) == 1:
            return next(iter(keys))
        example = next(iter(keys))
        raise InputError(
            f"There are {len(keys):,} groups: {listed(keys.values(), 6)}. "
            f"Name one, as in group={example}."
        )
    if isinstance(group, Mapping):
        wanted = ", ".join(f"{column}={label}" for column, label in group.items())
        labels = {values: json.loads(values) for values in keys}
        as_text = {column: str(label) for column, label in group.items()}
        matches = [values for values in keys if labels[values] == as_text]
        matches = matches or [values for values in keys if _agree(labels[values], group)]
    else:
        wanted = f"{group:.12g}" if isinstance(group, float) else str(group)
        matches = [values for values, key in keys.items() if key == wanted]
        # With one grouping column, its label is enough.
        matches = matches or [
            values for values in keys if [*json.loads(values).values()] == [wanted]
        ]
    if not matches:
        raise InputError(f"There is no group {quoted(wanted)}. {nearest(wanted, keys.values())}")
    if len(matches) > 1:
        raise InputError(f"{quoted(wanted)} could mean {listed(matches, 4)}. Give one of those.")
    return matches[0]


def _agree(labels: Mapping[str, str], wanted: Mapping[str, Any]) -> bool:
    return labels.keys() == wanted.keys() and all(
        _spells(labels[column], value) for column, value in wanted.items()
    )


def _spells(label: str, value: Any) -> bool:
    """Say whether a label stands for a value. Labels are text, so 20.0 must find "20"."""
    if isinstance(value, str):
        return label == value
    try:
        return float(label) == value
    except ValueError:
        return label.casefold() == str(value).casefold()
