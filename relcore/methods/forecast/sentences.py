"""A forecast, in plain words."""

from relcore.fitted.rows import GroupRows, ModelRows
from relcore.methods.phrases import Wording, duration, within
from relcore.methods.zero_failure.sentences import resting_on_no_failure
from relcore.wording import counted, number, percent


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    failures, spares = model.first("expected_failures"), model.first("spares")
    in_service = model.first("units_in_service")
    if not (failures and spares and in_service):
        return "There is no forecast for these horizons; the warnings say why."
    fleet = counted(round(in_service["value"]), "unit")
    stock = counted(round(spares["value"]), "spare")
    return (
        f"Over the next {duration(failures, unit)}, expect {number(failures['value'], 3)} failures "
        f"among the {fleet} in service{within(failures)}. "
        f"{stock} will do with {percent(spares['confidence'])} probability."
    )


WORDING = Wording(
    resting_on_no_failure(sentence),
    key_figures=("expected_failures",),
    columns=("expected_failures", "spares"),
)
