"""Block diagrams, against closed forms and against a count of all the states."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

import relcore
from relcore import analyse
from relcore.errors import RelcoreError
from relcore.methods.phrases import as_one_group, wording_of
from tests.lookup import codes, figure, fit_row

RATES = dict(zip("abcdef", [0.001, 0.002, 0.0005, 0.003, 0.0015, 0.004], strict=True))


def system(structure, blocks, **settings):
    return analyse(method="system", structure=structure, blocks=blocks, **settings)


def known(**rates):
    return {name: {"rate": rate} for name, rate in rates.items()}


def fitted(seed=0, size=20, shape=2, model="weibull", **settings):
    ages = 1000 * np.random.default_rng(seed).weibull(shape, size)
    return analyse(pd.DataFrame({"time": ages, "status": 1}), models=model, **settings)


def works(structure, state):
    if isinstance(structure, str):
        return state[structure]
    (parts,) = (value for key, value in structure.items() if key != "at_least")
    needed = structure.get("at_least", len(parts) if "series" in structure else 1)
    return sum(works(part, state) for part in parts) >= needed


def by_all_states(structure, chances):
    total = 0.0
    for state in product([True, False], repeat=len(chances)):
        of_each = [r if up else 1 - r for r, up in zip(chances.values(), state, strict=True)]
        total += np.prod(of_each) * works(structure, dict(zip(chances, state, strict=True)))
    return total


def gates(parts):
    lists = st.lists(parts, min_size=2, max_size=4)
    return st.one_of(
        lists.map(lambda of: {"series": of}),
        lists.map(lambda of: {"parallel": of}),
        lists.map(lambda of: {"at_least": 2, "of": of}),
    )


@given(structure=gates(st.recursive(st.sampled_from(list(RATES)), gates, max_leaves=6)))
def test_any_diagram_with_repeats_is_exact(structure):
    rates = {name: rate for name, rate in RATES.items() if f"'{name}'" in str(structure)}
    chances = {name: np.exp(-200 * rate) for name, rate in rates.items()}
    result = system(structure, known(**rates), times=[200], quantiles=[])
    reliability = by_all_states(structure, chances)
    assert figure(result, "reliability").value == approx(reliability, 1e-12)
    for name in rates:
        perfect, broken = (by_all_states(structure, chances | {name: r}) for r in (1, 0))
        assert figure(result, "importance", item=name).value == approx(perfect - broken)
        assert figure(result, "gain_if_perfect", item=name).value == approx(perfect - reliability)


def test_the_order_of_the_blocks_changes_nothing():
    blocks, structure = {name: {"fit": fitted(ord(name))} for name in "ab"}, {"series": ["a", "b"]}
    one, other = (system(structure, given) for given in (blocks, dict(reversed(blocks.items()))))
    pd.testing.assert_frame_equal(one.estimates, other.estimates)


def test_copies_have_their_closed_forms():
    result = system({"at_least": 2, "of": "a", "copies": 3}, known(a=0.001), times=[0, 400])
    r = np.exp(-0.4)
    assert figure(result, "reliability", 400).value == approx(3 * r**2 - 2 * r**3)
    assert figure(result, "hazard", 400).value == approx(0.006 * (1 - r) / (3 - 2 * r))
    assert figure(result, "importance", 400).value == approx(2 * r * (1 - r))
    assert figure(result, "mean_life").value == approx(1000 * (1 / 2 + 1 / 3))
    assert figure(result, "quantile", 0.5).value == approx(1000 * np.log(2))
    assert [figure(result, name, 0).value for name in ("reliability", "hazard")] == [1, 0]


def test_a_tiny_chance_of_failure_keeps_its_digits():
    blocks = known(a=1e-9, b=1e-9, c=1e-9)
    result = system({"parallel": list(blocks)}, blocks, times=[1], quantiles=[1e-27])
    assert figure(result, "hazard").value == approx(3e-27, 1e-6, 0)
    assert figure(result, "quantile").value == approx(1, 1e-6)


def test_copies_of_a_part_and_of_another_system_are_units_of_their_own():
    blocks, train = known(a=0.001, b=0.002), {"series": ["a", "b"]}
    within = {"train": {"fit": system(train, blocks)}}
    for result in (
        system({"at_least": 1, "of": train, "copies": 2}, blocks, times=[300]),
        system({"at_least": 1, "of": "train", "copies": 2}, within, times=[300]),
    ):
        assert figure(result, "reliability").value == approx(1 - np.expm1(-0.9) ** 2)


def test_two_hundred_blocks_of_which_half_must_work():
    rates = {f"b{number}": 0.001 for number in range(200)}
    result = system({"at_least": 100, "of": list(rates)}, known(**rates), times=[650])
    assert figure(result, "reliability").value == approx(stats.binom.sf(99, 200, np.exp(-0.65)))


def test_the_bounds_of_one_block_are_its_own():
    pump = fitted(times=[300])
    result = system("pump", {"pump": {"fit": pump}}, times=[300])
    for quantity, at in (("reliability", 300), ("quantile", 0.1), ("mean_life", None)):
        own, found = figure(pump, quantity, at), figure(result, quantity, at)
        assert found.value == approx(own.value, 1e-7)
        for end in ("lower_bound", "upper_bound"):
            assert abs(found[end] - own[end]) < 0.25 * own.std_error


def rate_bounds(result):
    row = figure(result, "hazard", 100)
    return [row.lower_bound, row.upper_bound]


def test_units_of_one_fit_share_its_doubt_and_those_of_several_fits_do_not():
    """An exponential's rate has a gamma distribution, and so has the sum of several alike."""
    fits = [fitted(size=5, model="exponential") for _ in range(4)]
    rate, names = figure(fits[0], "rate").value, list("abcd")
    shared = 4 * stats.gamma.ppf([0.025, 0.975], 5, scale=rate / 5)
    apart = stats.gamma.ppf([0.025, 0.975], 20, scale=rate / 5)
    one = {"a": {"fit": fits[0]}}
    inner = system({"series": names[1:]}, dict.fromkeys(names[1:], one["a"]))
    for structure, blocks, expected in (
        ({"at_least": 4, "of": "a", "copies": 4}, one, shared),
        ({"series": names}, dict.fromkeys(names, one["a"]), shared),
        ({"series": ["a", "rest"]}, one | {"rest": {"fit": inner}}, shared),
        ({"series": names}, {n: {"fit": fit} for n, fit in zip(names, fits, strict=True)}, apart),
    ):
        assert rate_bounds(system(structure, blocks, times=[100])) == approx(expected, 0.06)


