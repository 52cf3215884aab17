"""A calibrated handbook, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import Wording, bounded


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    rates = model.rows_of("failure_rate")
    known = [row for row in rates if row["value"] is not None]
    if not known:
        return ""
    worst = max(known, key=lambda row: row["value"])
    return (
        f"Calibrated on the returns, {model.name} finds {worst['item']} the harshest profile, "
        f"at {bounded(worst)}."
    )


WORDING = Wording(sentence, listed_in_full=("handbook_value",))
