"""The checks that every method must pass."""

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

import relcore
from relcore.diagnostics import SEPARATOR
from relcore.inference import fit as fitting
from relcore.methods import registry, runner
from relcore.methods.analysis import Scope
from relcore.methods.phrases import as_one_group, wording_of
from relcore.models.zero_failure.figures import RULES
from relcore.report.gallery import Gallery
from tests.conformance.cases import CASES, result_of, write_project
from tests.conftest import output_of

pytestmark = pytest.mark.xdist_group("conformance")

FIGURES = ["value", "std_error", "lower_bound", "upper_bound"]
KEYS = ["group_key", "model", "quantity", "item"]
WITH_MODELS = [name for name, case in CASES.items() if case.has_models]
ASKABLE = ("reliability", "hazard", "quantile", "mean_life", "expected_failures")
NO_DISTRIBUTION = ("trend_test", "sensitivity", "log_rank", *RULES)

every_case = pytest.mark.parametrize("name", CASES)


def _keys(rows):
    """A unit with no serial number is named by its age, which depends on the unit of time."""
    return rows[KEYS].assign(item=rows.item.mask(rows.quantity == "unit_risk", ""))


def test_every_method_has_a_case():
    """A system has no groups and several inputs, so tests/methods/test_system.py checks it."""
    methods = {case.settings(1)["method"] for case in CASES.values()}
    assert methods | {"system"} == set(registry.METHODS)


@every_case
def test_bounds_lie_around_the_value(name):
    rows = result_of(name).estimates.dropna(subset="value")
    slack = 1e-12 * rows.value.abs()
    assert len(rows)
    assert not (rows.lower_bound > rows.value + slack).any()
    assert not (rows.upper_bound < rows.value - slack).any()


@every_case
def test_figures_have_known_names_and_messages_are_the_diagnostics_joined(name):
    result = result_of(name)
    assert set(result.estimates.quantity) <= set(result.analysis.settings.quantities())
    for fit in result.fits.itertuples():
        own = result.diagnostics.query("group_key == @fit.group_key and model == @fit.model")
        assert fit.message == SEPARATOR.join(own.message)


@every_case
def test_shards_give_the_rows_of_the_whole(name):
    result = result_of(name)
    if result.analysis.SCOPE is Scope.POOLED:
        with pytest.raises(Exception, match="cannot be split"):
            runner.run(result.analysis, runner.Shard(0, 3))
        return
    shards = [runner.run(result.analysis, runner.Shard(place, 3)) for place in range(3)]
    for view, table in runner.joined(shards).items():
        assert table.to_pylist() == result.tables[view].to_pylist(), view


@every_case
def test_the_order_of_the_rows_changes_nothing(name):
    expected, shuffled = result_of(name).estimates, result_of(name, shuffled=True).estimates
    pd.testing.assert_frame_equal(shuffled, expected, rtol=1e-9)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.takes_any_unit])
def test_the_unit_of_time_only_scales_the_figures(name):
    factor = 1024.0
    expected, scaled = result_of(name).estimates, result_of(name, factor).estimates
    assert _keys(scaled).equals(_keys(expected))
    power = expected.unit.map({"hours": 1, "1/hours": -1}).fillna(0)
    power[expected.model.str.startswith("wiener") & (expected.quantity == "sigma")] = -0.5
    in_log_time = expected.unit.str.startswith("ln", na=False)
    compared = ~in_log_time & (expected.quantity != "quadrature_error")
    for column in FIGURES:
        back = (scaled[column] / factor**power)[compared]
        assert back.tolist() == approx(expected[column][compared].tolist(), 2e-3, nan_ok=True)
    shift = (scaled.value - expected.value)[in_log_time]
    assert shift.tolist() == approx([np.log(factor)] * len(shift), abs=1e-4)


@every_case
def test_each_group_has_plots_and_a_sentence(name):
    result = result_of(name)
    method = result.analysis.settings.method
    for values, key in result.fits[["group_values", "group_key"]].drop_duplicates().values:
        group = as_one_group(result.group_rows(values))
        if registry.optional_part(method, "sentences"):
            assert wording_of(method).sentence(group, group.quoted, "hours").endswith(".")
        assert bool(result.plots(key)) == bool(registry.optional_part(method, "plots"))


def models_of(result, but_for=None):
    names = result.estimates[["group_key", "model"]].drop_duplicates()
    for group, name in names[~names.model.isin(NO_DISTRIBUTION)].values:
        if group != but_for:
            yield result.model(group, name)


