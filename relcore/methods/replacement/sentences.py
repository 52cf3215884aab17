"""A replacement policy, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.methods.phrases import Wording, bounded
from relcore.methods.zero_failure.sentences import resting_on_no_failure


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    age, saving = model.first("replacement_age"), model.first("saving")
    if age and saving:
        return (
            f"The cost is lowest with a planned action at {bounded(age)}. "
            f"That saves {100 * saving['value']:.3g}% against running to failure."
        )
    if age:
        return f"The cost is lowest with a planned action at {bounded(age)}."
    if model.name == PREDICTIVE:
        return "They cannot show wear, and so no age for a planned replacement."
    if saving and saving["upper_bound"]:
        return "At the estimate, no planned replacement pays, though the data do not rule one out."
    return "At the estimate, no planned replacement pays."


WORDING = Wording(
    resting_on_no_failure(sentence),
    key_figures=("replacement_age", "cost_rate"),
    columns=("replacement_age", "saving"),
)
