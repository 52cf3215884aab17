"""Units with several rows: snapshots, episodes, and logs with a register."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcore
from relcore.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAY = np.datetime64("2024-01-01")


def figures(frame, method="life_fit", **settings):
    settings.setdefault("models", "exponential" if method == "life_fit" else "poisson")
    result = relcore.analyse(frame, method, **settings)
    fit = result.fits.iloc[0]
    return fit.n_units, fit.n_failures, pytest.approx(result.model().parameters["rate"], rel=1e-6)


@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 5), st.booleans()), min_size=1, max_size=6
    ),
    st.integers(0, 10),
    st.randoms(),
)
def test_snapshots_give_each_unit_its_own_span_in_any_order(tmp_path_factory, units, as_of, random):
    from tests.ingest.conftest import Files

    rows, expected = [], {}
    for name, (first, length, fails) in enumerate([(0, 10, False), *units]):
        for day in range(first, first + length + 1):
            failed = fails and day == first + length
            rows.append(f"u{name},{DAY + day},{int(failed)},{100 * name + 24 * day}")
            if day <= as_of:
                ages = (100 * name + 24 * first, 100 * name + 24 * day)
                expected[f"u{name}"] = (*ages, failed, day == as_of and not failed)
    random.shuffle(rows)
    files = ["\n".join(["serial,date,failed,hours", *rows[start::3]]) for start in range(3)]
    read = Files(tmp_path_factory.mktemp("snapshots"))
    found = read.records(*files, layout="snapshots", as_of=str(DAY + as_of))
    lives = zip(*(found[role] for role in ("entry", "time", "status", "in_service")), strict=True)
    assert dict(zip(found["unit"], lives, strict=True)) == expected


SNAPSHOTS = pd.DataFrame(
    [("a", 0, 0), ("a", 10, 1), ("a", 20, 0), ("b", 10, 0), ("b", 20, 0), ("b", 30, 0)],
    columns=["serial", "day", "failed"],
).assign(date=lambda frame: DAY + frame.pop("day").to_numpy())


def test_snapshots_with_no_meter_count_from_the_first_row_and_end_at_the_first_failure():
    with pytest.warns(UserWarning) as warned:
        assert figures(SNAPSHOTS, layout="snapshots") == (2, 1, 1 / 30)
    said = " ".join(str(warning.message) for warning in warned)
    assert "later listed as working" in said
    assert "counts as new in its first row" in said


def test_snapshots_enter_late_where_a_register_says_when_they_were_new():
    register = pd.DataFrame({"serial": ["a", "b", "c"], "installed": DAY - np.array([5, 100, 7])})
    lives = pd.DataFrame({"entry": [5, 110], "time": [15, 130], "status": [1, 0]})
    settings = {"models": "weibull", "fixed": {"shape": 2}}
    found = relcore.analyse(SNAPSHOTS, layout="snapshots", register=register, **settings)
    assert found.model().parameters == pytest.approx(
        relcore.analyse(lives, **settings).model().parameters
    )


def test_a_meter_that_goes_back_is_a_bad_row():
    with pytest.raises(InputError, match=r'index 5, column "serial": "b" has a lower meter'):
        figures(SNAPSHOTS.assign(hours=[0, 5, 6, 90, 95, 3]), layout="snapshots")


def test_repeated_units_with_dates_are_sent_to_snapshots_and_not_to_keep_last():
    with pytest.raises(InputError, match="`layout` to snapshots") as error:
        figures(SNAPSHOTS.assign(hours=[0, 5, 6, 90, 95, 99]))
    assert "keep_last" not in str(error.value)


EPISODES = pd.DataFrame(
    [
        ("a", 0, 10, 0, "hot"),
        ("a", 10, 30, 1, "cold"),
        ("b", 0, 5, 0, "cold"),
        ("b", 5, 20, 0, "cold"),
        ("b", 40, 50, 0, "hot"),
        ("c", 0, 25, 1, "hot"),
    ],
    columns=["unit", "start", "stop", "status", "site"],
)


def test_episodes_count_units_and_their_time_in_each_group():
    assert figures(EPISODES, layout="episodes") == (3, 2, 2 / 85)
    assert figures(EPISODES, layout="episodes", where={"site": "hot"}) == (3, 1, 1 / 45)
    assert figures(EPISODES[::-1], layout="episodes", where={"site": "cold"}) == (2, 1, 1 / 40)


def test_cutting_lives_into_episodes_changes_no_figure(fans):
    halves = [
        fans.assign(unit=fans.index, entry=0.0, time=fans.time / 2, status=0),
        fans.assign(unit=fans.index, entry=fans.time / 2),
    ]
    settings = {"models": ["weibull", "kaplan_meier"], "times": [3000]}
    cut = relcore.analyse(pd.concat(halves), layout="episodes", **settings)
    pd.testing.assert_frame_equal(cut.estimates, relcore.analyse(fans, **settings).estimates)


def test_only_a_last_episode_is_in_service():
    fit = relcore.analyse(EPISODES, layout="episodes", models="exponential")
    rows = relcore.analyse(method="forecast", fit=fit, horizons=1).estimates
    assert rows.query("quantity == 'units_in_service'").value.item() == 1


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"start": [0, 0, 0, 5, 40, 0]}, {}, "begins before the one at"),
        ({"status": [1, 1, 0, 0, 0, 1]}, {}, "follows its failure"),
    ],
)
def test_episodes_that_make_no_single_life_are_refused(change, settings, message):
    with pytest.raises(InputError, match=message):
        relcore.analyse(EPISODES.assign(**change), layout="episodes", **settings)


def test_repeated_units_with_rising_entries_are_sent_to_episodes():
    with pytest.raises(InputError, match="`layout` to episodes"):
        figures(EPISODES.rename(columns={"start": "entry", "stop": "time"}))


REGISTER = pd.DataFrame(
    {
        "asset id": ["a", "b", "c", "d"],
        "installed": DAY + np.array([-1000, -500, 40, -900]),
        "removed": [None, str(DAY + 30), None, str(DAY - 10)],
        "metres": [2.0, 1.0, 5.0, 1.0],
        "material": ["iron", "iron", "pvc", "iron"],
    }
)
ORDERS = pd.DataFrame(
    [("a", 10, "done"), ("a", 50, "done"), ("b", 20, "done"), ("a", -3, "done"), ("z", 5, "void")],
    columns=["asset id", "day", "event"],
).assign(date=lambda frame: DAY + frame.pop("day").to_numpy())
LOG = {
    "method": "repair_fit",
    "event_values": {"corrective": "done", "ignore": "void"},
    "observed_from": str(DAY),
    "as_of": str(DAY + 100),
}


def test_a_register_adds_the_systems_that_never_failed_for_the_time_on_record():
    assert figures(ORDERS, register=REGISTER, **LOG) == (3, 3, 3 / (100 + 30 + 60))
    assert figures(ORDERS, register=REGISTER, where={"material": "iron"}, **LOG) == (2, 3, 3 / 130)


def test_a_size_multiplies_the_exposure_and_the_forecast():
    register = {"path": REGISTER, "columns": {"size": "metres"}}
    rate = 3 / (2 * 100 + 30 + 5 * 60)
    assert figures(ORDERS, register=register, **LOG) == (3, 3, rate)
    fit = relcore.analyse(ORDERS, register=register, models="poisson", **LOG)
    by_age = relcore.analyse(method="forecast", fit=fit, horizons=10, calendar=False)
    rows = by_age.estimates.set_index("quantity")
    assert rows.value["units_in_service"] == 2
    assert rows.value["expected_failures"] == pytest.approx(rate * (2 + 5) * 10, rel=1e-6)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (("q", "done", DAY + 5), "is not in the register"),
        (("c", "done", DAY + 5), "before its installation"),
        (("b", "done", DAY + 35), "after the end of its life"),
    ],
)
def test_an_order_that_the_register_contradicts_is_a_bad_row(row, problem):
    orders = pd.concat([ORDERS, pd.DataFrame([row], [77], ORDERS.columns)])
    with pytest.raises(InputError, match=f'index 77, column "asset id": "{row[0]}" .*{problem}'):
        figures(orders, register=REGISTER, **LOG)
    assert figures(orders, register=REGISTER, bad_rows="quarantine", **LOG) == (3, 3, 3 / 190)


def test_a_register_names_each_system_once():
    with pytest.raises(InputError, match='system "a" is also at the register, index 0'):
        figures(ORDERS, register=pd.concat([REGISTER, REGISTER[:1]], ignore_index=True), **LOG)


def test_a_log_of_ages_needs_each_systems_age_now():
    log = pd.DataFrame({"system": ["a", "a"], "time": [3, 9], "event": "failure"})
    register = pd.DataFrame({"system": ["a", "b"], "hours": [10, 30]})
    assert figures(log, "repair_fit", register=register) == (2, 2, 2 / 40)
    with pytest.raises(InputError, match="its times are in hours, but"):
        figures(log, "repair_fit", register=register, time_unit="days")
    with pytest.raises(InputError, match="nothing says how long system"):
        figures(log, "repair_fit", register=register[["system"]])


def test_units_of_a_register_survive_unless_the_log_has_them():
    failures = pd.DataFrame({"asset id": ["a"], "date": [DAY + 10]})
    expected = (4, 1, 1 / (1010 + 530 + 60 + 890))
    assert figures(failures, register=REGISTER, as_of=str(DAY + 100)) == expected
    with pytest.raises(InputError, match="read the log as events"):
        figures(ORDERS[["asset id", "date"]][:2], register=REGISTER)


@pytest.mark.parametrize(("first_day", "warns"), [(0, False), (7000, True)])
def test_a_log_that_begins_long_after_its_assets_is_warned_of(first_day, warns):
    rng = np.random.default_rng(3)
    installed = rng.integers(0, 9000, 400)
    system, day = rng.integers(0, 400, 900), rng.integers(first_day, 10_000, 900)
    log = pd.DataFrame({"system": system, "date": DAY + day, "event": "repair"})[
        day > installed[system]
    ]
    register = pd.DataFrame({"system": range(400), "installed_on": DAY + installed})
    with pytest.warns(UserWarning) as warned:
        figures(log, "repair_fit", register=register)
    assert any("`observed_from`" in str(warning.message) for warning in warned) == warns


def test_sizes_scale_the_forecast_of_a_group_with_no_failure():
    def forecast(**register):
        settings = {"register": {"path": REGISTER, **register}, "where": {"material": "pvc"}}
        fit = relcore.analyse(ORDERS, **settings, **LOG)
        rows = relcore.analyse(method="forecast", fit=fit, horizons=30).estimates
        return rows.set_index("quantity").value.to_dict()

    # Five times the size gives five times the exposure, both so far and to come.
    assert forecast(columns={"size": "metres"}) == pytest.approx(forecast())
