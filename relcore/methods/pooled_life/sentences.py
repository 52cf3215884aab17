"""A pooled fit, in plain words."""

from collections.abc import Iterator, Sequence

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import (
    Finding,
    Topic,
    Wording,
    group_name,
    life_sentence,
    within,
    worst_groups,
)
from relcore.methods.zero_failure.sentences import or_stand_in
from relcore.wording import number


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    if relative := model.first("relative_hazard"):
        times = number(relative["value"], 2)
        hazard = f"Its hazard is {times} times the average group's{within(relative)}."
        return f"{hazard} {life_sentence(model, unit, 'With what the fleet adds')}".strip()
    variance = model.first("frailty_variance")
    if variance is None:
        return ""
    if not variance["lower_bound"]:
        return "The data do not show that the groups differ."
    spread = number(100 * variance["value"] ** 0.5, 2)
    return f"The groups differ: their hazards have a standard deviation of {spread}% of the mean."


def _findings(groups: Sequence[GroupRows], whole: GroupRows, unit: str | None) -> Iterator[Finding]:
    rows = [(group, group.quoted.first("relative_hazard")) for group in groups if group.quoted]
    for group, row in worst_groups(rows):
        text = f"{number(row['value'], 2)} times the average group's hazard{within(row)}."
        yield Finding(Topic.worst, group_name(group), text, weight=1)


WORDING = Wording(
    or_stand_in(sentence),
    key_figures=("relative_hazard", "quantile", "reliability"),
    columns=("relative_hazard",),
    # The fleet's best model comes first in each group, and is the only one shown there.
    shows_model=lambda group, model: model is group.quoted,
    findings=_findings,
)
