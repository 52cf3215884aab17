"""The life models, by the names that users write."""

from relcore.life.gamma import GAMMA
from relcore.life.location_scale import EXPONENTIAL, GAUSSIAN, GUMBEL, LOGLOGISTIC, LOGNORMAL, WEIBULL
from relcore.life.model import LifeModel

MODELS: dict[str, LifeModel] = {
    model.name: model for model in (EXPONENTIAL, WEIBULL, LOGNORMAL, LOGLOGISTIC, GAMMA, GAUSSIAN, GUMBEL)
}
