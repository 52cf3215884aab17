import json
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from pytest import approx

from relcore import analyse
from relcore.config.project import load
from relcore.methods import registry
from relcore.store.database import reading
from relcore.store.history import stored_run

pytestmark = pytest.mark.long

HOSTILE = ["<script>document.title='ran'</script>", "=1+1", "$\\x$ {a}", '"><img src=x>']
PLOTS = {
    "life_fit": {"probability", "survival", "hazard"},
    "zero_failure": {"estimators", "confidence", "levels"},
    "accelerated_life": {"probability", "stress_1", "agreement"},
    "handbook_calibration": {"profiles", "stress", "agreement"},
    "repair_fit": {"mean_cumulative"},
    "degradation": {"paths", "life"},
    "bayes_weibull": {"scale_priors", "shape_priors", "scale_posterior", "shape_posterior"},
    "demonstration": {"tests"},
    "forecast": {"failures_ahead"},
    "replacement": {"cost"},
    "monitor": {"failures", "annual_rate"},
    "pooled_life": {"survival"},
    "compare": {"probability", "contours", "survival"},
    "regression": {"forest"},
    "system": {"reliability", "importance"},
}


@pytest.fixture
def reported(project):
    project.config["report"] = True
    return project


def drawn(project):
    return (project.out / "logs/render.log").read_text().splitlines()[1:-1]


@pytest.mark.xdist_group("example")
def test_the_example_shows_every_method_with_its_plots_and_declares_its_quantities(example):
    config, page = (
        load(example / "config/every_method.yaml"),
        (example / "results/report.html").read_text(),
    )
    assert (
        {settings.method for settings in config.analyses.values()}
        == set(registry.METHODS)
        == set(PLOTS)
    )
    with reading(example / "results") as connection:
        for analysis in stored_run(connection).analyses():
            assert PLOTS[analysis.method] <= {row["plot"] for row in analysis.rows("curves")}, (
                analysis.name
            )
            assert {row["quantity"] for row in analysis.estimates} <= set(
                config.analyses[analysis.name].quantities()
            )
    pictures = list((example / "results/plots").glob("*/*.svg"))
    assert {ElementTree.parse(path).getroot().tag for path in pictures} == {
        "{http://www.w3.org/2000/svg}svg"
    }
    assert page.count("<svg") == len(pictures)
    assert (
        page.index("Verdicts")
        < page.index("What changed")
        < page.index("Warnings")
        < page.index("Provenance")
    )


def test_plotting_positions_respect_censoring_and_figures_carry_units():
    fit = analyse(
        {"time": [10, 20, 30, 40], "status": [1, 0, 1, 0]}, models="weibull", time_unit="km"
    )
    (axes,) = fit.plots()["probability"].axes
    # Kaplan-Meier's curve falls from 1 to 3/4, and then to 3/8.
    points = axes.lines[-1]
    assert points.get_xdata().tolist() == [10, 30]
    assert -np.expm1(-np.exp(points.get_ydata())) == approx([1 / 8, 7 / 16])
    assert (axes.get_xlabel(), fit.plots()["hazard"].axes[0].get_ylabel()) == (
        "age (km)",
        "hazard (per km)",
    )


def test_a_redundancy_plan_shows_its_cost_against_its_components():
    tasks = {"a": {"demands": 3}}
    plan = analyse(
        method="demonstration",
        plan="redundancy",
        tasks=tasks,
        target=0.95,
        needed=1,
        component_cost=5,
        failure_cost=0,
    )
    curve, chosen = plan.plots()["cost"].axes[0].lines
    assert chosen.get_ydata()[0] == approx(min(curve.get_ydata()))


def test_only_what_changed_is_drawn_again_and_any_past_run_can_be(reported):
    reported.run()
    first = (reported.out / "report.html").read_text()
    reported.write("data/pumps/feb.csv", "time,status\n1,1\n")
    reported.run()
    assert drawn(reported) == [
        f"plots/pump_life/{name}.svg" for name in ("probability", "survival", "hazard", "history")
    ]
    reported.write("data/valves.csv", "trials,failures\n60,0\n")
    reported.run()
    assert {name.split("/")[1] for name in drawn(reported)} == {"valve_risk"}
    shutil.rmtree(reported.folder / "data")
    assert "report-1.html" in reported.command("report", "--run", 1).out
    assert (reported.out / "report-1.html").read_text() == first
    assert reported.command("report", "--run", 9).code == 2


