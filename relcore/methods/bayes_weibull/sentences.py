"""A posterior, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.bayes_weibull.settings import POSTERIOR
from relcore.methods.phrases import Wording, life_sentence
from relcore.methods.zero_failure.sentences import or_stand_in


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    source = "the priors and the data together" if model.name == POSTERIOR else "the priors alone"
    return life_sentence(model, unit, f"By {source}")


def is_shown(group: GroupRows, model: ModelRows) -> bool:
    """The prior is shown only where there is no posterior."""
    return model is group.quoted


WORDING = Wording(or_stand_in(sentence), shows_model=is_shown)
