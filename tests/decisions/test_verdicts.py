import pandas as pd
import pytest

from relcore import InputError, analyse


def verdicts(*given, require, **settings):
    found = analyse(*given, require=require, **settings).verdicts
    return list(zip(found.model, found.verdict, strict=True))


@pytest.mark.parametrize(
    ("limit", "verdict"),
    [
        # The exponential B10 life is 3,024 hours, with Wald bounds of 1,717 and 5,325.
        ({"at_least": 1700}, "met"),
        ({"at_least": 1750}, "inconclusive"),
        ({"at_least": 5400}, "not_met"),
        ({"at_most": 5400}, "met"),
        ({"at_most": 3024}, "inconclusive"),
        ({"at_most": 1700}, "not_met"),
    ],
)
def test_a_verdict_goes_by_the_bounds(fans, limit, verdict):
    require = {"quantity": "quantile", "at": 0.1, **limit}
    options = {"models": "exponential", "interval": "wald", "quantiles": 0.5}
    assert verdicts(fans, require=require, **options) == [("exponential", verdict)]


def test_a_missing_bound_or_figure_settles_nothing(fans):
    assert verdicts(fans, require={"quantity": "mean_life", "at_least": 1e9}, sides="lower") == [
        ("exponential", "inconclusive")
    ]
    shape = {"quantity": "shape", "at_most": 5}
    assert verdicts(fans, require=[shape, shape | {"model": "weibull"}]) == [
        ("exponential", "inconclusive"),
        ("weibull", "met"),
    ]


def test_with_no_failure_the_one_sided_figure_never_says_not_met():
    # 10,000 hours show a reliability of 0.970 at 100 hours.
    require = [{"quantity": "reliability", "at": 100, "at_least": limit} for limit in (0.97, 0.98)]
    for method in ("life_fit", "zero_failure"):
        found = verdicts({"time": [10_000], "status": [0]}, method, require=require)
        assert found == [("fixed_confidence", "met"), ("fixed_confidence", "inconclusive")]
    require = [require[1] | {"model": model} for model in ("mle", "integrated_confidence")]
    assert [
        verdict for _, verdict in verdicts(None, "zero_failure", total_time=10_000, require=require)
    ] == [
        "inconclusive",
        "met",
    ]


def test_only_a_figure_that_is_exact_is_its_own_bound():
    lives = {"time": [10, 80, 300, 400], "status": [1, 1, 1, 0]}
    require = {"quantity": "reliability", "at": 100, "at_least": 0.99}
    require["model"] = "weibull"
    assert verdicts(
        lives, models="weibull", fixed={"shape": 2, "scale": 1000}, require=require
    ) == [("weibull", "met")]
    decision = {
        "method": "replacement",
        "fit": analyse(lives, models="weibull"),
        "planned_cost": 1,
        "failure_cost": 10,
    }
    assert verdicts(**decision, require={"quantity": "saving", "at_most": 0.001}) == [
        ("weibull", "inconclusive")
    ]


def test_with_no_failure_a_b10_life_can_be_shown():
    # 100 hours show a rate below 0.02996, and so a B10 life above 3.517.
    require = [{"quantity": "quantile", "at": 0.1, "at_least": limit} for limit in (3.51, 3.52)]
    assert [
        verdict for _, verdict in verdicts({"time": [100], "status": [0]}, require=require)
    ] == [
        "met",
        "inconclusive",
    ]


def test_a_fleets_first_failures_are_a_change(project):
    project.config["analyses"]["next"] = {"method": "forecast", "fit": "pump_life", "horizons": 100}
    project.write("data/pumps/jan.csv", "time,status,count\n500,0,1000\n")
    project.run()
    project.write("data/pumps/jan.csv", "time,status,count\n500,0,700\n400,1,300\n")
    assert "pump_life, status of exponential: no_failures -> ok" in project.run().out
    assert project.sql("SELECT flagged FROM changes WHERE quantity = 'expected_failures'") == [(1,)]


def test_a_posterior_is_judged_and_a_plan_is_its_own_bound(fans):
    prior = {"scale": {"a": 20_000, "b": 3}, "shape": {"alpha": 3, "beta": 8}}
    assert verdicts(
        fans, "bayes_weibull", prior=prior, require={"quantity": "shape", "at_least": 1}
    ) == [("posterior", "met")]
    require = [{"quantity": "tests", "at_most": limit} for limit in (59, 58)]
    found = verdicts(None, "demonstration", plan="success_run", reliability=0.95, require=require)
    assert found == [("success_run", "met"), ("success_run", "not_met")]


@pytest.mark.parametrize(
    ("require", "message"),
    [
        ({"quantity": "reliabilty", "at_least": 1}, 'Did you mean "reliability"'),
        ({"quantity": "shape", "model": "gamma", "at_least": 1}, 'no model "gamma"'),
        ({"quantity": "shape", "at": 3, "at_least": 1}, "not at a time"),
        ({"quantity": "shape"}, "needs `at_least` or `at_most`"),
    ],
)
def test_a_requirement_that_could_never_be_judged_is_an_error(fans, require, message):
    with pytest.raises(InputError, match=message):
        analyse(fans, require=require)


