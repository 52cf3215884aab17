"""An analysis once it has run: its rows, and the charts that can still be asked of it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.charts.chart import Chart
from relcore.methods.requirements import INCONCLUSIVE, NOT_MET
from relcore.methods.results import Findings
from relcore.methods.tables import Tables

MOST_CHARTED = 4
CURVES = pa.schema(dict.fromkeys(("group_key", "group_values", "plot", "chart"), pa.string()))


@dataclass(frozen=True)
class Computed:
    tables: Tables
    findings: Sequence[Findings]
    time_unit: str | None

    def charts(self, groups: Collection[str]) -> Iterator[tuple[str, str, Chart]]:
        """Of the groups with these `group_values`; each with its `group_key` and `group_values`."""
        for findings in self.findings:
            names = zip(findings.groups.as_keys(), findings.groups.as_json(), strict=True)
            for place, (key, values) in enumerate(names):
                if findings.charts and values in groups:
                    with np.errstate(all="ignore"):
                        found = _as_far_as_possible(findings, place)
                    yield from ((key, values, chart.in_units(self.time_unit)) for chart in found)

    def with_curves(self) -> Tables:
        if not self.tables:
            return {}
        rows = [
            {"group_key": key, "group_values": values, "plot": chart.name, "chart": chart.as_json()}
            for key, values, chart in self.charts(telling_groups(self.tables))
        ]
        return self.tables | {"curves": pa.Table.from_pylist(rows, CURVES)}


def joined(shards: Sequence[Tables]) -> Tables:
    """The groups that matter most in the whole are among those that do in their shards."""
    shards = [tables for tables in shards if tables]
    whole = {view: pa.concat_tables([tables[view] for tables in shards]) for view in shards[0]}
    charted = pc.is_in(whole["curves"]["group_values"], pa.array(telling_groups(whole)))
    return whole | {"curves": whole["curves"].filter(charted)}


def _as_far_as_possible(findings: Findings, group: int) -> list[Chart]:
    """Degenerate data, such as times that are all 0, may leave a chart nothing to show. That must not stop a run."""
    assert findings.charts
    found: list[Chart] = []
    with suppress(ArithmeticError, ValueError, IndexError):
        found.extend(findings.charts(group))
    return found


def telling_groups(tables: Tables) -> list[str]:
    """The few that matter most: those that miss a requirement, then those in doubt, then those with most failures."""
    fits, verdicts = (
        tables[view].select(["group_values", column])
        for view, column in (("fits", "n_failures"), ("verdicts", "verdict"))
    )
    failures = dict(zip(*fits.to_pydict().values(), strict=True))
    judged = set(zip(*verdicts.to_pydict().values(), strict=True))

    def urgency(group: str) -> tuple[bool, bool, int]:
        return (group, NOT_MET) in judged, (group, INCONCLUSIVE) in judged, failures[group] or 0

    return sorted(failures, key=urgency, reverse=True)[:MOST_CHARTED]
