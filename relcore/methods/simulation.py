"""What every simulation is given."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from relcore.errors import SettingError, listed, nearest, quoted
from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array
from relcore.settings import Number, Settings, Whole

MOST_ROWS = 10_000_000


class Simulation(Settings):
    model: str
    parameters: dict[str, Number] = {}
    size: Annotated[Whole, Field(ge=1, le=MOST_ROWS)] = 100
    seed: Whole = 0

    def draw(self) -> dict[str, Array]:
        """The columns of a data set."""
        raise NotImplementedError

    def values(
        self, parameters: Sequence[Parameter], defaults: Mapping[str, float] | None = None
    ) -> list[float]:
        """The given values, in the model's order."""
        keys, given = (
            [parameter.key for parameter in parameters],
            {**(defaults or {}), **self.parameters},
        )
        for key in self.parameters:
            if key not in keys:
                raise SettingError(
                    "parameters",
                    f"{self.model} has no parameter {quoted(key)}. {nearest(key, keys)}",
                )
        if missing := [key for key in keys if key not in given]:
            raise SettingError("parameters", f"{self.model} also needs {listed(missing)}.")
        for each in parameters:
            if not each.allows(given[each.key]):
                raise SettingError(
                    "parameters", f"{each.key} must lie between {each.low:g} and {each.high:g}."
                )
        return [given[key] for key in keys]
