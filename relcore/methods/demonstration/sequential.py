"""The plan `sequential`: its two lines, how it performs, and its verdict on the results so far."""

import math

import numpy as np

from relcore.diagnostics import WARNING, Code, Diagnostic
from relcore.errors import SettingError
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Name
from relcore.inference.status import Diagnostics
from relcore.methods.demonstration.curves import CURVE, along, curve_values
from relcore.methods.demonstration.planners import MOST_UNITS, PlanFigures
from relcore.methods.demonstration.progress import Progress
from relcore.methods.demonstration.settings import Demonstration
from relcore.models.demonstration.classic import MOST_FAILURES
from relcore.models.demonstration.sequential import WaldDecision, WaldTest, performance
from relcore.samples.arrays import Array

# The lines are stored up to this many times the typical failures, and at least up to that many.
_REACH = 4
_LEAST_LISTED = 20

NO_REJECTION = "So few failures cannot reject, so their reject_at is NULL."
TOO_LONG = (
    "This test is too long to follow to its end at every true level, so some of its chances and "
    "expected lengths are NULL. The lines and the decision hold."
)


def wald_test(settings: Demonstration) -> WaldTest:
    risks = settings.producer_risk or 0.0, settings.consumer_risk or 0.0
    test = WaldTest(*settings.levels(), *risks)
    with np.errstate(all="ignore"):
        shortest = float(test.accept_at(np.zeros(1))[0])
    if not test.jump or not shortest < (math.inf if test.timed else MOST_UNITS):
        problem = "this test would all but never end. Part the two levels more."
        raise SettingError(f"rejectable_{settings.scale}", problem)
    return test


def sequential_plan(
    settings: Demonstration, progress: Progress, diagnostics: Diagnostics
) -> PlanFigures:
    """Return the figures of a sequential test, and note what its decision rests on."""
    test = wald_test(settings)
    judgement = _judgement(test, progress, diagnostics) if settings.has_results else {}
    return judgement | _lines(test) | _performance(settings, test)


def _unit(test: WaldTest) -> str:
    return TIME if test.timed else ""


def _lines(test: WaldTest) -> PlanFigures:
    last = np.clip(_REACH * test.typical_failures, _LEAST_LISTED, MOST_FAILURES)
    failures = np.arange(math.ceil(last) + 1.0)
    reject_at = test.reject_at(failures)
    can_reject = reject_at > 0 if test.timed else reject_at >= failures
    lines = {
        "accept_at": test.accept_at(failures),
        "reject_at": np.where(can_reject, reject_at, np.nan),
    }
    return {
        Name(quantity, _unit(test), item=str(count)): size
        for quantity, sizes in lines.items()
        for count, size in enumerate(sizes.tolist())
    }


def _performance(settings: Demonstration, test: WaldTest) -> PlanFigures:
    scale = settings.scale
    acceptable, rejectable = settings.goals()
    named = [acceptable, rejectable, *settings.true_values]
    values = curve_values(scale, test.telling_levels(), named)
    ends = performance(test, tuple(map(scale.level, values)))
    passing = dict(zip(values, ends.accepted.tolist(), strict=True))
    sizes = dict(zip(values, ends.expected_size.tolist(), strict=True))
    figures = {
        Name("producer_risk"): ends.rejected[values.index(acceptable)],
        Name("consumer_risk"): passing[rejectable],
    }
    figures |= along("pass_probability", scale, {value: passing[value] for value in named})
    figures |= along(CURVE, scale, passing)
    length = "expected_test_time" if test.timed else "expected_tests"
    return figures | along(length, scale, sizes, _unit(test))


def _judgement(test: WaldTest, progress: Progress, diagnostics: Diagnostics) -> PlanFigures:
    """Return the decision at the first row that reaches a line, or else after the last row."""
    size, failures = progress.path()
    decisions = test.decisions(size, failures)
    last = int(np.flatnonzero(decisions)[0]) if decisions.any() else len(decisions) - 1
    decision = WaldDecision(decisions[last])
    if last < len(decisions) - 1:
        diagnostics.add(0, _about_later_rows(last, decision, WaldDecision(decisions[-1])))
    _note_hidden_crossing(test, size[: last + 1], failures[: last + 1], decision, diagnostics)
    figures: PlanFigures = {
        Name("decision"): decision,
        Name("judged_at", _unit(test)): size[last],
        Name("judged_failures"): failures[last],
    }
    if decision is WaldDecision.go_on:
        figures[Name("left_to_accept", _unit(test))] = (test.accept_at(failures) - size)[last]
    return figures


def _about_later_rows(n_rows: int, decision: WaldDecision, by_totals: WaldDecision) -> Diagnostic:
    message = (
        f"With the rows taken as the order of testing, the test ended at row {n_rows:,} of these "
        "results, and later rows do not count."
    )
    if by_totals is decision:
        return Diagnostic.of(Code.assumption, message)
    message += (
        f" The totals alone would say {by_totals.words}, not {decision.name}. "
        "If the rows are in no order, as with one for each unit, give their totals in one row."
    )
    return Diagnostic.of(Code.assumption, message).with_severity(WARNING)


def _note_hidden_crossing(
    test: WaldTest, size: Array, failures: Array, decision: WaldDecision, diagnostics: Diagnostics
) -> None:
    """Note if some order of the failures within a row would have led to another decision."""
    # In a test of trials, each failure takes up a trial.
    taken_up = 0.0 if test.timed else np.diff(failures)
    could_have = {
        WaldDecision.reject: size[:-1] + taken_up <= test.reject_at(failures[1:]),
        WaldDecision.accept: size[1:] - taken_up >= test.accept_at(failures[:-1]),
    }
    for other, in_row in could_have.items():
        if other is not decision and in_row.any():
            when = "early" if other is WaldDecision.reject else "late"
            diagnostics.note(
                0,
                Code.assumption,
                "The results are judged only at the totals that were given. Had the failures come "
                f"{when} between those, the test would have ended there with {other.name}. "
                "Give the results in order, in finer rows, to settle that.",
            )
