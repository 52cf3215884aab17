"""The methods, by the names that users write. Each has a folder of that name."""

import importlib
import importlib.util
from collections.abc import Mapping
from types import ModuleType

from relcore.errors import SettingError, nearest, quoted
from relcore.methods.analysis import AnyAnalysis
from relcore.methods.settings import AnalysisSettings
from relcore.settings import InvalidSettings, validated

# They are imported by name, so that a change to one method leaves the others' results standing.
METHODS = [
    "life_fit",
    "zero_failure",
    "accelerated_life",
    "handbook_calibration",
    "repair_fit",
    "degradation",
    "bayes_weibull",
    "demonstration",
    "forecast",
    "replacement",
    "monitor",
    "pooled_life",
    "regression",
    "compare",
    "system",
]


def module_name(name: str, part: str) -> str:
    return f"relcore.methods.{name}.{part}"


def method(name: str) -> type[AnyAnalysis]:
    """Return the method's analysis, which its module `run` holds as `METHOD`."""
    return importlib.import_module(module_name(name, "run")).METHOD


def optional_part(name: str, part: str) -> ModuleType | None:
    """Return a method's `plots`, `sentences` or `simulator`, if it has that module."""
    if name not in METHODS or not importlib.util.find_spec(module_name(name, part)):
        return None
    return importlib.import_module(module_name(name, part))


def analysis_settings(given: Mapping[str, object]) -> AnalysisSettings:
    """Check an analysis's block of settings, as far as that can be done by itself."""
    name = given.get("method")
    if not isinstance(name, str) or name not in METHODS:
        problem = "this setting is needed." if name is None else f"{quoted(name)} is not a method."
        raise InvalidSettings([SettingError("method", f"{problem} {nearest(name or '', METHODS)}")])
    settings = validated(method(name).SETTINGS, given)
    try:
        settings.sources()
        if not settings.builds_on():
            settings.check_requirements(settings.model_names())
    except SettingError as error:
        raise InvalidSettings([error]) from None
    return settings
