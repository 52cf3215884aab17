"""A plan's operating characteristic: its chance of passing, against the product's true level."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from relcore.inference.quantities import Name
from relcore.methods.demonstration.planners import PlanFigures, missions_per_test
from relcore.methods.demonstration.progress import Progress
from relcore.methods.demonstration.scales import Scale
from relcore.methods.demonstration.settings import Demonstration
from relcore.models.demonstration.classic import FixedTest
from relcore.samples.arrays import Array

CURVE = "operating_characteristic"


def curve_values(scale: Scale, levels: Array, named: Iterable[float]) -> list[float]:
    """Return the true values at which to store a curve: these levels rounded, and the named."""
    rounded = [scale.rounded_value(level) for level in levels.tolist() if 0 < level < math.inf]
    return sorted({*filter(scale.admits, rounded), *named})


def along(quantity: str, scale: Scale, figures: dict[float, float], unit: str = "") -> PlanFigures:
    """Name figures that are each at a true value. Their item says what kind of value that is."""
    return {Name(quantity, unit, value, scale.value): figure for value, figure in figures.items()}


def fixed_curves(settings: Demonstration, progress: Progress, plan: PlanFigures) -> PlanFigures:
    """Return the operating characteristic of a plan whose size is set beforehand."""
    figures = PlanFigures()
    for scale, test in _whole_tests(settings, progress, plan):
        asked = settings.true_values if scale is settings.scale else []
        goals = settings.goals()
        values = curve_values(scale, test.telling_levels(), [*goals, *asked] if test.size else ())
        passing = {value: test.pass_probability(scale.level(value)) for value in [*values, *asked]}
        figures |= along("pass_probability", scale, {value: passing[value] for value in asked})
        figures |= along(CURVE, scale, {value: passing[value] for value in values})
    return figures


def _whole_tests(
    settings: Demonstration, progress: Progress, plan: PlanFigures
) -> Iterator[tuple[Scale, FixedTest]]:
    """Yield the test from its start, once for its trials and once for its time if it has both."""
    tasks = settings.tasks or {}
    allowed = int(plan.get(Name("allowed_failures"), 0))
    scales = {settings.scale: [""]}
    if tasks:
        scales = {
            Scale.reliability: [name for name, task in tasks.items() if task.demands],
            Scale.failure_rate: [name for name, task in tasks.items() if task.mission_time],
        }
    for scale, names in scales.items():
        if not names:
            continue
        quantity = "test_time" if scale.is_timed else "tests"
        ahead = [value for name, value in plan.items() if name.quantity == quantity]
        passed = [tasks[name].passed for name in names if name in tasks]
        size = float(np.sum([*ahead, *passed, *map(progress.amount, names)]))
        yield scale, FixedTest(scale.is_timed, size, allowed, missions_per_test(settings))
