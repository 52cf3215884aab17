"""A demonstration plan, in plain words."""

from collections.abc import Iterator

from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.demonstration.scales import Scale
from relcore.methods.demonstration.settings import CURVES
from relcore.methods.phrases import Block, Wording, amount
from relcore.models.demonstration.sequential import WaldDecision
from relcore.wording import counted, figure_name, number, plain, unit_name

MOST_LINES = 13

_IN_A_TABLE_OF_GROUPS = (
    *("total_tests", "tests", "test_time", "judged_at", "left_to_accept"),
    *("probability_demonstrated", "confidence_demonstrated", "expected_cost"),
)


def sentence(group: GroupRows, plan: ModelRows, unit: str | None) -> str:
    if plan.name == "sequential":
        return _sequential_sentence(plan)
    if plan.first("reliability_if_passed"):
        return _given_units_sentence(plan)
    needs = " and ".join(_needs(plan))
    if not needs:
        chance = number(plan.value("probability"))
        return f"With these tests passed, the probability of no failure in service is {chance}."
    clauses = [f"The plan needs {needs}"]
    if (units := plan.first("units")) and (each := plan.first("time_per_test")):
        clauses.append(
            f"which is {amount(each)} on each of {counted(round(units['value']), 'unit')}"
        )
    if components := plan.first("components"):
        clauses.append(f"with {counted(round(components['value']), 'component')}")
    if (allowed := plan.first("allowed_failures")) and allowed["value"]:
        clauses.append(f"with at most {counted(round(allowed['value']), 'failure')}")
    return f"{', '.join(clauses)}."


def _needs(plan: ModelRows) -> Iterator[str]:
    has_begun = any(row["quantity"].endswith("_demonstrated") for row in plan.estimates)
    more = "more " if has_begun else ""
    tests = plan.first("total_tests") or plan.first("tests")
    times = plan.rows_of("test_time")
    if tests and (tests["value"] or not times):
        length = plan.first("time_per_test")
        each = f" of {amount(length)} each" if length else ""
        yield counted(round(tests["value"]), f"{more}test") + each
    if times:
        total = number(sum(row["value"] for row in times), 3)
        yield f"{total} {more}{unit_name(times[0]) or 'units of time'} on test"


def _given_units_sentence(plan: ModelRows) -> str:
    allowed = plan.first("allowed_failures")
    failures = f"at most {counted(round(allowed['value']), 'failure')}" if allowed else "no failure"
    reliability = number(plan.value("reliability_if_passed"))
    shown = (
        f"With {failures}, {' and '.join(_needs(plan))} would show a reliability of "
        f"at least {reliability}, at the chosen confidence."
    )
    if confidence := plan.first("confidence_if_passed"):
        shown += (
            f" The confidence in the reliability asked for would be {number(confidence['value'])}."
        )
    return shown


def _length(plan: ModelRows, row: Row | None, more: str = "") -> str:
    """Return a sequential test's size, in tests or in time."""
    assert row
    if any(other["quantity"] == "expected_tests" for other in plan.estimates):
        return counted(round(row["value"]), f"{more}test")
    return f"{number(row['value'])} {more}{unit_name(row) or 'units of time'} on test"


def _decision(plan: ModelRows) -> WaldDecision | None:
    row = plan.first("decision")
    return WaldDecision(round(row["value"])) if row else None


def _sequential_sentence(plan: ModelRows) -> str:
    decision = _decision(plan)
    if decision is None:
        return f"With no failure, the test accepts after {_length(plan, plan.first('accept_at'))}."
    failures = counted(round(plan.value("judged_failures")), "failure")
    results = f"{failures} in {_length(plan, plan.first('judged_at'))}"
    if decision is not WaldDecision.go_on:
        return f"{decision.words.capitalize()}: the results reached that line, with {results}."
    left = _length(plan, plan.first("left_to_accept"), "more ")
    return f"Go on: {results} decide nothing yet. It takes {left} with no failure to accept."


def _sequential_details(group: GroupRows, plan: ModelRows, unit: str | None) -> Iterator[Block]:
    """Yield a sequential test's lines and performance. Other plans have the usual list."""
    if plan.name != "sequential":
        return
    accepting = plan.rows_of("accept_at")
    lengths = {r["at_value"]: r for r in plan.estimates if r["quantity"].startswith("expected_")}
    named = plan.rows_of("pass_probability")
    scale = Scale(named[0]["item"])
    size = (unit or "time") if scale.is_timed else "tests"

    lines = [["failures", f"reject up to ({size})", f"accept from ({size})"]]
    for row in accepting[:MOST_LINES]:
        rejecting = plan.figure("reject_at", item=row["item"])
        assert rejecting
        lines.append([row["item"], number(rejecting["value"]), number(row["value"])])
    yield lines
    yield f"and so on: the estimates go up to {counted(len(accepting) - 1, 'failure')}"

    performance = [[f"true {scale.words}", "chance of passing", f"expected length ({size})"]]
    for row in named:
        length = lengths[row["at_value"]]
        performance.append([plain(row["at_value"]), number(row["value"]), number(length["value"])])
    yield performance
    producer, consumer = plan.first("producer_risk"), plan.first("consumer_risk")
    if producer and consumer:
        yield (
            f"The true risks are {number(producer['value'])} for the producer "
            f"and {number(consumer['value'])} for the consumer."
        )
    if (decision := _decision(plan)) is not None:
        yield f"Decision: {decision.words}"


def _cells(group: GroupRows, plan: ModelRows, unit: str | None) -> dict[str, str]:
    decision = _decision(plan)
    cells = {} if decision is None else {"decision": decision.words}
    for row in filter(None, map(plan.first, _IN_A_TABLE_OF_GROUPS)):
        if not (row["item"] and row["quantity"] == "tests"):
            heading = figure_name(row, unit) + (f" ({unit_name(row)})" if row["unit"] else "")
            cells[heading] = number(row["value"])
    return cells


def _is_shown(row: Row) -> bool:
    if row["quantity"] == "optimality_gap":
        return bool(row["value"])
    return row["quantity"] not in CURVES


WORDING = Wording(
    sentence,
    key_figures=("total_tests", "tests", "test_time", "decision", "probability"),
    listed_in_full=("tests", "pass_probability"),
    listed_apart=(*CURVES, "accept_at", "reject_at"),
    shows_figure=_is_shown,
    details=_sequential_details,
    cells=_cells,
)