def test_report_false_draws_nothing_and_leaves_no_stale_report(reported):
    reported.run()
    for wanted in (False, True):
        reported.config["report"] = wanted
        assert "up to date" in reported.run().out
        assert ((reported.out / "report.html").exists(), any(reported.out.glob("plots/*/*"))) == (
            wanted,
            wanted,
        )


def test_ten_thousand_groups_make_a_small_report_with_the_one_that_matters(reported):
    lives = 100 * np.random.default_rng(0).exponential(size=(10_000, 3)) + 50
    lives[7777] /= 1000
    reported.write(
        "data/pumps/jan.csv",
        "time,status,lot\n" + "".join(f"{t},1,{n // 3}\n" for n, t in enumerate(lives.flat)),
    )
    require = [{"quantity": "mean_life", "at_least": 10, "model": "exponential"}]
    reported.config["analyses"]["pump_life"] |= {
        "group_by": "lot",
        "require": require,
        "quantiles": [],
        "times": [],
    }
    reported.run()
    page = (reported.out / "report.html").read_text()
    assert (len(page) < 1e6, "1 not met, 9,999 met" in page, "<h3>lot=7777</h3>" in page) == (
        True,
        True,
        True,
    )


def test_fit_draws_a_plot(project):
    assert (
        project.command("fit", "data/pumps/jan.csv", "--group-by", "site", "--plot", "fit.png").code
        == 0
    )
    assert (project.folder / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert ".svg" in project.command("fit", "data/pumps/jan.csv", "--plot", "fit.doc").err


@pytest.fixture
def hostile(reported):
    rows = "".join(
        f'{time},1,"{label.replace(chr(34), 2 * chr(34))}"\n'
        for label in HOSTILE
        for time in (1, 2, 4)
    )
    reported.write("data/pumps/jan.csv", f"time,status,site\n{rows}")
    reported.config["analyses"] = {
        HOSTILE[0]: reported.config["analyses"]["pump_life"] | {"group_by": "site"}
    }
    reported.run("--label", HOSTILE[3])
    return reported


def test_labels_are_text_in_the_workbook(hostile):
    sheet = openpyxl.load_workbook(hostile.out / "summary/summary.xlsx").worksheets[-1]
    assert {(cell.value, cell.data_type) for cell in sheet["A"][1:]} == {
        (label, "s") for label in HOSTILE
    }


@pytest.fixture
def browser():
    if not (shutil.which("chromedriver") or os.environ.get("CI")):
        pytest.skip("needs Chromium and its driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    quiet += " disable-component-update disable-sync"
    for flag in [*quiet.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as opened:
        yield opened


def test_a_long_table_is_worst_first_and_can_be_sorted_and_filtered(reported, browser):
    label = "a label that is far too long to be cut off at its end"
    rows = "".join(f"{900 + 10 * lot},1,{label} {lot}\n" for lot in range(20))
    reported.write("data/pumps/jan.csv", f"time,status,site\n{rows}")
    reported.config["analyses"]["pump_life"]["group_by"] = "site"
    reported.run()
    browser.get((reported.out / "report.html").as_uri())

    def lots():
        cells = browser.find_elements("css selector", ".long tr:not([hidden]) td:first-child")
        return [int(cell.get_attribute("textContent").removeprefix(label)) for cell in cells]

    assert lots() == list(range(20))
    for _ in range(2):
        browser.find_element("xpath", "//*[@class='long']//th[starts-with(., 'B10')]").click()
    assert lots() == list(range(19, -1, -1))
    browser.find_element("css selector", ".long input").send_keys("END 1")
    assert (lots(), browser.get_log("browser")) == ([*range(19, 9, -1), 1], [])
    assert "end 19" in (reported.out / "plots/pump_life/groups.svg").read_text()


def test_a_browser_shows_labels_as_text_with_no_error_and_no_request(hostile, browser):
    address = (hostile.out / "report.html").as_uri()
    browser.get(address)
    text = browser.execute_script("return document.body.innerText")
    active = browser.execute_script("return document.querySelectorAll('script, img').length")
    assert ([label in text for label in HOSTILE], active, browser.get_log("browser")) == (
        [True] * 4,
        0,
        [],
    )
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    assert [each["request"]["url"] for each in asked if each["documentURL"] == address] == [address]
