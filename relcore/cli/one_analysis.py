"""What the commands that need no config share: their options' names, and their plots."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from relcore.errors import printable

if TYPE_CHECKING:
    from relcore.methods.result import Result
    from relcore.methods.truth import Truth


def option_for(key: str, named_otherwise: Mapping[str, str]) -> str:
    """Return the option that gives a setting, for error messages."""
    setting = key.split(".")[0]
    return named_otherwise.get(setting, f"--{setting.replace('_', '-')}")


def save_plots(result: "Result", path: Path, truth: "Truth | None" = None) -> None:
    """Draw the charts of the groups that matter most, as the panels of one figure."""
    from relcore.charts.drawing import save
    from relcore.methods.charting import charts_of, telling_groups

    panels = []
    for group in map(result.group_rows, telling_groups(result.tables)):
        charts, problem = charts_of(result, group)
        if truth and not group.key:
            charts = [truth.drawn_on(chart) for chart in charts]
        prefix = f"{group.key}: " if group.key else ""
        panels += [replace(chart, title=prefix + chart.title) for chart in charts]
        if problem:
            print(printable(prefix + problem.message), file=sys.stderr)
    save(panels, path)
