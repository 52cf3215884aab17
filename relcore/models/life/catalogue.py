"""The life models, by the names that users write."""

from relcore.models.life.competing import competing_weibull
from relcore.models.life.fatigue import BIRNBAUM_SAUNDERS, INVERSE_GAUSSIAN
from relcore.models.life.gamma import GAMMA
from relcore.models.life.generalised_gamma import GENERALISED_GAMMA
from relcore.models.life.gompertz import GOMPERTZ
from relcore.models.life.limited import LIMITED_WEIBULL
from relcore.models.life.location_scale import (
    EXPONENTIAL,
    FRECHET,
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

SHADOWABLE = (BIRNBAUM_SAUNDERS, INVERSE_GAUSSIAN, FRECHET, GOMPERTZ, GENERALISED_GAMMA)
"""A user's own model may bear the name of one of these, and then takes its place."""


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
    return {model.name: model for model in (*simple, *compound, *SHADOWABLE)}
