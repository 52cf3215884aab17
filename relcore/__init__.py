"""Reliability figures from field and test records. The public API is what `__all__` lists."""

import importlib

__version__ = "0.2.0"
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

_HOMES = {
    "Diagnostic": "relcore.diagnostics",
    "FittedModel": "relcore.fitted.model",
    "InputError": "relcore.errors",
    "Result": "relcore.methods.result",
    "analyse": "relcore.api",
    "fit": "relcore.api",
    "load": "relcore.loading",
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts without pandas and SciPy.
    if name not in _HOMES:
        raise AttributeError(f"module 'relcore' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
