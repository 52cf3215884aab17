"""The way from a fitted model to the fleet that a decision acts on."""

from relcore.decisions.fleet import Fleet
from relcore.decisions.lives import ReplacedUnits
from relcore.decisions.systems import RepairedSystems
from relcore.fitted.figures import Draws
from relcore.fitted.model import FittedModel
from relcore.fitted.units import SystemsInService


def fleet_of(model: FittedModel, draws: Draws, seed: int) -> Fleet:
    """Return a model's units in service, under these draws of its parameters."""
    units = model.in_service()
    if isinstance(units, SystemsInService):
        events = units.events
        longest = float(events.last_age.max())
        return RepairedSystems(
            draws.best,
            draws.plausible,
            longest,
            units.model,
            events,
            events.running,
            seed,
            units.spells,
        )
    return ReplacedUnits(draws.best, draws.plausible, units.longest, units, model.distribution)
