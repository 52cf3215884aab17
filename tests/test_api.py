"""`relcore.fit`, `Result.model` and `relcore.load`, as a notebook's user meets them."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import relcore
from relcore import InputError
from relcore.diagnostics import Code
from relcore.methods import registry
from tests.reference.tampering import forge

# R: survreg(Surv(hours, status) ~ 1, genfan)
SHAPE, SCALE = 1.058446, 26296.85


@pytest.fixture
def fan_model(fans):
    return relcore.fit(fans.time, fans.status, time_unit="hours", interval="wald")


@pytest.mark.parametrize("form", [list, tuple, np.array, pd.Series])
def test_any_sequence_will_do(fans, form):
    model = relcore.fit(form(fans.time.tolist()), form((fans.status == 1).tolist()))
    assert model.parameters == approx({"shape": SHAPE, "scale": SCALE}, 1e-6)


def test_with_no_status_all_failed_and_counts_stand_for_rows():
    assert relcore.fit([1, 2, 6], model="exponential").mean_life() == approx(3)
    assert relcore.fit([1, 6], model="exponential", count=[4, 1]).mean_life() == approx(2)
    assert relcore.fit([3, 6], model="exponential", entry=[1, 0]).mean_life() == approx(4)


def test_the_figures_follow_the_weibulls_formulas_in_the_shape_that_was_asked(fan_model):
    t = np.array([[0, 1000], [5000, 40000]])
    hazard = (t / SCALE) ** SHAPE
    assert fan_model.reliability(t) == approx(np.exp(-hazard), 1e-5)
    assert fan_model.reliability(4000, age=1000) == approx(
        np.exp(hazard[0, 1] - hazard[1, 0]), 1e-5
    )
    assert fan_model.hazard([0, 5000]) == approx([0, SHAPE * hazard[1, 0] / 5000], 1e-5)
    assert fan_model.bounds("reliability", 0) == (1, 1)
    assert isinstance(fan_model.quantile(0.1), float)
    # R: predict(fit, type = "uquantile", p = 0.1, se.fit = TRUE), with its Wald bounds
    assert fan_model.bounds("quantile", 0.1) == approx((1686.1, 5837.4), 1e-4)


def test_bounds_are_of_the_analysis_own_kind(fans):
    settings = {"interval": "profile", "confidence": 0.9, "sides": "lower"}
    stored = relcore.analyse(fans, models="weibull", quantiles=[0.03], **settings).estimates
    lower = stored.query("quantity == 'quantile'").lower_bound.item()
    model = relcore.fit(fans.time, fans.status, **settings)
    assert model.bounds("quantile", 0.03) == (approx(lower, 1e-5), np.inf)


def test_it_shows_its_parameters_and_b10_life_with_bounds(fan_model):
    for text in (repr(fan_model), fan_model._repr_html_()):
        assert re.search(r"shape\D+1\.058\D+0\.6441 to 1\.739", text)
        assert re.search(r"B10 life\D+3,137\D+1,686 to 5,837", text)
    legend = fan_model.plot().axes[0].get_legend()
    assert legend.get_title().get_text() == "weibull: shape 1.06, scale 26,297"
    assert {"fit", "load", "analyse"} <= set(dir(relcore))


def test_a_label_stays_text_in_html(fans):
    result = relcore.analyse(fans.assign(site="<b>"), group_by="site")
    for html in (result._repr_html_(), result.model()._repr_html_()):
        assert "site=&lt;b&gt;" in html


def test_groups_are_chosen_by_their_labels_and_drawn_over_each_other(motors):
    result = relcore.analyse(motors, models="weibull", group_by="celsius")
    assert result.model({"celsius": 170}).parameters == result.model("celsius=170").parameters
    assert result.model({"celsius": 150}).name == "fixed_confidence"
    with pytest.raises(InputError, match="There are 4 groups"):
        result.model()
    axes = Figure().add_subplot()
    for celsius in (170, 220):
        result.model({"celsius": celsius}).plot(ax=axes)
    for drawn, expected in ((axes, 2), (result.plot().axes[0], 3)):
        labels = [text.get_text() for text in drawn.get_legend().get_texts()]
        assert sum("shape" in label and "celsius=" in label for label in labels) == expected


def test_no_failure_gives_the_zero_failure_bound_and_says_so():
    with pytest.warns(UserWarning, match="Nothing has failed"):
        model = relcore.fit([100] * 10, [0] * 10, confidence=0.9)
    assert model.reliability(50) == approx(0.1 ** (50 / 1000))
    assert Code.zero_failure in [diagnostic.code for diagnostic in model.diagnostics]


def test_a_status_that_seems_to_mark_the_survivors_draws_a_warning(fans):
    with pytest.warns(UserWarning, match="1 or True is read as failed"):
        relcore.fit(fans.time, (fans.status == 0).rename("censored"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: relcore.fit([1, 2, 3], [1, 0]), "2 values for 3 times"),
        (lambda: relcore.fit(5), "flat list"),
        (lambda: relcore.fit(np.ones((3, 2))), "flat list"),
        (lambda: relcore.fit(pd.Series([1, 2]), pd.Series([1, 0], [1, 0])), "different indexes"),
        (lambda: relcore.fit([1, 2, 3], model="weibul"), "`model`.*weibull"),
        (lambda: relcore.fit([5, 5, 5]), "weibull has no estimate"),
        (lambda: relcore.fit([1, 2, 3]).quantile(10), "write 0.1"),
        (lambda: relcore.fit([1, 2, 3]).reliability(-1), "not negative"),
        (lambda: relcore.fit([1, 2, 3]).hazard(np.timedelta64(3, "D")), "not a date or a duration"),
        (lambda: relcore.fit([1, 2, 3]).bounds("shap"), "shape"),
        (lambda: relcore.load("no such folder"), "is not there"),
    ],
)
def test_a_mistake_is_named_with_its_cure(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_help_lists_every_setting():
    for name in registry.METHODS:
        settings = set(registry.method(name).SETTINGS.model_fields) - {
            "method",
            "dataset",
            "shards",
        }
        assert {name, *settings} <= set(re.findall(r"\w+", relcore.analyse.__doc__))


def test_the_docs_list_every_code(root):
    page = (root / "docs/diagnostics.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(Code)


def test_a_run_is_loaded_by_its_number_from_a_folder_a_file_or_a_url(history):
    file = history.out / "relcore.sqlite"
    for source in ("results", file, f"sqlite:///{file}"):
        first, newest = relcore.load(source, run=1), relcore.load(source)
        assert first["pump_life"].model().mean_life() == approx(100 / 2)
        assert newest["pump_life"].model().mean_life() == approx(120 / 4)
        assert set(newest["pump_life"].estimates.run_id) == {2}
    assert "pump" not in newest
    with pytest.raises(InputError, match="pump_life"):
        newest["pump"]


def test_values_need_only_the_store_and_what_needs_the_records_says_so(history):
    for path in (history.out / "archive").iterdir():
        path.write_text("time,status\n1,1\n")
    result = relcore.load()["pump_life"]
    assert result.model().bounds("mean_life")[0] > 0
    assert result.plots()
    with pytest.raises(InputError, match=r"archived copy of .* was changed"):
        relcore.analyse(method="forecast", fit=result, horizons=10)


def test_a_run_that_was_altered_is_not_loaded(history):
    forge(history.out, "UPDATE result_estimates SET value = 3 WHERE quantity = 'rate'")
    with pytest.raises(Exception, match="not as it was published"):
        relcore.load()
