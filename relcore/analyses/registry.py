"""The methods, by the names that users write. Each module holds a `METHOD`."""

import importlib
from collections.abc import Mapping

from relcore.analyses.method import AnalysisSettings, AnyMethod, Inputs
from relcore.analyses.tables import Tables, tabulate
from relcore.errors import SettingError, nearest, quoted
from relcore.settings import InvalidSettings, validated

# By name and not by import, so that a change to one method's code leaves the others' results standing.
MODULES = {
    "life_fit": "relcore.analyses.life_fit",
    "zero_failure": "relcore.analyses.zero_failure",
}


def method(name: str) -> AnyMethod:
    return importlib.import_module(MODULES[name]).METHOD


def analysis_settings(given: Mapping[str, object]) -> AnalysisSettings:
    name = given.get("method")
    if not isinstance(name, str) or name not in MODULES:
        problem = "this setting is needed." if name is None else f"{quoted(name)} is not a method."
        raise InvalidSettings([SettingError("method", f"{problem} {nearest(name or '', MODULES)}")])
    return validated(method(name).settings, given)


def run(settings: AnalysisSettings, inputs: Inputs) -> Tables:
    time_unit = inputs["dataset"].time_unit if "dataset" in inputs else getattr(settings, "time_unit", None)
    return tabulate(method(settings.method).run(settings, inputs), time_unit)
