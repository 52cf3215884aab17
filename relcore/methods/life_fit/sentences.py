"""A life fit, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.life_fit.settings import COMPETING, KAPLAN_MEIER
from relcore.methods.phrases import Wording, amount, bounded, duration, under_the_model
from relcore.methods.zero_failure.sentences import or_stand_in
from relcore.wording import figure_name, percent


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    return " ".join(filter(None, [under_the_model(group, model, unit), _of_modes(group, unit)]))


def _of_modes(group: GroupRows, unit: str | None) -> str:
    """Name the mode that takes most units by the last age asked about, and the life without it."""
    models = (group.models[name] for name in (COMPETING, KAPLAN_MEIER) if name in group.models)
    for model in models:
        rows = [row for row in model.rows_of("incidence") if row["value"]]
        if len({row["item"] for row in rows}) < 2:
            continue
        worst = max(rows, key=lambda row: (row["at_value"], row["value"]))
        mode = worst["item"]
        share = percent(worst["value"])
        text = f"By {duration(worst, unit)}, the mode {mode} takes the most units: {share}."
        now = model.first("quantile")
        if now and (left := model.figure("quantile_without", now["at_value"], mode)):
            change = f"from {amount(now)} to {bounded(left)}"
            text += f" Without it, the {figure_name(now)} would go {change}."
        return text
    return ""


WORDING = Wording(or_stand_in(sentence))
