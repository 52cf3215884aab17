"""The methods, by the names that users write. Each module holds a `METHOD`."""

import importlib
from collections.abc import Mapping

import pyarrow as pa

from relcore.errors import SettingError, nearest, quoted
from relcore.methods.computed import Computed
from relcore.methods.method import AnalysisSettings, AnyMethod, Inputs
from relcore.methods.outlooks import Basis
from relcore.methods.requirements import verdicts
from relcore.methods.tables import tabulate
from relcore.samples.records import WHOLE, Groups, Shard
from relcore.settings import InvalidSettings, validated

# By name and not by import, so that a change to one method's code leaves the others' results standing.
MODULES = {
    "life_fit": "relcore.methods.life_fit.run",
    "zero_failure": "relcore.methods.zero_failure.run",
    "accelerated_life": "relcore.methods.accelerated_life.run",
    "handbook_calibration": "relcore.methods.handbook_calibration.run",
    "repair_fit": "relcore.methods.repair_fit.run",
    "degradation": "relcore.methods.degradation.run",
    "bayes_weibull": "relcore.methods.bayes_weibull.run",
    "demonstration": "relcore.methods.demonstration.run",
    "forecast": "relcore.methods.forecast.run",
    "replacement": "relcore.methods.replacement.run",
}


def method(name: str) -> AnyMethod:
    return importlib.import_module(MODULES[name]).METHOD


def analysis_settings(given: Mapping[str, object]) -> AnalysisSettings:
    name = given.get("method")
    if not isinstance(name, str) or name not in MODULES:
        problem = "this setting is needed." if name is None else f"{quoted(name)} is not a method."
        raise InvalidSettings([SettingError("method", f"{problem} {nearest(name or '', MODULES)}")])
    settings = validated(method(name).settings, given)
    try:
        settings.sources()
        if not settings.builds_on():
            settings.check_requirements(settings.model_names())
    except SettingError as error:
        raise InvalidSettings([error]) from None
    return settings


def run(settings: AnalysisSettings, given: Inputs | Basis, shard: Shard = WHOLE) -> Computed:
    inputs = given.inputs if isinstance(given, Basis) else given
    time_unit = (
        inputs["dataset"].time_unit if "dataset" in inputs else getattr(settings, "time_unit", None)
    )
    findings = list(method(settings.method).run(settings, given, shard))
    if not findings:  # There are more shards than groups.
        return Computed({}, [], time_unit)
    parts = [tabulate(each, time_unit) for each in findings]
    tables = {view: pa.concat_tables([part[view] for part in parts]) for view in parts[0]}
    return Computed(
        tables | {"verdicts": verdicts(settings.require, tables["fits"], tables["estimates"])},
        findings,
        time_unit,
    )


def check(settings: AnalysisSettings, inputs: Inputs) -> Groups:
    if own := method(settings.method).check:
        own(settings, inputs)
    return settings.groups(inputs)
