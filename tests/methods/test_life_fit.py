import doctest
import importlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from pytest import approx

from relcore import InputError, analyse
from tests.lookup import figure, fit_row
from tests.reference import lives

MODELS = [*lives.DISTRIBUTIONS, "kaplan_meier"]
seeds = st.integers(0, 10**6)


def simulated(seed):
    rng = np.random.default_rng(seed)
    frame = lives.observe(100 * rng.weibull(rng.uniform(1, 4), 60), rng, *rng.choice([0, 0.4], 2))
    return frame.assign(
        count=rng.integers(1, 4, len(frame)), lot=rng.choice(["a", "b"], len(frame))
    )


def assert_identical(one, other):
    assert_frame_equal(one.estimates, other.estimates, check_exact=True)
    assert_frame_equal(one.fits, other.fits, check_exact=True)


@given(seeds)
def test_row_order_and_counts_change_nothing_to_the_last_bit(seed):
    frame = simulated(seed)
    repeated = (
        frame.loc[frame.index.repeat(frame["count"])]
        .drop(columns="count")
        .sample(frac=1, random_state=seed)
    )
    assert_identical(*(analyse(each, models=MODELS, group_by="lot") for each in (frame, repeated)))


@given(seeds, st.sampled_from([1e-12, 1 / 24, 3600, 1e15]))
def test_the_unit_of_time_only_rescales(seed, factor):
    frame = simulated(seed)
    scaled = frame.assign(**{name: frame[name] * factor for name in ("lower", "upper", "entry")})
    one, other = (
        analyse(frame, models=MODELS, times=60),
        analyse(scaled, models=MODELS, times=60 * factor),
    )
    assert one.fits[["status", "rank"]].equals(other.fits[["status", "rank"]])
    for quantity, power in {
        "reliability": 0,
        "quantile": 1,
        "mean_life": 1,
        "hazard": -1,
        "shape": 0,
    }.items():
        figures = [
            each.estimates.query(f"quantity == '{quantity}'")[["value", "std_error"]]
            for each in (one, other)
        ]
        assert figures[1].to_numpy() / factor**power == approx(
            figures[0].to_numpy(), rel=1e-5, nan_ok=True
        )


@given(seeds)
def test_a_group_gives_the_same_alone_as_among_others(seed):
    frame = simulated(seed)
    together = analyse(frame, models=MODELS, times=60, group_by="lot").estimates.query(
        "group_key == 'lot=b'"
    )
    alone = analyse(frame, models=MODELS, times=60, group_by="lot", where={"lot": "b"}).estimates
    assert_frame_equal(together.reset_index(drop=True), alone, check_exact=True)


def test_a_group_with_no_failure_gets_the_zero_failure_figures_once(motors):
    result = analyse(motors, group_by="celsius", times=2000)
    assert set(result.fits.query("group_key == 'celsius=150'").status) == {"no_failures"}
    row = figure(result, "reliability", model="integrated_confidence")
    assert (row.group_key, row.value) == ("celsius=150", approx(80_640 / 82_640))
    assert result.fits.query("group_key == 'celsius=170'")["rank"].sort_values().tolist() == [
        1,
        2,
        3,
    ]


def test_a_fixed_shape_carries_over_to_the_zero_failure_figures(motors):
    result = analyse(motors, where={"celsius": 150}, models="weibull", fixed={"shape": 3})
    assert figure(result, "scale", model="fixed_confidence").value == approx(
        8064 * (10 / -np.log(0.05)) ** (1 / 3)
    )
    assert "shape of 3" in fit_row(result).message


@pytest.mark.parametrize("failures", [29, 30])
def test_fewer_than_thirty_failures_carry_a_caution_on_wald_bounds(failures):
    frame = pd.DataFrame({"time": -np.log(np.linspace(0.02, 0.98, failures))})
    by_wald, by_default = (analyse(frame, models="weibull", interval=k) for k in ("wald", "auto"))
    assert ("Fewer than 30" in fit_row(by_wald).message) == (failures < 30)
    assert not fit_row(by_default).message


def test_results_carry_units(fans):
    rows = analyse(fans, models="exponential", time_unit="hours").estimates.fillna({"unit": ""})
    units = {
        "rate": "1/hours",
        "quantile": "hours",
        "mean_life": "hours",
        "reliability": "",
        "hazard": "1/hours",
    }
    units["goodness_of_fit"] = ""
    assert dict(zip(rows.quantity, rows.unit, strict=True)) == units


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"models": "weibul"}, 'Did you mean "weibull"'),
        ({"modles": "weibull"}, 'Did you mean "models"'),
        ({"method": "lifefit"}, 'Did you mean "life_fit"'),
        ({"fixed": {"shap": 2}}, 'Did you mean "shape"'),
        ({"fixed": {"shape": -2}}, "outside"),
        ({"confidence": 95}, "0.95 for 95%"),
        ({"times": [-1]}, "greater than or equal to 0"),
        ({"group_by": "celcius"}, 'Did you mean "celsius"'),
    ],
)
def test_bad_settings_name_their_cure(motors, settings, message):
    with pytest.raises(InputError, match=message):
        analyse(motors, **settings)


@pytest.mark.parametrize("module", ["relcore.api", "relcore.fitted.model"])
def test_the_docstrings_examples_run(module):
    results = doctest.testmod(importlib.import_module(module))
    assert results.attempted and not results.failed


def test_another_groups_rows_do_not_move_a_failure_at_time_0():
    lives = pd.DataFrame({"site": list("aaaab"), "time": [0, 300, 700, 900, 0.01], "status": 1})
    together = analyse(lives, models="weibull", group_by="site")
    stated = {"lower": [0, 300, 700, 900], "upper": [300, 300, 700, 900]}
    expected = figure(analyse(stated, models="weibull"), "shape").value
    assert figure(together, "shape", group_key="site=a").value == approx(expected)
