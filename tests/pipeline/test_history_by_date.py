"""Runs by date: filling a history, scoring its forecasts, and the report that a manager reads."""

import json
import re
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import yaml

import relcore
from relcore.charts.chart import Chart
from relcore.methods.phrases import Wording
from relcore.report.overview import Overview
from tests.conftest import output_of
from tests.reference import fleets
from tests.report.published import PublishedRun

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("by_date")]

DATES = ["2023-09-30", "2023-10-31", "2023-11-30", "2023-12-31"]
CONFIG = {
    "datasets": {"units": {"kind": "lifetimes", "path": "units.csv"}},
    "analyses": {
        "life": {"method": "life_fit", "dataset": "units", "group_by": "site", "interval": "wald"},
        "watch": {"method": "monitor", "dataset": "units", "group_by": "site"},
        "stock": {"method": "forecast", "fit": "life", "horizons": [30], "shards": 2},
    },
}
FILL = ("--every", "month", "--from", DATES[0], "--as-of", DATES[-1])


def records():
    rng, fault = np.random.default_rng(0), fleets.step(fleets.month_end(35), 8.0)
    late = pd.DataFrame({"installed_on": ["2023-10-10"], "failed_on": ["2023-10-20"]})
    sites = {
        "calm": pd.concat([fleets.fleet(rng, 2000), late.apply(pd.to_datetime)]),
        "faulty": fleets.fleet(rng, 1000, factor=fault),
        "spotless": fleets.fleet(rng, 5, per_month=1e-9),
    }
    return pd.concat([frame.assign(site=site) for site, frame in sites.items()])


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    records().to_csv(folder / "units.csv", index=False)
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG, sort_keys=False))
    return PublishedRun(folder / "results", output_of(folder, "run", "config.yaml", *FILL))


def sql(run, query):
    with closing(sqlite3.connect(run.out / "relcore.sqlite")) as store:
        return pd.read_sql(query, store)


def test_one_command_fills_a_history_and_a_second_adds_nothing(filled):
    assert "up to date" in output_of(filled.out.parent, "run", "config.yaml", *FILL)
    assert sql(filled, "SELECT as_of FROM runs ORDER BY run_id").as_of.tolist() == DATES


def test_the_date_is_in_the_header_the_report_and_the_export(filled, tmp_path):
    assert re.search(f"^Run 4, .*, as of {DATES[-1]}$", filled.printed, re.MULTILINE)
    assert f"as of {DATES[-1]}</small></h1>" in filled.page
    assert relcore.load(filled.out, 2).as_of == DATES[1]
    output_of(filled.out.parent, "export", "4", tmp_path / "run.zip")
    with zipfile.ZipFile(tmp_path / "run.zip") as export:
        assert pd.read_csv(export.open("tables/runs.csv")).as_of.item() == DATES[-1]
    output_of(filled.out.parent, "verify", tmp_path / "run.zip")
    output_of(filled.out.parent, "verify")


def test_each_forecast_stands_beside_what_its_units_then_did(filled):
    scores, units = sql(filled, "SELECT * FROM forecast_scores"), records()
    assert (len(scores), set(scores.as_of)) == (3 * 4, set(DATES[:-1]))
    for score in scores.itertuples():
        start = pd.Timestamp(score.as_of)
        later = units.failed_on.between(start, start + pd.Timedelta(days=30), inclusive="right")
        is_own = units.site == json.loads(score.group_values).get("site", units.site)
        assert score.actual == (later & is_own & (units.installed_on <= start)).sum()
        assert score.held == (score.lower_bound <= score.actual <= score.upper_bound)
    joined = """SELECT count(*) AS n FROM forecast_scores AS s JOIN estimates AS e
        USING (run_id, analysis, group_key, at_value)
        WHERE e.quantity LIKE '%expected_failures' AND e.value = s.expected"""
    assert sql(filled, joined).n.item() == len(scores)


def test_the_total_is_not_counted_as_a_group(filled):
    assert "3,006 units" in (explained := output_of(filled.out.parent, "explain", "stock"))
    assert "in 3 groups" in explained