def test_strict_raises_an_alarm_after_publishing_and_again_while_it_stands(project):
    requirement = {"quantity": "mean_life", "at_least": 60}
    project.config["analyses"]["pump_life"]["require"] = [requirement]
    assert "1 inconclusive" in project.run("--strict").out
    requirement["at_least"] = 1000
    for _ in range(2):
        assert "pump_life: mean_life is not at least 1000" in project.run("--strict", expect=3).err
    project.run()
    assert project.sql("SELECT run_id, verdict FROM latest_verdicts") == [(2, "not_met")]
    project.config["analyses"]["pump_life"] = {
        "method": "zero_failure",
        "dataset": "pumps",
        "sigma": 1,
    }
    assert "failed" in project.run("--strict", expect=3).err


def test_a_decision_follows_its_fit_through_the_workflow(project):
    project.config["analyses"] = {
        "spares": {"method": "forecast", "fit": "pump_life", "horizons": 10}
    } | project.config["analyses"]
    project.run()
    project.config["analyses"]["pump_life"]["fixed"] = {"rate": 0.1}
    said = project.run().err
    assert ("analyse spares" in said, "valve_risk" in said) == (True, False)
    found = project.sql(
        "SELECT value FROM estimates WHERE quantity = 'expected_failures' ORDER BY run_id"
    )
    assert found == [(pytest.approx(0.181269247),), (pytest.approx(0.632120559),)]
    assert ("identical" in project.command("replay").out, project.command("check").code) == (
        True,
        0,
    )
    project.config["analyses"]["spares"]["fit"] = "pumplife"
    assert 'Did you mean "pump_life"' in project.run(expect=2).err


def test_changes_flag_what_moved_by_more_than_its_uncertainty(project):
    rate = "SELECT previous_value, value, flagged FROM latest_changes WHERE quantity = 'rate'"
    project.run()
    project.write("data/pumps/feb.csv", "time,status\n10,0\n")
    assert "Moved by more" not in project.run().out
    assert project.sql(rate) == [(pytest.approx(2 / 100), pytest.approx(2 / 110), 0)]
    project.write("data/pumps/mar.csv", "time,status\n" + "1,1\n" * 10)
    assert "Moved by more than their uncertainty since run 2" in project.run().out
    assert project.sql(rate) == [(pytest.approx(2 / 110), pytest.approx(12 / 120), 1)]
    assert project.sql(
        "SELECT DISTINCT change, flagged FROM changes WHERE analysis = 'valve_risk'"
    ) == [(0, 0)]
    sheets = pd.read_excel(project.out / "summary/summary.xlsx", None, engine="openpyxl")
    assert (list(sheets), sheets["pump_life"].failures[0]) == (
        ["Run", "Changes", "pump_life", "valve_risk"],
        12,
    )


@pytest.mark.parametrize("figure", [{"quantity": "rate"}, {"quantity": "hazard", "at": 100}])
def test_a_rate_is_judged_by_its_zero_failure_bound(figure):
    # ln(20) / 10,000 hours is 0.0003.
    require = [
        figure | {"at_most": 0.00031},
        figure | {"at_most": 0.00029},
        figure | {"at_least": 0.0001},
    ]
    found = analyse({"time": [1000] * 10, "status": 0}, require=require).verdicts
    assert found.verdict.tolist() == ["met", "inconclusive", "inconclusive"]


def verdict(data, method, require, **settings):
    return analyse(data, method, require=require, **settings).verdicts.verdict.item()


def test_five_units_do_not_show_a_b1_life():
    # 0.99^n falls below 2.5% only from n = 368.
    require = {"quantity": "quantile", "at": 0.01, "at_least": 450}
    for count, expected in ((4, "inconclusive"), (360, "inconclusive"), (380, "met")):
        lives = {"time": [500, 900], "status": [1, 0], "count": [1, count]}
        assert verdict(lives, "life_fit", require, models="kaplan_meier") == expected


def test_a_zero_failure_verdict_has_the_stated_confidence_whichever_estimators_are_listed():
    require = {"quantity": "failure_rate", "at_most": 0.002}
    assert (
        verdict(None, "zero_failure", require, total_time=1000, models="integrated_confidence")
        == "inconclusive"
    )


@pytest.mark.parametrize(("limit", "expected"), [(0.03, "met"), (0.029, "inconclusive")])
def test_reliability_and_failure_probability_stand_for_each_other(limit, expected):
    # Both tests bound the chance of failing by 1 − 0.05^(1/100) = 0.0295.
    assert (
        verdict(
            None, "zero_failure", {"quantity": "reliability", "at_least": 1 - limit}, trials=100
        )
        == expected
    )
    require = {"quantity": "failure_probability", "at": 10, "at_most": limit}
    assert verdict(None, "zero_failure", require, total_time=1000) == expected


def test_a_unit_past_its_threshold_misses_a_remaining_life():
    paths = {"unit": 1, "time": range(6), "value": [0, 1, 3, 4, 7, 8]}
    require = {"quantity": "remaining_life", "at": 0.5, "at_least": 1}
    assert verdict(paths, "degradation", require, threshold=6) == "not_met"
