"""The life models, by the names that users write."""

from relcore.life.competing import competing_weibull
from relcore.life.gamma import GAMMA
from relcore.life.location_scale import EXPONENTIAL, GAUSSIAN, GUMBEL, LOGLOGISTIC, LOGNORMAL, WEIBULL
from relcore.life.mixtures import LIMITED_WEIBULL, weibull_mixture
from relcore.life.model import LifeModel
from relcore.life.shifted import BATHTUB, BERTHOLON, WEIBULL3


def life_models(components: int = 2) -> dict[str, LifeModel]:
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