def test_the_quoted_figures_include_the_group_with_no_failure(filled):
    quoted = filled.view("latest_quoted_estimates", analysis="life", quantity="mean_life")
    best = filled.view("latest_fits", analysis="life", rank=1).model.tolist()
    assert quoted.model.tolist() == [*best, "fixed_confidence"]
    assert len(filled.view("latest_quoted_estimates", analysis="stock", quantity="spares")) == 3


def test_the_first_screen_answers_the_three_questions_in_plain_words(filled):
    worse, worst, spares = (
        " ".join(filled.section(title).markup.split("</div>")[0].split())
        for title in ("What is getting worse", "Which groups are worst", "How many spares to buy")
    )
    in_december = records().query("site == 'faulty' and failed_on >= '2023-12-01'")
    assert f"site faulty</strong> <br>{len(in_december)} failures in 2023-12" in worse
    assert "calm" not in worse
    assert worst.index("faulty") < worst.index("calm")
    assert (
        f"{filled.estimate('stock', 'total_spares')[0]:.0f} spares for the next 30 days" in spares
    )
    assert filled.page.index("How many spares") < filled.page.index("<table")
    text = re.sub(r"<style.*?</style>|<code>.*?</code>|<[^>]*>", " ", filled.page, flags=re.DOTALL)
    assert re.findall(r"\b[a-z]+_[a-z_]+\b|\w@\d", text) == []


def test_changes_say_which_way_and_ageing_is_none(filled):
    rows = filled.section("What changed").rows
    assert ["worse", "life", "site=faulty"] in [row[:3] for row in rows]
    assert not [row for row in rows if row[2] == "site=spotless"]


def test_a_history_is_by_date_whatever_the_model_and_leaves_its_gaps(filled):
    picture = (filled.out / "plots/stock/history.svg").read_text()
    assert ("as of" in picture, "2023-11-01" in picture) == (True, True)
    figure = {"quantity": "spares", "item": "", "at_value": 1, "unit": "", "confidence": 0.9}
    figure |= {"lower_bound": None, "upper_bound": None}
    values = {1: 5.0, 2: 1.0, 3: None, 4: 3.0, 5: 4.0}
    rows = [figure | {"run_id": n, "result_id": n, "value": value} for n, value in values.items()]
    dates = dict(zip(values, ["2024-01-31", *DATES], strict=True))
    chart = Chart.from_json(Overview(Wording(), [], None).history(rows, dates).as_json())
    assert chart.series[1].y == [1, None, 3, 4]
    assert [str(np.datetime64(int(day), "D")) for day in chart.series[1].x] == DATES


@pytest.fixture
def dated(project):
    project.write("config/units.csv", records().query("site == 'calm'").to_csv(index=False))
    life, stock = (CONFIG["analyses"][key] for key in ("life", "stock"))
    project.config |= CONFIG | {"analyses": {"life": life, "stock": stock | {"shards": 1}}}
    return project


def test_a_run_that_goes_back_says_so_and_a_late_report_mends_a_score(dated):
    assert "back in time" not in dated.run("--as-of", DATES[2]).out
    assert "goes back in time" in dated.run("--as-of", DATES[0]).out
    dated.run("--as-of", DATES[1])
    query = "SELECT actual, scored_run_id FROM forecast_scores WHERE run_id = 2 AND group_key <> ''"
    ((actual, scored),) = dated.sql(query)
    with (dated.folder / "config/units.csv").open("a") as file:
        file.write("2022-01-01,2023-10-15,calm\n")
    dated.run("--as-of", DATES[1])
    assert (scored, dated.sql(query)) == (3, [(actual + 1, 4)])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--every", "month"], "go together"),
        (["--every", "month", "--from", "2030-01-01"], "after the last date, 2023-12"),
        (["--every", "day", "--from", "2000-01-01"], "over 2,000 runs"),
        (["--every", "month", "--from", "soon"], "--from"),
    ],
)
def test_a_history_that_cannot_be_filled_is_refused(dated, options, words):
    assert words in dated.run(*options, expect=2).err
