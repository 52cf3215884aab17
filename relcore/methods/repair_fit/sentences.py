"""A repairable system's failures, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import Wording, bounded, duration, within
from relcore.methods.repair_fit.settings import POWER_LAW
from relcore.methods.zero_failure.sentences import or_stand_in
from relcore.wording import number


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    return " ".join(filter(None, [_of_a_new_system(model, unit), _of_growth(group, model)]))


def _of_a_new_system(model: ModelRows, unit: str | None) -> str:
    row = model.first("expected_failures")
    if row is None:
        return ""
    failures = f"{number(row['value'], 3)} failures on average by {duration(row, unit)}"
    return f"Under the {model.name} model, a new system has {failures}{within(row)}."


def _of_growth(group: GroupRows, quoted: ModelRows) -> str:
    """Say how far a test has come, if it has a goal or its best model shows growth."""
    model = group.models.get(POWER_LAW) or ModelRows("")
    current, to_goal = model.first("current_mtbf"), model.figure("time_to_goal")
    if not current or not (to_goal or (model is quoted and model.value("growth_rate") > 0)):
        return ""
    opening = "The" if model is quoted else "Under the power law, the"
    text = f"{opening} MTBF has reached {bounded(current)}."
    if to_goal is None:
        return text
    if to_goal["value"] is None:
        return f"{text} It is not growing towards the goal."
    if to_goal["value"] == 0:
        is_shown = to_goal["upper_bound"] == 0
        caveat = "" if is_shown else ", though the bounds do not show it"
        return f"{text} That meets the goal{caveat}."
    return f"{text} The goal takes a further {bounded(to_goal)}."


WORDING = Wording(
    or_stand_in(sentence),
    key_figures=("expected_failures", "reliability", "failure_rate"),
    columns=("failure_rate", "expected_failures"),
)
