"""The life models, by the names that users write."""

from relcore.models.life.competing import competing_weibull
from relcore.models.life.gamma import GAMMA
from relcore.models.life.limited import LIMITED_WEIBULL
from relcore.models.life.location_scale import (
    EXPONENTIAL,
    GAUSSIAN,
    GUMBEL,
    LOGLOGISTIC,
    LOGNORMAL,
    WEIBULL,
)
from relcore.models.life.mixtures import weibull_mixture
from relcore.models.life.model import LifeModel
from relcore.models.life.shifted import BATHTUB, BERTHOLON
from relcore.models.life.weibull3 import WEIBULL3


def life_models(components: int = 2) -> dict[str, LifeModel]:
    """Return every built-in model by name, with so many competing causes or mixed batches."""
    simple = (EXPONENTIAL, WEIBULL, LOGNORMAL, LOGLOGISTIC, GAMMA, GAUSSIAN, GUMBEL)
    compound = (
        WEIBULL3,
        BERTHOLON,
        BATHTUB,
        competing_weibull(components),
        weibull_mixture(components),
        LIMITED_WEIBULL,
    )
    return {model.name: model for model in (*simple, *compound)}
