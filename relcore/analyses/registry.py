"""The methods, by the names that users write. Each module holds a `METHOD`."""

import importlib
from collections.abc import Mapping

import pyarrow as pa

from relcore.analyses.computed import Computed
from relcore.analyses.method import AnalysisSettings, AnyMethod, Inputs
from relcore.analyses.outlooks import Basis
from relcore.analyses.requirements import verdicts
from relcore.analyses.tables import tabulate
from relcore.errors import SettingError, nearest, quoted
from relcore.samples.records import WHOLE, Groups, Shard
from relcore.settings import InvalidSettings, validated

# By name and not by import, so that a change to one method's code leaves the others' results standing.
MODULES = {
    "life_fit": "relcore.analyses.life_fit",
    "zero_failure": "relcore.analyses.zero_failure",
    "accelerated_life": "relcore.analyses.accelerated_life",
    "handbook_calibration": "relcore.analyses.handbook_calibration",
    "repair_fit": "relcore.analyses.repair_fit",
    "degradation": "relcore.analyses.degradation",
    "bayes_weibull": "relcore.analyses.bayes_weibull",
    "demonstration": "relcore.analyses.demonstration",
    "forecast": "relcore.analyses.forecast",
    "replacement": "relcore.analyses.replacement",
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
    time_unit = inputs["dataset"].time_unit if "dataset" in inputs else getattr(settings, "time_unit", None)
    findings = list(method(settings.method).run(settings, given, shard))
    if not findings:  # There are more shards than groups.
        return Computed({}, [], time_unit)
    parts = [tabulate(each, time_unit) for each in findings]
    tables = {view: pa.concat_tables([part[view] for part in parts]) for view in parts[0]}
    return Computed(
        tables | {"verdicts": verdicts(settings.require, tables["fits"], tables["estimates"])}, findings, time_unit
    )


def check(settings: AnalysisSettings, inputs: Inputs) -> Groups:
    if own := method(settings.method).check:
        own(settings, inputs)
    return settings.groups(inputs)
