"""Life at use conditions, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import Wording, life_sentence


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    return life_sentence(model, unit, f"At use conditions, under the {model.name} model")


WORDING = Wording(sentence)
