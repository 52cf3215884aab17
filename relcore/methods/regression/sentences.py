"""What drives the failures, in plain words."""

from relcore.charts.forest import clarity
from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.phrases import Wording, life_sentence, within
from relcore.wording import counted, level_name, model_name, number

MOST_NAMED = 3

_OF_A_LEVEL = {
    "time_ratio": "lasts {} times as long as {}",
    "hazard_ratio": "fails {} times as often as {}",
    "rate_ratio": "fails {} times as often as {}",
}
_MULTIPLIED = {"time_ratio": "life", "hazard_ratio": "hazard", "rate_ratio": "failure rate"}


def ratio_rows(model: ModelRows) -> list[Row]:
    """Return the ratios that are the exponentials of a model's coefficients."""
    quantity = next(name for name in _OF_A_LEVEL if model.first(name))
    return [row for row in model.estimates if row["quantity"] == quantity]


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    ratios, opening = ratio_rows(model), f"Under the {model_name(model.name)} model"
    clear = sorted((row for row in ratios if _is_clear(row, model, len(ratios))), key=clarity)
    text = f"{opening}, the data cannot tell that any covariate has an effect."
    if clear:
        text = f"{opening}, {'; '.join(_effect(row, model) for row in clear[::-1][:MOST_NAMED])}."
    if len(clear) > MOST_NAMED:
        text += f" The table has {counted(len(clear) - MOST_NAMED, 'more clear effect')}."
    return " ".join(filter(None, [text, life_sentence(model, unit, "At use conditions")]))


def _is_clear(ratio: Row, model: ModelRows, n_ratios: int) -> bool:
    """Say whether the bounds exclude 1, and the test agrees with so many made (Bonferroni)."""
    lower, upper = ratio["lower_bound"], ratio["upper_bound"]
    excludes_one = (lower is not None and lower > 1) or (upper is not None and upper < 1)
    p_value = model.value("wald_p_value", item=ratio["item"])
    return excludes_one and p_value * n_ratios < 1 - ratio["confidence"]


def _effect(ratio: Row, model: ModelRows) -> str:
    item, quantity, size = ratio["item"], ratio["quantity"], number(ratio["value"], 3)
    if not model.figure("level_failures", item=item):
        return f"one more of {item} multiplies the {_MULTIPLIED[quantity]} by {size}{within(ratio)}"
    column = item.partition("=")[0]
    levels = (row["item"] for row in model.estimates if row["quantity"] == "level_failures")
    first = next(level for level in levels if level.partition("=")[0] == column)
    effect = _OF_A_LEVEL[quantity].format(size, level_name(first))
    return f"{level_name(item)} {effect}{within(ratio)}"


def _is_shown(row: Row) -> bool:
    is_test = row["quantity"].startswith(("proportional_", "common_shape", "wald_"))
    if is_test:
        return not row["item"] and row["quantity"].endswith("p_value")
    return row["quantity"] not in ("hazard", "coefficient", "intercept", "level_failures")


WORDING = Wording(
    sentence,
    key_figures=("quantile", "reliability", "expected_failures", *_OF_A_LEVEL),
    columns=tuple(_OF_A_LEVEL),
    listed_in_full=tuple(_OF_A_LEVEL),
    shows_figure=_is_shown,
)
