"""A demonstration plan, in plain words."""

from collections.abc import Iterator

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import Wording, amount
from relcore.wording import counted, number, unit_name


def sentence(group: GroupRows, plan: ModelRows, unit: str | None) -> str:
    clauses = [f"The plan needs {' and '.join(_needs(plan))}"]
    if components := plan.first("components"):
        clauses.append(f"with {counted(round(components['value']), 'component')}")
    if (allowed := plan.first("allowed_failures")) and allowed["value"]:
        clauses.append(f"with at most {counted(round(allowed['value']), 'failure')}")
    return f"{', '.join(clauses)}."


def _needs(plan: ModelRows) -> Iterator[str]:
    has_begun = any(row["quantity"].endswith("_demonstrated") for row in plan.estimates)
    more = "more " if has_begun else ""
    tests = plan.first("total_tests") or plan.first("tests")
    times = [row for row in plan.estimates if row["quantity"] == "test_time"]
    if tests and (tests["value"] or not times):
        length = plan.first("time_per_test")
        each = f" of {amount(length)} each" if length else ""
        yield counted(round(tests["value"]), f"{more}test") + each
    if times:
        total = number(sum(row["value"] for row in times), 3)
        yield f"{total} {more}{unit_name(times[0]) or 'units of time'} on test"


WORDING = Wording(
    sentence,
    key_figures=("total_tests", "tests", "test_time"),
    listed_in_full=("tests",),
    shows_figure=lambda row: row["quantity"] != "optimality_gap" or bool(row["value"]),
)