def test_the_bounds_allow_for_models_that_the_data_do_not_rule_out():
    pump = fitted(1, 8, model=["weibull", "lognormal"])
    assert np.ptp(pump.fits.aic) < 2
    both, *each = (
        figure(system("p", {"p": {"fit": pump, "model": model}}, times=[100]), "reliability")
        for model in (None, "weibull", "lognormal")
    )
    assert both.lower_bound == min(row.lower_bound for row in each)
    assert both.upper_bound == max(row.upper_bound for row in each)


@pytest.mark.parametrize("method", ["life_fit", "zero_failure"])
def test_a_block_that_never_failed_has_the_classical_bound_and_may_be_perfect(method):
    valve = analyse(pd.DataFrame({"time": [500] * 10, "status": 0}), method)
    blocks = {"valve": {"fit": valve}} | known(power=1e-4)
    row = figure(system({"series": list(blocks)}, blocks, times=[100]), "reliability")
    expected = np.exp(-0.01) * np.array([0.025 ** (100 / 5000), 5000 / 5100, 1])
    assert [row.lower_bound, row.value, row.upper_bound] == approx(expected, 2e-3)
    assert np.isnan(figure(system("valve", {"valve": blocks["valve"]}), "mean_life").value)


def test_a_block_takes_its_group_and_its_stresses():
    rng, volts = np.random.default_rng(0), np.tile([10, 20], 30)
    frame = pd.DataFrame({"time": 1e5 * rng.weibull(2, 60) / volts**2, "status": 1, "volts": volts})
    stresses = {"stresses": {"volts": "inverse_power"}, "use": {"volts": 5}}
    stressed = analyse(frame, "accelerated_life", models="weibull", **stresses)
    grouped = analyse(frame, models="weibull", group_by="volts")
    blocks = {"a": {"fit": stressed, "at": {"volts": 15}}, "b": {"fit": grouped, "group": 10}}
    expected = stressed.model().at(volts=15).reliability(200) * grouped.model("10").reliability(200)
    result = system({"series": ["a", "b"]}, blocks, times=[200])
    assert figure(result, "reliability").value == approx(expected)
    with pytest.raises(RelcoreError, match=r"blocks\.b.*2 groups"):
        system("b", {"b": {"fit": grouped}})


def test_a_requirement_and_a_replacement_work_on_a_system():
    pump = fitted(shape=3, size=50)
    limits = [{"quantity": "reliability", "at": 300, "at_least": least} for least in (0.8, 0.9999)]
    pair = system({"at_least": 2, "of": "p", "copies": 3}, {"p": {"fit": pump}}, require=limits)
    assert pair.verdicts.verdict.tolist() == ["met", "not_met"]

    def working(t):
        r = pump.model().reliability(t)
        return 3 * r**2 - 2 * r**3

    def cost_rate(age):
        return (10 - 9 * working(age)) / integrate.fixed_quad(working, 0, age, n=30)[0]

    best = optimize.minimize_scalar(cost_rate, bounds=(100, 1000))
    policy = analyse(fit=pair, method="replacement", planned_cost=1, failure_cost=10)
    age = figure(policy, "replacement_age")
    assert age.value == approx(best.x, 1e-3) and age.lower_bound < best.x < age.upper_bound
    with pytest.raises(RelcoreError, match="no units in service"):
        analyse(fit=pair, method="forecast", horizons=[10])


