"""The setting `require`."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from relcore.decisions.verdicts import Limit
from relcore.errors import InputError
from relcore.settings import Number, Settings


class Requirement(Settings):
    """A limit that a figure must be shown to keep."""

    quantity: str
    """The figure, such as `reliability` or `quantile`."""
    at: Number | None = None
    """The figure's time or share; by default each that there is."""
    item: str | None = None
    """By default each that there is."""
    model: str | None = None
    """By default every model that the data do not rule out."""
    at_least: Number | None = None
    """Its lower bound must reach this."""
    at_most: Number | None = None
    """Its upper bound must not pass this."""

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

    def is_about(self, quantity: str, item: str, at: float | None) -> bool:
        return quantity == self.quantity and self.at in (None, at) and self.item in (None, item)
