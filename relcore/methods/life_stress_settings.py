"""The settings that `accelerated_life` and `regression` share: which life models they know."""

from collections.abc import Collection

from relcore.errors import SettingError
from relcore.methods.life_fit.settings import CustomModel, check_custom_name
from relcore.methods.stress_settings import CovariateSettings
from relcore.models.life.catalogue import life_models
from relcore.models.life.model import LifeModel
from relcore.models.regression.own_life import with_time_factor

MODELS = {name: model for name, model in life_models().items() if model.scale}


class LifeStressSettings(CovariateSettings):
    custom: dict[str, CustomModel] = {}
    """Life models of your own, by the name to list under `models`. They hold at use conditions."""

    def life_models(self) -> dict[str, LifeModel]:
        own = {name: with_time_factor(given.model(name)) for name, given in self.custom.items()}
        return MODELS | own

    def check_custom(self, other_models: Collection[str], quantities: Collection[str]) -> None:
        """Refuse a user's model that is not listed, or whose names mean something else."""
        for name, given in self.custom.items():
            check_custom_name(name, [*MODELS, *other_models], self.predictive_models())
            for key in given.parameters:
                if key in (*quantities, "intercept", "coefficient"):
                    problem = "this name is taken. Choose another."
                    raise SettingError(f"custom.{name}.parameters.{key}", problem)
