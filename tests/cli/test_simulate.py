import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relcore import analyse
from tests.lookup import figure

WEIBULL = ["simulate", "weibull", "--parameter", "shape=2", "--parameter", "scale=100"]


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--end", 80],
        ["--censored", 0.4, "--entry-up-to", 90],
        ["--inspect-every", 30, "--censored", 0.3],
    ],
)
def test_each_kind_of_censoring_can_be_fitted_back(relcore_command, options):
    frame = pd.read_csv(io.StringIO(relcore_command(*WEIBULL, "--size", 20_000, *options).out))
    result = analyse(frame, models="weibull")
    for name, truth in {"shape": 2, "scale": 100}.items():
        assert figure(result, name).value == approx(truth, abs=3 * figure(result, name).std_error)
    if "--entry-up-to" in options:
        assert 1 - frame.status.mean() == approx(0.4, abs=0.01)


def test_the_seed_decides_and_no_file_is_overwritten(relcore_command, tmp_path):
    first = relcore_command(*WEIBULL).out
    assert first != relcore_command(*WEIBULL, "--seed", 1).out
    assert [relcore_command(*WEIBULL, "--out", "a.csv").code for _ in range(2)] == [0, 2]
    assert (tmp_path / "a.csv").read_text() == first


def test_a_formula_can_be_simulated(relcore_command):
    ended = relcore_command(
        "simulate", "own", "--formula", "k * t", "--parameter", "k=0.5", "--size", 5000
    )
    assert pd.read_csv(io.StringIO(ended.out)).time.mean() == approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("weibul", 'Did you mean "weibull"'),
        ("weibull --parameter shape=2", "also needs scale"),
        ("exponential --parameter rate=-1", "must lie between"),
        ("exponential --parameter rate=1 --size 0", "--size"),
        (
            "limited_weibull --parameter fraction=.5 --parameter shape=1 --parameter scale=1",
            "--end: under this model",
        ),
    ],
)
def test_bad_options_are_named(relcore_command, words, message):
    ended = relcore_command("simulate", *words.split())
    assert (ended.code, ended.out) == (2, "")
    assert message in ended.err


def test_the_plot_of_a_fit_shows_the_true_curve(relcore_command, tmp_path, monkeypatch):
    charts = []
    monkeypatch.setattr("relcore.charts.drawing.save", lambda drawn, _: charts.extend(drawn))
    relcore_command(*WEIBULL, "--end", 120, "--out", "a.csv")
    assert relcore_command("fit", "a.csv", "--model", "lognormal", "--plot", "a.png").code == 0
    truths = {
        "probability": lambda t: -np.expm1(-((t / 100) ** 2)),
        "survival": lambda t: np.exp(-((t / 100) ** 2)),
        "hazard": lambda t: 2 * t / 100**2,
    }
    assert [chart.name for chart in charts] == list(truths)
    for chart in charts:
        curve = chart.series[-1]
        assert curve.label == "true weibull"
        assert curve.y == approx(truths[chart.name](curve.x))


@pytest.mark.parametrize("spoilt", ["a.csv", "a.csv.truth.json"])
def test_a_changed_file_gets_no_true_curve(relcore_command, tmp_path, spoilt):
    relcore_command(*WEIBULL, "--out", "a.csv")
    with (tmp_path / spoilt).open("a") as file:
        file.write("5,1\n")
    ended = relcore_command("fit", "a.csv", "--model", "weibull", "--plot", "a.svg")
    assert "no true curve" in ended.err
    assert "true weibull" not in (tmp_path / "a.svg").read_text()
