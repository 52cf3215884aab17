"""What every simulation is given, and the way to a method's own."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from relcore.errors import SettingError, listed, nearest, quoted
from relcore.inference.parameters import Parameter
from relcore.methods import registry
from relcore.samples.arrays import Array
from relcore.settings import Number, Settings, Whole, validated

MOST_ROWS = 10_000_000


class Simulation(Settings):
    """A method's module `simulator` holds its subclass of this as `SIMULATION`."""

    model: str
    parameters: dict[str, Number] = {}
    size: Annotated[Whole, Field(ge=1, le=MOST_ROWS)] = 100
    seed: Whole = 0

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        """Say whether these settings point to this method, where the user names none."""
        return False

    def draw(self) -> dict[str, Array]:
        """Return the columns of a simulated data set."""
        raise NotImplementedError

    def values(
        self, parameters: Sequence[Parameter], defaults: Mapping[str, float] | None = None
    ) -> list[float]:
        """Return the given values, in the model's order."""
        keys = [parameter.key for parameter in parameters]
        given = {**(defaults or {}), **self.parameters}
        for key in self.parameters:
            if key not in keys:
                problem = f"{self.model} has no parameter {quoted(key)}. {nearest(key, keys)}"
                raise SettingError("parameters", problem)
        if missing := [key for key in keys if key not in given]:
            raise SettingError("parameters", f"{self.model} also needs {listed(missing)}.")
        for parameter in parameters:
            if not parameter.allows(given[parameter.key]):
                span = f"between {parameter.low:g} and {parameter.high:g}"
                raise SettingError("parameters", f"{parameter.key} must lie {span}.")
        return [given[key] for key in keys]


def simulated(method: str | None = None, **given: Any) -> dict[str, Array]:
    """Return a simulated data set for a method, by default the one that the settings point to."""
    return simulation_for(method, given).draw()


def simulation_for(method: str | None, given: Mapping[str, Any]) -> Simulation:
    """Return the checked settings of a method's simulation."""
    modules = {name: registry.optional_part(name, "simulator") for name in registry.METHODS}
    simulations = {name: module.SIMULATION for name, module in modules.items() if module}
    # A later method is the more particular: degradation takes stresses too.
    meant = (name for name in reversed(simulations) if simulations[name].is_meant_by(given))
    method = method or next(meant)
    if method not in simulations:
        problem = f"{quoted(method)} has no simulation. {nearest(method, simulations)}"
        raise SettingError("method", problem)
    for key in given:
        if key not in simulations[method].model_fields:
            problem = f"this does not apply to {method}. Remove it, or name another method."
            raise SettingError(key, problem)
    return validated(simulations[method], given)
