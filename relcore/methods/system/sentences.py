"""A system's life, and the block that matters most, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.phrases import Wording, bounded, duration
from relcore.wording import number, percent


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    sentences = []
    if life := model.first("quantile"):
        sentences.append(f"{percent(life['at_value'])} of systems fail by {bounded(life)}.")
    if row := model.first("reliability"):
        sentences.append(f"The chance of lasting {duration(row, unit)} is {bounded(row)}.")
        gains = gains_at(model, row["at_value"])
        if len(gains) > 1 and gains[0]["value"] > 0:
            perfect = number(row["value"] + gains[0]["value"], 3)
            block = f"The block {gains[0]['item']} matters most"
            sentences.append(f"{block}: if it never failed, that chance would be {perfect}.")
    return " ".join(sentences)


def gains_at(model: ModelRows, t: float) -> list[Row]:
    """Return each block's `gain_if_perfect` at one time, the greatest first."""
    rows = model.rows_of("gain_if_perfect")
    known = [row for row in rows if row["at_value"] == t and row["value"] is not None]
    return sorted(known, key=lambda row: -row["value"])


WORDING = Wording(
    sentence, shows_figure=lambda row: row["quantity"] not in ("hazard", "gain_if_perfect")
)
