"""Checks that the files of one data set mean the same thing."""

from collections.abc import Mapping

from relcore.errors import InputError, listed
from relcore.ingest.layout import Layout

_DEFAULTS = {"count": "each row counts as one unit", "entry": "its units count as watched from new"}


def disagreements(layouts: Mapping[str, Layout]) -> dict[str, list[str]]:
    """Warnings, by file. A column that an export has lost or renamed must not change the figures in silence."""
    warnings: dict[str, list[str]] = {name: [] for name in layouts}
    for role in ("status", *_DEFAULTS):
        other = next((name for name, layout in layouts.items() if role in layout.roles), None)
        for name, layout in layouts.items():
            if other is None or role in layout.roles:
                continue
            lacks = f"there is no `{role}` column, though {other} has one"
            if role == "status":
                if layout.all_failed:
                    raise InputError(f"{name}: {lacks}. Add it, so that no survivor is taken for a failure.")
            elif extra := [header for header in layout.labels.values() if header not in layouts[other].labels.values()]:
                raise InputError(f"{name}: {lacks}. If it is among {listed(extra)}, rename it; if not, add it.")
            else:
                warnings[name].append(f"{lacks}, so {_DEFAULTS[role]}.")
    return warnings