def assert_gives_its_own_rows(whole):
    """Asked anew, a model gives each stored figure that it can compute, with its bounds."""
    for row in whole.estimates:
        if row["quantity"] not in ASKABLE or row["value"] is None:
            continue
        model = whole.at(dict([row["item"].split("=")])) if "=" in row["item"] else whole
        at = [] if row["at_value"] is None else [row["at_value"]]
        where = model.name, row["quantity"], at
        assert getattr(model, row["quantity"])(*at) == approx(row["value"], 1e-7), where
        if row["lower_bound"] is not None and row["upper_bound"] is not None:
            stored = row["lower_bound"], row["upper_bound"]
            assert model.bounds(row["quantity"], *at) == approx(stored, 1e-4), where


@pytest.mark.parametrize("name", WITH_MODELS)
def test_a_model_gives_the_figures_that_were_stored(name):
    for model in models_of(result_of(name)):
        assert_gives_its_own_rows(model)


# Each Weibayes figure is a bound of its own, and a ratio of two bounds would be no bound.
@pytest.mark.parametrize("name", [name for name in WITH_MODELS if name != "weibayes"])
def test_a_model_is_one_distribution_at_any_age(name):
    model = result_of(name).model({"site": "A"})
    if CASES[name].conditions:
        model = model.at(CASES[name].conditions)
    shares = np.array([0.05, 0.3])
    early, late = ages = model.quantile(shares)
    assert model.reliability(0) == 1
    assert model.reliability(ages) == approx(1 - shares, 1e-6)
    assert model.reliability(late - early, age=early) == approx(0.7 / 0.95, 1e-6)
    gained = np.log(model.reliability(0.999 * ages) / model.reliability(1.001 * ages))
    assert model.hazard(ages) == approx(gained / (0.002 * ages), 1e-3)
    lower, upper = model.bounds("quantile", shares)
    assert (lower <= ages).all() and (ages <= upper).all()
    assert "B10 life" in repr(model) and "B10 life" in model._repr_html_()
    assert model.plot().axes[0].lines


def once_for_all_groups(picture):
    """The groups are alike, so the export's report draws each of an analysis's charts only once."""
    drawn = {}

    def first_picture(gallery, analysis, group, chart):
        if (analysis, chart.name) not in drawn:
            drawn[analysis, chart.name] = picture(gallery, analysis, group, chart)
        return drawn[analysis, chart.name]

    return first_picture


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conformance")
    (folder / "config.yaml").write_text(yaml.safe_dump(write_project(folder), sort_keys=False))
    output_of(folder, "run", "config.yaml", "--cores", 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Gallery, "picture", once_for_all_groups(Gallery.picture))
        output_of(folder, "export", 1, "run.zip")
    for path in folder.glob("*.csv"):
        path.unlink()
    return folder


@pytest.mark.long
def test_every_result_and_model_is_loaded_as_it_was_and_nothing_is_fitted_again(
    published, monkeypatch
):
    expected = {name: result_of(name) for name in CASES}
    monkeypatch.setattr(fitting.SearchRecord, "__init__", only_saved(fitting.SearchRecord.__init__))
    # Each source gives the models of one of the two sites.
    for source, other_site in (("results", "site=B"), ("run.zip", "site=A")):
        loaded = relcore.load(published / source)
        assert list(loaded) == list(CASES)
        for name, case in CASES.items():
            assert "no_plot" not in set(loaded[name].diagnostics.code)
            figures = loaded[name].estimates[KEYS + FIGURES]
            pd.testing.assert_frame_equal(figures, expected[name].estimates[KEYS + FIGURES])
            for model in models_of(loaded[name], but_for=other_site) if case.has_models else ():
                if (name, model.name) != ("stress", "gamma"):  # See below.
                    assert_gives_its_own_rows(model)
    for name, case in CASES.items():
        # A gamma under stress takes its coordinates from a quick Weibull fit.
        if case.builds_on not in (None, "stress"):
            again = relcore.analyse(fit=loaded[case.builds_on], **case.settings(1.0)).estimates
            pd.testing.assert_frame_equal(again[FIGURES], expected[name].estimates[FIGURES])


def only_saved(initialise):
    """Every fit leaves a record of its search. Allow only those that come from the store."""

    def checked(self, group, optimiser, *arguments, **more):
        assert optimiser == "saved"
        initialise(self, group, optimiser, *arguments, **more)

    return checked