def test_the_sentence_names_the_block_that_matters_most():
    result = system({"series": ["a", "d"]}, known(a=0.001, d=0.003), times=[100])
    group = as_one_group(result.group_rows("{}"))
    said = wording_of("system").sentence(group, group.quoted, "hours")
    assert f"d matters most: if it never failed, that chance would be {np.exp(-0.1):.3f}" in said
    assert list(result.plots()) == ["reliability", "importance"]


def test_a_block_with_no_estimate_is_named_and_a_doubtful_one_is_warned_of():
    tied = analyse(pd.DataFrame({"time": [5, 5], "status": 1}), models="weibull")
    fit = fit_row(system("seal", {"seal": {"fit": tied}}))
    assert fit.status == "not_identifiable" and "seal" in fit.message
    wrong = fitted(size=200, shape=4, model="exponential")
    assert "bad_fit" in codes(system("a", {"a": {"fit": wrong}}), severity="warning")
    assert "repeated_block" in codes(system({"parallel": ["a", "a"]}, known(a=1)))


def tangle(size):
    rng = np.random.default_rng(0)
    paths = [{"series": [f"b{n}" for n in rng.choice(size, 4, replace=False)]} for _ in range(300)]
    return {"parallel": paths}, known(**{f"b{number}": 1 for number in range(size)})


def holding_itself():
    structure = {"series": ["a"]}
    structure["series"].append(structure)
    return structure


@pytest.mark.parametrize(
    ("structure", "blocks", "said"),
    [
        ({"series": ["a", "pmp"]}, known(a=1, pump=1), r"pmp.*not under.*pump"),
        ("a", known(a=1, b=1), r"blocks\.b.*does not stand"),
        (holding_itself(), known(a=1), "cycle"),
        (*tangle(80), "too tangled"),
        ({"at_least": 3, "of": ["a", "b"]}, known(a=1, b=1), "from 1 to 2"),
        ({"at_least": 2, "of": "a"}, known(a=1), "add `copies`"),
        ({"serie": ["a"]}, known(a=1), "series"),
        ({"series": []}, known(a=1), "one or more"),
        (["a"], known(a=1), "no part of a diagram"),
        ("a", {"a": {}}, "either `fit`"),
        ("a", {"a": {"fit": "pumps"}}, "result of an earlier"),
    ],
)
def test_a_diagram_that_makes_no_sense_is_refused(structure, blocks, said):
    with pytest.raises(RelcoreError, match=said):
        system(structure, blocks)


def test_mixed_units_of_time_are_refused():
    units = {"a": "hours", "b": "Hour", "c": "km"}
    blocks = {name: {"fit": fitted(time_unit=unit)} for name, unit in units.items()}
    with pytest.raises(RelcoreError, match=r"blocks\.c\.fit.*km.*hours"):
        system({"series": list(blocks)}, blocks)


def test_milliseconds_are_not_taken_for_the_plural_of_metres():
    blocks = {"a": {"fit": fitted(time_unit="ms")}, "b": {"fit": fitted(time_unit="m")}}
    with pytest.raises(RelcoreError, match="Convert the data to one unit"):
        system({"series": ["a", "b"]}, blocks)


def test_a_curve_with_steps_is_no_block():
    with pytest.raises(RelcoreError, match="Name another `model`"):
        system("a", {"a": {"fit": fitted(model="kaplan_meier")}})


def test_a_system_runs_from_a_config_and_loads(relcore_command, tmp_path):
    pd.DataFrame({"time": [300, 500, 650, 900], "status": 1}).to_csv(
        tmp_path / "p.csv", index=False
    )
    blocks = {"pump": {"fit": "pumps"}} | known(power=1e-4)
    analyses = {
        "pumps": {"method": "life_fit", "dataset": "p", "models": ["weibull"]},
        "station": {"method": "system", "blocks": blocks, "structure": {"series": list(blocks)}},
        "renew": {"method": "replacement", "fit": "station", "planned_cost": 1, "failure_cost": 9},
    }
    config = {"datasets": {"p": {"kind": "lifetimes", "path": "p.csv"}}, "analyses": analyses}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    assert relcore_command("run", "config.yaml").code == 0
    results = relcore.load(tmp_path / "results")
    model, stored = results["station"].model(), figure(results["station"], "quantile", 0.1)
    assert model.reliability(200) == approx(
        results["pumps"].model().reliability(200) * np.exp(-0.02)
    )
    assert model.bounds("quantile", 0.1) == approx((stored.lower_bound, stored.upper_bound))
    assert "matters most" in (tmp_path / "results/report.html").read_text()

    assert "analyses station, pumps" in (explained := relcore_command("explain", "renew").out)
    assert "p.csv" in explained
    assert relcore_command("replay", 1).code == 0

    blocks["power"] = {"fit": "station"}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    assert "builds on itself" in relcore_command("run", "config.yaml").err
