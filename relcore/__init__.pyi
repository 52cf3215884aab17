from relcore.api import analyse, fit
from relcore.diagnostics import Diagnostic
from relcore.errors import InputError
from relcore.fitted.model import FittedModel
from relcore.loading import load
from relcore.methods.result import Result

__version__: str
__all__ = [
    "Diagnostic",
    "FittedModel",
    "InputError",
    "Result",
    "__version__",
    "analyse",
    "fit",
    "load",
]
