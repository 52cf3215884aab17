"""Each method's simulation."""

from collections.abc import Mapping
from typing import Any

from relcore.errors import SettingError, nearest, quoted
from relcore.methods.accelerated_life.simulator import AcceleratedSimulation, DegradationSimulation
from relcore.methods.handbook_calibration.simulator import HandbookSimulation
from relcore.methods.life_fit.simulator import LifeSimulation
from relcore.methods.repair_fit.simulator import RepairSimulation
from relcore.methods.simulation import Simulation
from relcore.models.handbook.handbooks import HANDBOOKS
from relcore.models.repair.models import MODELS as REPAIR_MODELS
from relcore.samples.arrays import Array
from relcore.settings import validated

SIMULATIONS: dict[str, type[Simulation]] = {
    "life_fit": LifeSimulation,
    "accelerated_life": AcceleratedSimulation,
    "handbook_calibration": HandbookSimulation,
    "repair_fit": RepairSimulation,
    "degradation": DegradationSimulation,
}


def simulated(method: str | None = None, **given: Any) -> dict[str, Array]:
    method = method or _method_of(given)
    if method not in SIMULATIONS:
        raise SettingError(
            "method", f"{quoted(method)} has no simulation. {nearest(method, SIMULATIONS)}"
        )
    for key in set(given) - set(SIMULATIONS[method].model_fields):
        raise SettingError(
            key, f"this does not apply to {method}. Remove it, or name another method."
        )
    return validated(SIMULATIONS[method], given).draw()


def _method_of(given: Mapping[str, Any]) -> str:
    model = given["model"]
    if model == "wiener" or "shape_rate" in given.get("parameters", ()):
        return "degradation"
    if model in REPAIR_MODELS:
        return "repair_fit"
    if model in HANDBOOKS:
        return "handbook_calibration"
    return "accelerated_life" if "stress" in given else "life_fit"
