"""What `forecast` and `replacement` share."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relcore.charts.chart import Chart
from relcore.decisions.fleet import Fleet
from relcore.diagnostics import SEPARATOR, Code
from relcore.errors import SettingError, listed, nearest, quoted
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods import registry
from relcore.methods.method import AnalysisSettings
from relcore.methods.outlooks import ZERO_FAILURE, Basis, Choice, Outlook
from relcore.methods.results import Findings, ModelResult, caution_if_few
from relcore.samples.records import Shard

Decision = Callable[
    [Fleet, Outlook, Diagnostics], tuple[list[Estimate], Callable[[int], Iterable[Chart]]]
]

_INHERITED = ("fits badly", "conflict with the priors", "separate optimum", "Only one start")


class DecisionSettings(AnalysisSettings):
    fit: str
    """The analysis to build on: a life_fit, bayes_weibull or repair_fit. Its data and groups are used."""
    model: str | None = None
    """One of that analysis's models; by default each group's best."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        for key in ("dataset", "group_by", "where"):
            if getattr(self, key):
                raise SettingError(key, "this comes from the analysis under `fit`. Set it there.")
        return {}

    def builds_on(self) -> str:
        return self.fit

    def check_basis(self, other: AnalysisSettings) -> None:
        if not registry.method(other.method).outlooks:
            suitable = listed(name for name in registry.MODULES if registry.method(name).outlooks)
            raise SettingError(
                "fit",
                f"{quoted(self.fit)} is a {other.method}. Name one of these methods: {suitable}.",
            )
        if not other.dataset:
            raise SettingError(
                "fit", f"{quoted(self.fit)} has no data set, and so no units. Give it one."
            )
        models = other.predictive_models()
        if not models:
            raise SettingError(
                "fit",
                f"{quoted(self.fit)} has no model that can look ahead. Add one to its `models`.",
            )
        if self.model is not None and self.model not in models:
            problem = f"{quoted(self.model)} is not among the models of {quoted(self.fit)} that can look ahead."
            raise SettingError("model", f"{problem} {nearest(self.model, models)}")
        self.check_requirements([*models, ZERO_FAILURE])


def decided(
    settings: DecisionSettings, basis: Basis, shard: Shard, decide: Decision
) -> Iterator[Findings]:
    outlooks = registry.method(basis.settings.method).outlooks
    assert outlooks
    for outlook in outlooks(basis, Choice(settings.model, settings.seed), shard):
        fit, diagnostics = outlook.fit, Diagnostics.fresh(1)
        counts = np.array([[fit["n_units"]], [fit["n_failures"]]], float)
        name = ZERO_FAILURE if outlook.stands_in else fit["model"]
        if outlook.law is None:
            status = (
                Status[fit["status"]] if Status[fit["status"]] > Status.boundary else Status.failed
            )
            diagnostics.mark(0, status, f"There is no estimate to build on: see {settings.fit}.")
            yield Findings(outlook.group, [ModelResult(name, [], diagnostics)], *counts)
            continue
        inherited = [
            note
            for note in fit["message"].split(SEPARATOR)
            if any(words in note for words in _INHERITED)
        ]
        for note in (*outlook.notes, *inherited):
            diagnostics.note(0, Code.assumption, note)
        if fit["status"] == "boundary":
            diagnostics.note(
                0,
                Code.boundary,
                "A parameter lies on a bound, and the bounds here take it as known.",
            )
        if outlook.rivals:
            others = listed(outlook.rivals)
            diagnostics.note(
                0,
                Code.rival_models,
                f"The data do not rule out {others}, so the bounds allow for that too.",
            )
        elif len(outlook.law.best) == 1:
            caution_if_few(
                diagnostics,
                counts[1],
                "the choice of model, which the bounds leave out, may matter",
            )
        estimates, charts = decide(outlook.law, outlook, diagnostics)
        yield Findings(
            outlook.group,
            [ModelResult(name, estimates, diagnostics)],
            counts[0],
            counts[1],
            charts=charts,
        )
