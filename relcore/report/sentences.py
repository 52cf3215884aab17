"""What a result means, in plain words. Each method's own sentences are in its folder."""

from collections import Counter
from collections.abc import Sequence

from relcore.fitted.rows import GroupRows
from relcore.methods.phrases import amount, bounded
from relcore.report.overview import Overview
from relcore.wording import figure_name, model_name


def of_group(group: GroupRows, overview: Overview) -> str:
    """Return the method's sentence on a group, or else one on its key figure."""
    model, unit = group.quoted, overview.unit
    if model is None:
        return "There is no estimate; the warnings say why."
    if sentence := overview.wording.sentence(group, model, unit):
        return sentence
    if row := overview.key_figure(group):
        opening = f"Under the {model_name(model.name)} model"
        return f"{opening}, the {figure_name(row, unit)} is {bounded(row)}."
    return ""


def of_groups(groups: Sequence[GroupRows], overview: Overview) -> str:
    """Return the number of groups, and the range of the key figure that most of them have."""
    n_lacking = sum(group.quoted is None for group in groups)
    lacking = f", of which {n_lacking:,} have no estimate" if n_lacking else ""
    opening = f"There are {len(groups):,} groups{lacking}."

    figures = filter(None, map(overview.key_figure, groups))
    estimates = [row for row in figures if row["interval_method"] != "exact"]
    names = Counter(figure_name(row, overview.unit) for row in estimates)
    if max(names.values(), default=0) < 2:
        return opening
    ((name, count),) = names.most_common(1)
    alike = (row for row in estimates if figure_name(row, overview.unit) == name)
    lowest, *_, highest = sorted(alike, key=lambda row: row["value"])
    low, high = (f"{amount(row)} for {row['group_key']}" for row in (lowest, highest))
    among = f"Among the {count:,} that have one, the" if count < len(groups) - n_lacking else "The"
    return f"{opening} {among} {name} runs from {low} to {high}."
