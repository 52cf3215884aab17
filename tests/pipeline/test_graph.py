"""Analyses that build on several others or pool their groups, with a trial method of each kind."""

import sys
from types import ModuleType
from typing import Literal

import numpy as np
import pytest
from pytest import approx

from relcore.inference.quantities import Name
from relcore.inference.status import Diagnostics
from relcore.methods import registry
from relcore.methods.analysis import Analysis, Scope
from relcore.methods.life_fit import plots
from relcore.methods.life_fit.run import LifeFitAnalysis
from relcore.methods.output import ModelOutput, Output, single
from relcore.methods.settings import AnalysisSettings
from relcore.pipeline import code


class Trial(AnalysisSettings):
    method: Literal["trial"]
    parts: list[str] = []

    def sources(self):
        return {"dataset": ("lifetimes",)} if self.dataset else {}

    def builds_on(self):
        return {f"parts.{place}": name for place, name in enumerate(self.parts)}

    def quantities(self):
        return ["rate", "noise"]


def one_figure(value, quantity="rate"):
    return Output([ModelOutput("trial", [single(Name(quantity), value)], Diagnostics.fresh(1))])


class InSeries(Analysis):
    ABOUT, REFERENCE, SETTINGS = "It adds rates up.", "these tests", Trial

    def run(self, groups):
        tables = (part.estimates for part in self.upstream.values())
        return one_figure(sum(table.query("quantity == 'rate'").value.item() for table in tables))


class Pooling(InSeries):
    SCOPE = Scope.POOLED

    def run(self, groups):
        of_each = ModelOutput("trial", [], Diagnostics.fresh(len(groups)))
        return Output([of_each], overall=one_figure(len(groups)))


@pytest.fixture
def with_trial(project, monkeypatch):
    def register(method, **settings):
        module = ModuleType("run")
        module.METHOD = method
        monkeypatch.setitem(sys.modules, "relcore.methods.trial.run", module)
        monkeypatch.setattr(registry, "METHODS", [*registry.METHODS, "trial"])
        real = registry.optional_part
        monkeypatch.setattr(
            registry,
            "optional_part",
            lambda name, part: None if name == "trial" else real(name, part),
        )
        project.config["analyses"]["trial"] = {"method": "trial", **settings}

    return register


def test_an_analysis_builds_on_several_others_at_any_depth(project, with_trial):
    analyses = project.config["analyses"]
    with_trial(InSeries, parts=["pair", "pump_life"])
    analyses["pair"] = {"method": "trial", "parts": ["pump_life", "lyon"]}
    analyses["lyon"] = analyses["pump_life"] | {"where": {"site": "Lyon"}}
    query = "SELECT value FROM latest_estimates WHERE analysis = 'trial'"
    project.run()
    assert project.sql(query) == [(approx(2 * 2 / 100 + 2 / 40),)]
    analyses["lyon"]["where"] = {"site": ["Lyon", "Metz"]}
    assert "analyse pump_life" not in project.run().err
    assert project.sql(query) == [(approx(3 * 2 / 100),)]


def test_a_circle_is_refused(project, with_trial):
    with_trial(InSeries, parts=["other"])
    project.config["analyses"]["other"] = {"method": "trial", "parts": ["trial"]}
    assert "builds on itself" in project.run(expect=2).err


def test_a_pooled_method_gets_all_its_groups_however_it_is_asked_to_split(project, with_trial):
    with_trial(Pooling, dataset="pumps", group_by=["site"], shards=2)
    project.run("--cores", 2)
    assert project.sql("SELECT group_key, value FROM estimates WHERE model = 'trial'") == [("", 2)]


def test_a_method_that_pools_without_saying_so_is_stopped(project, with_trial):
    with_trial(type("Sly", (Pooling,), {"SCOPE": Scope.BATCH}), dataset="pumps", group_by=["site"])
    assert "its scope is not POOLED" in project.run("--cores", 1, expect=1).err


def test_a_result_with_a_repeated_key_is_not_published(project, with_trial):
    class Repeating(InSeries):
        def run(self, groups):
            return Output(
                [ModelOutput("trial", [single(Name("rate"), 1)] * 2, Diagnostics.fresh(1))]
            )

    with_trial(Repeating)
    assert "has 2 rows of estimates" in project.run(expect=1).err
    assert project.sql("SELECT count(*) FROM runs") == [(0,)]


def test_the_views_flag_moves_by_a_methods_own_traits(project, with_trial):
    class Exact(InSeries):
        STATISTICS, IS_EXACT = ("noise",), True

        def run(self, groups):
            values = {"rate": 1 + self.settings.seed / 1000, "noise": 1 + self.settings.seed}
            estimates = [single(Name(name), value) for name, value in values.items()]
            return Output([ModelOutput("trial", estimates, Diagnostics.fresh(1))])

    with_trial(Exact)
    project.run()
    project.config["analyses"]["trial"]["seed"] = 5
    project.run()
    assert project.sql("SELECT quantity FROM latest_changes WHERE flagged = 1") == [("rate",)]


@pytest.mark.parametrize("shards", [1, 2])
def test_a_change_to_the_plots_fits_nothing_again(project, monkeypatch, shards):
    project.config["analyses"]["pump_life"] |= {"group_by": ["site"], "shards": shards}
    project.config["analyses"]["ahead"] = {"method": "forecast", "fit": "pump_life", "horizons": 9}
    project.config["analyses"]["ahead"]["shards"] = shards
    project.run("--cores", 1)
    text = code._text
    edited = ("life_fit/plots.py", "charts/lives.py", "life_fit/sentences.py")
    monkeypatch.setattr(
        code, "_text", lambda path: text(path) + "#" * path.as_posix().endswith(edited)
    )
    monkeypatch.setattr(plots, "_AGE", plots.Axis("service life"))
    monkeypatch.setattr(LifeFitAnalysis, "run", None)
    monkeypatch.setattr(registry.method("forecast"), "run", None)
    code.code_behind.cache_clear()
    try:
        project.run("--cores", 1)
    finally:
        code.code_behind.cache_clear()
    assert project.sql("SELECT DISTINCT run_id FROM plots WHERE chart LIKE '%service life%'") == [
        (2,)
    ]
    assert project.sql("SELECT DISTINCT change FROM latest_changes WHERE change IS NOT NULL") == [
        (0,)
    ]


def test_a_plot_that_cannot_be_made_leaves_a_diagnostic(project, monkeypatch):
    monkeypatch.setattr(plots, "_hazard", lambda *_: np.zeros(0).max())
    assert "A plot could not be made" in project.run().out
    assert project.sql("SELECT analysis FROM diagnostics WHERE code = 'no_plot'") == [
        ("pump_life",)
    ]
    assert project.sql("SELECT count(*) FROM plots WHERE analysis = 'pump_life'") == [(2,)]
