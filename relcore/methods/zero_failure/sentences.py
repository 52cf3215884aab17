"""The zero-failure figures, in plain words."""

from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.methods.phrases import Sentence, Wording, duration
from relcore.wording import number, percent


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    row = model.first("reliability") or model.first("failure_probability")
    if row is None or not row["confidence"]:
        return ""
    value = number(row["value"], 3)
    if row["quantity"] == "failure_probability":
        claim = f"the chance of failing a demand is at most {value}"
    elif row["at_value"] is None:
        claim = f"the chance of passing a demand is at least {value}"
    else:
        claim = f"the chance of lasting {duration(row, unit)} is at least {value}"
    opening = "Nothing has failed. " if model.name == STAND_IN and group.n_failures == 0 else ""
    return f"{opening}With {percent(row['confidence'])} confidence, {claim}."


def or_stand_in(usual: Sentence) -> Sentence:
    """Return a method's own sentence, but this one where the estimators stand in for its fit."""

    def either(group: GroupRows, model: ModelRows, unit: str | None) -> str:
        return (sentence if model.name == STAND_IN else usual)(group, model, unit)

    return either


def resting_on_no_failure(usual: Sentence) -> Sentence:
    """Return a decision's own sentence, led by a caution where nothing has failed."""

    def cautioned(group: GroupRows, model: ModelRows, unit: str | None) -> str:
        caution = "Nothing has failed, so this rests on the zero-failure figures. "
        return (caution if model.name == PREDICTIVE else "") + usual(group, model, unit)

    return cautioned


WORDING = Wording(sentence)
