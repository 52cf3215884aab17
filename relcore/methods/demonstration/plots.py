"""The charts of a plan: its size, its operating characteristic, and its sequential path."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.errors import InputError
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Name
from relcore.methods.demonstration.curves import CURVE
from relcore.methods.demonstration.planners import PlanFigures, is_only_judged, planned
from relcore.methods.demonstration.progress import Progress
from relcore.methods.demonstration.run import DemonstrationAnalysis
from relcore.methods.demonstration.scales import Scale
from relcore.methods.demonstration.sequential import wald_test
from relcore.methods.demonstration.settings import Demonstration
from relcore.models.demonstration.sequential import WaldDecision

MOST_TASKS = 30
OTHER_COMPONENTS = 3
MOST_STEPS = 1000

# Each plan's size is drawn against this setting; by default against its `target`.
_AIMS = {"success_run": "reliability", "baze": "confidence", "risk": "consumer_risk"}
# The other aims leave these multiples of the chosen one's risk.
_RISK_FACTORS = (4.0, 2.8, 2.0, 1.4, 0.7, 0.5, 0.35, 0.25)

_SIZE_AXES = {"tests": Axis("tests", zero=True), "test_time": Axis("test time", TIME, zero=True)}
_TRUE_AXES = {
    Scale.reliability: Axis("true reliability"),
    Scale.failure_rate: Axis("true failure rate", RATE, zero=True),
    Scale.mtbf: Axis("true MTBF", TIME, scale="log"),
}


def charts(
    analysis: DemonstrationAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    settings, plan = analysis.settings, group.quoted
    if plan is None:
        return
    progress = analysis.progress(analysis.records_of(group))
    if settings.plan == "sequential":
        yield _sequential(settings, progress, plan)
    elif settings.plan == "cost":
        yield from _by_task(plan)
    elif not is_only_judged(settings):
        alternatives = _Alternatives(settings, progress, plan)
        yield from alternatives.against_aim()
        if alternatives.components:
            yield alternatives.against_redundancy()
    yield from _against_truth(settings, plan)


def _by_task(plan: ModelRows) -> Iterator[Chart]:
    for quantity, x in _SIZE_AXES.items():
        if rows := plan.rows_of(quantity)[:MOST_TASKS]:
            series = [Series("points", "", [row["value"] for row in rows], np.arange(len(rows)))]
            y = Axis("", names=[row["item"] for row in rows])
            yield Chart(quantity, f"{x.label.capitalize()} by task", x, y, series)


def _against_truth(settings: Demonstration, plan: ModelRows) -> Iterator[Chart]:
    """Yield the operating characteristic, and the expected length of a sequential test."""
    curves = {
        CURVE: ("Operating characteristic", Axis("chance of passing", zero=True, top=1.02)),
        "expected_tests": ("Expected length", _SIZE_AXES["tests"]),
        "expected_test_time": ("Expected length", _SIZE_AXES["test_time"]),
    }
    goals = settings.goals()
    labels = ["acceptable", "rejectable"] if len(goals) > 1 else ["to be demonstrated"]
    for (quantity, (title, y)), (scale, x) in product(curves.items(), _TRUE_AXES.items()):
        rows = [r for r in plan.estimates if (r["quantity"], r["item"]) == (quantity, scale)]
        curve = {row["at_value"]: plan.value(quantity, row["at_value"], scale) for row in rows}
        if np.isnan(list(curve.values())).all():
            continue
        series = [Series("line", "", list(curve), list(curve.values()))]
        series += [
            Series("points", label, [goal], [curve[goal]], colour=colour)
            for goal, label, colour in zip(goals, labels, (2, 1), strict=False)
        ]
        # A plan with tasks of both kinds has a second curve, for those in time.
        name = quantity if scale is settings.scale else f"{quantity}_in_time"
        yield Chart(name, title, x, y, series)


def _sequential(settings: Demonstration, progress: Progress, plan: ModelRows) -> Chart:
    test = wald_test(settings)
    size, failures = progress.path()
    usual_reach = test.line(test.accept_limit, np.array(max(2 * test.typical_failures, 3.0)))
    reach = max(float(usual_reach), 1.1 * size[-1])
    series = []
    for limit, label, colour in (
        (test.reject_limit, "reject, on or above", 1),
        (test.accept_limit, "accept, on or below", 2),
    ):
        ends = np.array([max(-limit / test.fall, 0.0), reach])
        series.append(Series("line", label, ends, test.failures_at(limit, ends), colour=colour))
    if settings.has_results:
        kept = np.unique(np.linspace(0, len(size) - 1, MOST_STEPS).round().astype(int))
        verdict = WaldDecision(round(plan.value("decision"))).words
        judged = [plan.value("judged_at")], [plan.value("judged_failures")]
        # Within a row the order is unknown, so a straight line joins the totals.
        series.append(Series("dashed", "results so far", size[kept], failures[kept]))
        series.append(Series("points", f"decision: {verdict}", *judged))
    x = _SIZE_AXES["test_time" if test.timed else "tests"]
    y = Axis("failures", zero=True, whole=True)
    return Chart("sequential", "Sequential test", x, y, series)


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
        aim = getattr(self.settings, key)
        words = key.replace("_", " ")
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
        if self.settings.plan == "success_run" and self.settings.units:
            yield "time_per_test", Axis("time per test", TIME, zero=True)
            return
        is_timed = bool(self.chosen.first("test_time"))
        if tests and (tests["value"] or not is_timed):
            yield tests["quantity"], _SIZE_AXES["tests"]
        if is_timed:
            yield "test_time", _SIZE_AXES["test_time"]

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
