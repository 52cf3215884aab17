"""A repairable system's failures, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import Wording, duration, within
from relcore.methods.zero_failure.sentences import or_stand_in
from relcore.wording import number


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    row = model.first("expected_failures")
    if row is None:
        return ""
    failures = f"{number(row['value'], 3)} failures on average by {duration(row, unit)}"
    return f"Under the {model.name} model, a new system has {failures}{within(row)}."


WORDING = Wording(
    or_stand_in(sentence),
    key_figures=("expected_failures", "reliability", "failure_rate"),
    columns=("failure_rate", "expected_failures"),
)
