"""An export in the hands of someone who has no store, and perhaps no relcore."""

import csv
import io
import re
import shutil
import subprocess

import matplotlib
import openpyxl
import pytest
from pytest import approx

import relcore
from relcore.audit import pages
from tests.conftest import Project, output_of

RATE = "SELECT run_id, value FROM latest_estimates WHERE quantity = 'rate'"


@pytest.fixture(scope="module")
def original(history_folder, tmp_path_factory):
    """A third run, with a requirement that is not met, and its export."""
    project = Project(tmp_path_factory.mktemp("exported")).start_from(history_folder)
    project.config["analyses"]["pump_life"]["require"] = {"quantity": "rate", "at_most": 1e-4}
    project.save()
    output_of(project.folder, "run")
    project.said = output_of(project.folder, "export", 3, "run.zip")
    return project


@pytest.fixture
def exported(project, original):
    project.start_from(original.folder)
    project.said = original.said
    shutil.unpack_archive("run.zip", "unpacked")
    return project


def table(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def test_verdicts_stand_beside_their_figures(exported):
    (row,) = table(exported.folder / "unpacked/tables/verdicts.csv")
    assert (row["verdict"], float(row["value"])) == ("not_met", approx(4 / 120))
    assert float(row["lower_bound"]) < 4 / 120 < float(row["upper_bound"])
    header, cells = openpyxl.load_workbook(exported.out / "summary/summary.xlsx")["Verdicts"].values
    assert cells[header.index("value")] == approx(4 / 120)
    report = (exported.folder / "unpacked/report.html").read_text()
    assert ("not met" in report, "<svg" in report, "no earlier run" in report) == (True,) * 3


def test_the_readmes_check_covers_every_file(exported):
    folder = exported.folder / "unpacked"
    lines = re.findall(r"^    (sha256sum .*)", (folder / "README.md").read_text(), re.MULTILINE)

    def check():
        return subprocess.run(" && ".join(lines), shell=True, cwd=folder, capture_output=True)

    digests = re.findall("[0-9a-f]{64}", check().stdout.decode())
    assert digests == re.findall("[0-9a-f]{64}", exported.said)
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    listed = {line[66:] for line in (folder / "SHA256SUMS").read_text().splitlines()}
    assert listed == files - {"SHA256SUMS"}
    verdicts = folder / "tables/verdicts.csv"
    verdicts.write_text(verdicts.read_text().replace("not_met", "met"))
    assert (check().returncode, b"verdicts.csv" in check().stdout) == (1, True)
    assert "tables/verdicts.csv was changed" in exported.command("verify", "unpacked").out


def test_pages_by_other_software_rest_on_the_exports_checksum(exported, monkeypatch):
    monkeypatch.setattr(pages, "exporter", lambda: "a later relcore")
    assert "does not vouch" in exported.command("verify", "run.zip").out
    checksum = re.findall("[0-9a-f]{64}", exported.said)[1]
    assert (
        "vouches for every file" in exported.command("verify", "run.zip", "--digest", checksum).out
    )


def test_a_readers_own_style_of_plots_does_not_disturb_the_check(exported):
    with matplotlib.rc_context({"lines.linewidth": 9, "figure.facecolor": "0.9"}):
        assert "all as published.\n" in exported.command("verify", "run.zip").out


@pytest.mark.long
def test_the_commands_read_an_export_zipped_or_unpacked(exported, monkeypatch):
    views = [name for (name,) in exported.sql("SELECT name FROM sqlite_master WHERE type = 'view'")]
    expected = exported.command("query", RATE).out
    inputs = exported.command("query", "SELECT * FROM inputs WHERE run_id = 3").out
    shutil.rmtree(exported.out)
    for source in ("run.zip", "unpacked"):
        assert exported.command("query", RATE, "--out", source).out == expected
        assert exported.command("query", "SELECT * FROM inputs", "--out", source).out == inputs
        assert len(exported.command("runs", "--out", source).out.splitlines()) == 2
        assert exported.command("report", "--out", source).code == 0
        assert exported.command("verify", "--out", source).code == 0
        assert exported.command("diff", "--out", source).code == 2
        assert relcore.load(source)["pump_life"].model().parameters["rate"] == approx(4 / 120)
    every_view = " UNION ALL ".join(f"SELECT count(*) FROM {view}" for view in views)
    assert exported.command("query", every_view, "--out", "run.zip").code == 0
    assert "identical" in exported.command("replay", "unpacked").out
    report = (exported.folder / "run-report.html").read_bytes()
    assert report == (exported.folder / "unpacked/report.html").read_bytes()
    monkeypatch.chdir("unpacked")
    assert (exported.command("query", RATE).out, exported.command("verify").code) == (expected, 0)


def test_an_altered_export_answers_no_query_and_a_link_in_one_is_refused(exported):
    for result in (exported.folder / "unpacked/results").iterdir():
        result.write_text(result.read_text().replace("not_met", "met"))
    for command in (["query", RATE], ["runs"], ["report"]):
        assert exported.command(*command, "--out", "unpacked").code == 1
    (exported.folder / "unpacked/data/link").symlink_to(exported.folder / "data/valves.csv")
    assert "points outside" in exported.command("verify", "unpacked").err


def test_explain_writes_a_groups_records_as_the_run_used_them(project):
    project.write(
        "data/pumps/jan.csv",
        "unit,installed_on,failed_on,site\n"
        "a,2020-01-01,2020-01-11,Lyon\n"
        "b,2020-01-01,never,Lyon\n"
        "=c,2020-01-11,2020-06-01,Lyon\n"
        "d,2020-05-01,,Lyon\n"
        "e,2020-01-01,2020-01-03,Metz\n",
    )
    project.config["datasets"]["pumps"] |= {
        "time_unit": "days",
        "bad_rows": "quarantine",
        "max_bad_share": 0.5,
    }
    project.config["analyses"]["pump_life"]["group_by"] = "site"
    project.config["analyses"]["spares"] = {"method": "forecast", "fit": "pump_life", "horizons": 9}
    project.run("--as-of", "2020-01-31", "--cores", 1)
    project.write("data/pumps/jan.csv", "time,status,site\n1,1,Lyon\n")
    project.run("--cores", 1)
    project.command("compact")

    options = ["--run", 1, "--rows"]
    assert project.command("explain", "pump_life", *options, "l.csv", "--group", "Lyon").code == 0
    rows = table(project.folder / "l.csv")
    assert [(row["unit"], row["time"], row["status"], row["source_line"]) for row in rows] == [
        ("a", "10", "1", "2"),
        ("'=c", "20", "0", "4"),
    ]
    assert "0.03333" in project.command("fit", "l.csv", "--model", "exponential").out
    assert len(project.command("explain", "spares", *options).out.splitlines()) == 4
    assert (
        "Did you mean" in project.command("explain", "spares", *options, "--group", "site=Lion").err
    )
    assert "already there" in project.command("explain", "spares", *options, "l.csv").err
