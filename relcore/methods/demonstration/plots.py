"""How a plan's size follows from what it must show, and its cost from its redundancy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.errors import InputError
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Name
from relcore.methods.demonstration.settings import Demonstration

Figures = Mapping[Name, float]

_TARGETS = {"success_run": "reliability", "baze": "confidence", "risk": "consumer_risk"}
_FACTORS = (4.0, 2.8, 2.0, 1.4, 1.0, 0.7, 0.5, 0.35, 0.25)


def plan_charts(
    settings: Demonstration, figures: Figures, planner: Callable[[Demonstration], Figures]
) -> Iterator[Chart]:
    def replanned(key: str, values: Sequence[float], **held: object) -> dict[float, Figures]:
        found = {}
        for value in values:
            with suppress(InputError):  # No plan can reach it.
                found[value] = planner(settings.model_copy(update={key: value, **held}))
        return found

    if settings.plan == "cost":
        tests = {
            name.item: value
            for name, value in list(figures.items())[:30]
            if name.quantity == "tests"
        }
        series = [Series("points", "", list(tests.values()), np.arange(len(tests)))]
        yield Chart(
            "tests", "Tests by task", Axis("tests", zero=True), Axis("", names=list(tests)), series
        )
        return
    key, components = _TARGETS.get(settings.plan, "target"), int(figures.get(Name("components"), 0))
    chosen = getattr(settings, key)
    values = [
        chosen if f == 1 else chosen * f if key == "consumer_risk" else 1 - (1 - chosen) * f
        for f in _FACTORS
    ]
    plans = replanned(
        key, sorted(value for value in values if 0 < value < 1), components=components or None
    )
    timed = [name for name in figures if name.quantity == "test_time"]
    counted = [
        name
        for name in (Name("total_tests"), Name("tests"))
        if name in figures and (figures[name] or not timed)
    ]
    for names, y in (
        (counted, Axis("tests", zero=True)),
        (timed, Axis("test time", TIME, zero=True)),
    ):
        if names:
            sizes = [sum(plan[name] for name in names) for plan in plans.values()]
            here = Series(
                "points", "this plan", [chosen], [sum(figures[name] for name in names)], colour=1
            )
            words = key.replace("_", " ")
            title = f"{y.label.capitalize()} against the {words}"
            yield Chart(
                y.label.replace(" ", "_"),
                title,
                Axis(words),
                y,
                [Series("line", "", list(plans), sizes), here],
            )
    if components:
        plans = replanned(
            "components", range(max(settings.needed or 1, components - 3), components + 4)
        )
        costs = [plan[Name("expected_cost")] for plan in plans.values()]
        here = Series(
            "points", "this plan", [components], [figures[Name("expected_cost")]], colour=1
        )
        x, y = (
            Axis("components", whole=True),
            Axis("expected cost", zero=True, top=3 * float(min(costs))),
        )
        yield Chart(
            "cost", "Cost against redundancy", x, y, [Series("line", "", list(plans), costs), here]
        )
