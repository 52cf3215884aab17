"""How a plan's size follows from what it must show, and its cost from its redundancy."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.errors import InputError
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Name
from relcore.methods.demonstration.planners import PlanFigures, Progress, planned
from relcore.methods.demonstration.run import DemonstrationAnalysis
from relcore.methods.demonstration.settings import Demonstration

MOST_TASKS = 30
OTHER_COMPONENTS = 3

# Each plan's size is drawn against this setting; by default against its `target`.
_AIMS = {"success_run": "reliability", "baze": "confidence", "risk": "consumer_risk"}
# The other aims leave these multiples of the chosen one's risk.
_RISK_FACTORS = (4.0, 2.8, 2.0, 1.4, 0.7, 0.5, 0.35, 0.25)


def charts(
    analysis: DemonstrationAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    settings, plan = analysis.settings, group.quoted
    if plan is None:
        return
    if settings.plan == "cost":
        yield _tests_by_task(plan)
        return
    alternatives = _Alternatives(settings, analysis.progress(analysis.records_of(group)), plan)
    yield from alternatives.against_aim()
    if alternatives.components:
        yield alternatives.against_redundancy()


def _tests_by_task(plan: ModelRows) -> Chart:
    rows = [row for row in plan.estimates if row["quantity"] == "tests"][:MOST_TASKS]
    series = [Series("points", "", [row["value"] for row in rows], np.arange(len(rows)))]
    x, y = Axis("tests", zero=True), Axis("", names=[row["item"] for row in rows])
    return Chart("tests", "Tests by task", x, y, series)


@dataclass(frozen=True)
class _Alternatives:
    """The plans that other settings would have given, beside the chosen one."""

    settings: Demonstration
    progress: Progress
    chosen: ModelRows

    @property
    def components(self) -> int | None:
        row = self.chosen.first("components")
        return int(row["value"]) if row else None

    def _replanned(self, key: str, values: Iterable[float]) -> dict[float, PlanFigures]:
        plans = {}
        for value in values:
            changed = self.settings.model_copy(update={"components": self.components, key: value})
            with suppress(InputError):  # No plan can reach this value.
                plans[value] = planned(changed, self.progress)
        return plans

    def against_aim(self) -> Iterator[Chart]:
        key = _AIMS.get(self.settings.plan, "target")
        aim, words = getattr(self.settings, key), key.replace("_", " ")
        if key == "consumer_risk":
            others = [aim * factor for factor in _RISK_FACTORS]
        else:
            others = [1 - (1 - aim) * factor for factor in _RISK_FACTORS]
        plans = self._replanned(key, sorted(value for value in [aim, *others] if 0 < value < 1))
        for quantity, y in self._sizes():
            sizes = {value: _total(plan, quantity) for value, plan in plans.items()}
            series = [
                Series("line", "", list(sizes), list(sizes.values())),
                Series("points", "this plan", [aim], [sizes[aim]], colour=1),
            ]
            title = f"{y.label.capitalize()} against the {words}"
            yield Chart(y.label.replace(" ", "_"), title, Axis(words), y, series)

    def _sizes(self) -> Iterator[tuple[str, Axis]]:
        """Yield the quantities in which the plan's size is measured."""
        tests = self.chosen.first("total_tests") or self.chosen.first("tests")
        is_timed = bool(self.chosen.first("test_time"))
        if tests and (tests["value"] or not is_timed):
            yield tests["quantity"], Axis("tests", zero=True)
        if is_timed:
            yield "test_time", Axis("test time", TIME, zero=True)

    def against_redundancy(self) -> Chart:
        components = self.components or 0
        fewest = max(self.settings.needed or 1, components - OTHER_COMPONENTS)
        plans = self._replanned("components", range(fewest, components + OTHER_COMPONENTS + 1))
        costs = [plan[Name("expected_cost")] for plan in plans.values()]
        cost = self.chosen.value("expected_cost")
        series = [
            Series("line", "", list(plans), costs),
            Series("points", "this plan", [components], [cost], colour=1),
        ]
        x = Axis("components", whole=True)
        y = Axis("expected cost", zero=True, top=3 * float(min(costs)))
        return Chart("cost", "Cost against redundancy", x, y, series)


def _total(plan: PlanFigures, quantity: str) -> float:
    return sum(value for name, value in plan.items() if name.quantity == quantity)
