"""What drives the failures, in plain words."""

from math import ceil, exp, log10

from relcore.errors import listed
from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.phrases import Wording, life_sentence, within
from relcore.wording import counted, level_name, model_name, number

MOST_NAMED = 3
_READABLE = (0.01, 5.0)
_LARGEST_LOG = 700.0

_OF_A_LEVEL = {
    "time_ratio": "lasts {} times as long as {}",
    "hazard_ratio": "fails {} times as often as {}",
    "rate_ratio": "fails {} times as often as {}",
}
_MULTIPLIED = {"time_ratio": "life", "hazard_ratio": "hazard", "rate_ratio": "failure rate"}


def ratio_rows(model: ModelRows) -> list[Row]:
    """Return the ratios that are the exponentials of a model's coefficients."""
    present = {row["quantity"] for row in model.estimates}
    quantity = next(name for name in _OF_A_LEVEL if name in present)
    return model.rows_of(quantity)


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    ratios = ratio_rows(model)
    opening = f"Under the {model_name(model.name)} model"
    coefficients = model.rows_of("coefficient")
    clear = [row for row in coefficients if _is_clear(row, model, len(coefficients))]
    clear.sort(key=lambda row: -abs(row["value"]) / row["std_error"])
    text = f"{opening}, {_no_single_effect(model, coefficients)}."
    if clear:
        effects = (_effect(row, ratios[0]["quantity"], model) for row in clear[:MOST_NAMED])
        text = f"{opening}, {'; '.join(effects)}."
    if len(clear) > MOST_NAMED:
        text += f" The table has {counted(len(clear) - MOST_NAMED, 'more clear effect')}."
    return " ".join(filter(None, [text, life_sentence(model, unit, "At use conditions")]))


def _is_clear(coefficient: Row, model: ModelRows, n_tests: int) -> bool:
    """Say whether the test rejects with so many made (Bonferroni), and no bound contradicts it."""
    p_value = model.value("wald_p_value", item=coefficient["item"])
    if not p_value * n_tests < 1 - coefficient["confidence"]:
        return False
    nearer = coefficient["lower_bound" if coefficient["value"] > 0 else "upper_bound"]
    return nearer is None or nearer * coefficient["value"] > 0


def _no_single_effect(model: ModelRows, coefficients: list[Row]) -> str:
    tests = model.rows_of("joint_p_value")
    risk = (1 - coefficients[0]["confidence"]) / max(len(tests), 1)
    clear = [row["item"] for row in tests if row["value"] is not None and row["value"] < risk]
    if columns := listed(filter(None, clear), MOST_NAMED):
        return f"the levels of {columns} differ, though none clearly from the first"
    if clear and len(coefficients) > 1:
        return "the covariates together have an effect, but the data cannot tell which"
    return "the data cannot tell that any covariate has an effect"


def _effect(coefficient: Row, quantity: str, model: ModelRows) -> str:
    item = coefficient["item"]
    if not model.figure("level_failures", item=item):
        step = _readable_step(coefficient["value"])
        ratio = _ratio(coefficient, step)
        more = "one" if step == 1 else f"{step:,g}"
        size = number(ratio["value"], 3) + within(ratio)
        return f"{more} more of {item} multiplies the {_MULTIPLIED[quantity]} by {size}"
    ratio = _ratio(coefficient, 1.0)
    column = item.partition("=")[0]
    levels = (row["item"] for row in model.rows_of("level_failures"))
    first = next(level for level in levels if level.partition("=")[0] == column)
    effect = _OF_A_LEVEL[quantity].format(number(ratio["value"], 3), level_name(first))
    return f"{level_name(item)} {effect}{within(ratio)}"


def _readable_step(coefficient: float) -> float:
    """Return 1, or another power of ten where the ratio for 1 would be huge or next to 1."""
    low, high = _READABLE
    return 1.0 if low <= abs(coefficient) <= high else 10.0 ** -ceil(log10(abs(coefficient)))


def _ratio(coefficient: Row, step: float) -> Row:
    logs = {name: coefficient[name] for name in ("value", "lower_bound", "upper_bound")}
    ratios = {
        name: None if log is None or log * step > _LARGEST_LOG else exp(log * step)
        for name, log in logs.items()
    }
    return {**coefficient, **ratios}


def _is_shown(row: Row) -> bool:
    is_test = row["quantity"].startswith(("proportional_", "common_shape", "wald_", "joint_"))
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
