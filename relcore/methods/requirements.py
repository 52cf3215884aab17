"""The setting `require`, and the rows of the view `verdicts`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import model_validator

from relcore.decisions.verdicts import INCONCLUSIVE, Limit, verdict
from relcore.errors import InputError
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows, Row, by_group
from relcore.settings import Number, Settings

_TEXT = pa.string()
_VERDICTS = pa.schema(
    {
        "group_key": _TEXT,
        "group_values": _TEXT,
        "model": _TEXT,
        "quantity": _TEXT,
        "item": _TEXT,
        "at_value": pa.float64(),
        "requirement": _TEXT,
        "verdict": _TEXT,
    }
)


class Requirement(Settings):
    """A limit that a figure must be shown to keep."""

    quantity: str
    at: Number | None = None
    """The figure's time or share; by default each that there is."""
    item: str | None = None
    """By default each that there is."""
    model: str | None = None
    """By default each group's best."""
    at_least: Number | None = None
    at_most: Number | None = None

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise InputError("a requirement needs `at_least` or `at_most`. Add one.")
        return self

    def limits(self) -> Iterator[Limit]:
        if self.at_least is not None:
            yield Limit(self.at_least, is_floor=True)
        if self.at_most is not None:
            yield Limit(self.at_most, is_floor=False)

    def figures(self, model: ModelRows) -> list[Row]:
        """Return those of a model's rows that this requirement is about."""
        return [
            row
            for row in model.estimates
            if row["quantity"] == self.quantity
            and self.at in (None, row["at_value"])
            and self.item in (None, row["item"])
        ]


def verdicts(
    requirements: Sequence[Requirement],
    by_name_only: Collection[str],
    tables: Mapping[str, pa.Table],
) -> pa.Table:
    """Judge each requirement in each group. Some models judge only where they are named."""
    if not requirements:
        return _VERDICTS.empty_table()
    estimates = tables["estimates"]
    quantities = pa.array([requirement.quantity for requirement in requirements])
    required = estimates.filter(pc.is_in(estimates["quantity"], quantities))
    groups = by_group({"fits": tables["fits"].to_pylist(), "estimates": required.to_pylist()})
    rows = [
        row
        for group in groups
        for requirement in requirements
        for row in _judged(requirement, group, _judge(requirement, group, by_name_only))
    ]
    return pa.Table.from_pylist(rows, _VERDICTS)


def _judge(requirement: Requirement, group: GroupRows, by_name_only: Collection[str]) -> ModelRows:
    """Return the model whose figures decide. It may have none."""
    if requirement.model:
        return group.models.get(requirement.model) or ModelRows(requirement.model)

    def may_judge(model: ModelRows) -> bool:
        return model.name not in by_name_only

    if offering := group.preferred(lambda m: may_judge(m) and bool(requirement.figures(m))):
        return offering
    first = next(iter(group.models.values()))
    if first.fit and first.fit["status"] == "no_failures":
        return ModelRows(STAND_IN)
    return group.preferred(may_judge) or first


def _judged(requirement: Requirement, group: GroupRows, model: ModelRows) -> Iterator[Row]:
    keys = {"group_key": group.key, "group_values": group.values, "model": model.name}
    figures = requirement.figures(model)
    for row in figures:
        for limit in requirement.limits():
            yield {**row, "requirement": str(limit), "verdict": verdict(model, row, limit)}
    if not figures:
        asked = {
            "quantity": requirement.quantity,
            "item": requirement.item or "",
            "at_value": requirement.at,
        }
        for limit in requirement.limits():
            yield {**keys, **asked, "requirement": str(limit), "verdict": INCONCLUSIVE}
