import json
import shutil
from dataclasses import replace

import pytest

from relcore.pipeline import ingesting, jobs
from tests.reference.tampering import forge


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_is_computed_again_from_the_archive_alone_and_nothing_is_touched(history):
    for folder in ("data", "config", "results/parquet", "results/work"):
        shutil.rmtree(history.folder / folder)
    before = files(history.folder)
    for run in ("1", "2"):
        ended = history.command("replay", run)
        assert (ended.code, ended.out.startswith(f"Run {run}: identical")) == (0, True)
    assert files(history.folder) == before
    assert [history.command("replay", run).code for run in ("3", "x", "9" * 30)] == [2, 2, 2]


@pytest.mark.parametrize(
    ("factor", "code", "said"), [(1 + 1e-9, 0, "within tolerance"), (1.001, 1, "differs")]
)
def test_other_libraries_may_move_the_last_digits_but_no_more(
    history, monkeypatch, factor, code, said
):
    read, versions = ingesting.records, jobs.libraries()

    def drifting(*arguments):
        records = read(*arguments)
        numbers = {
            role: column * factor if role == "time" else column
            for role, column in records.numbers.items()
        }
        return replace(records, numbers=numbers)

    monkeypatch.setattr(ingesting, "records", drifting)
    monkeypatch.setattr(jobs, "libraries", lambda: versions | {"scipy": "99.0"})
    ended = history.command("replay")
    assert (ended.code, said in ended.out, f"scipy: {versions['scipy']} -> 99.0" in ended.out) == (
        code,
        True,
        True,
    )
    assert ("(exponential, rate): value is" if code else "largest difference is 2e-09") in ended.out


def test_a_forged_figure_or_archive_does_not_replay(history):
    forge(history.out, "UPDATE result_estimates SET value = 99 WHERE quantity = 'mean_life'")
    ended = history.command("replay", "1")
    assert (ended.code, "mean_life): value is 99.0 as stored and " in ended.out) == (1, True)
    (history.out / "archive" / history.sql("SELECT sha256 FROM inputs")[0][0]).write_text(
        "time\n1\n"
    )
    ended = history.command("replay", "1")
    assert (ended.code, "jan.csv" in ended.err, "was changed" in ended.err) == (1, True, True)


def test_a_replay_keeps_the_defaults_of_the_runs_day(project):
    project.config["analyses"]["pump_life"]["confidence"] = 0.8
    project.run()
    forge(
        project.out, "UPDATE run_log SET config_text = replace(config_text, 'confidence: 0.8', '')"
    )
    ended = project.command("replay")
    assert ended.out.startswith("Run 1: identical")
    assert (ended.code, "does not match its digest" in ended.out) == (1, True)


def test_explain_tells_a_results_story(history):
    told = history.command("explain", "pump_life", "--run", 1).out
    sha256 = history.sql("SELECT sha256 FROM inputs")[0][0]
    for fact in (
        "jan.csv",
        sha256,
        "3 used, 0 set aside",
        "0.95 (default)",
        "Cabarbaye",
        "newton",
        "mean life",
    ):
        assert fact in told
    assert ("feb.csv" in told, "feb.csv" in history.command("explain", "pump_life").out) == (
        False,
        True,
    )
    assert "Gerville-Réache" in history.command("explain", "valve_risk").out
    assert 'Did you mean "pump_life"' in history.command("explain", "pumplife").err


def test_diff_says_what_changed_and_ranks_the_figures_by_their_uncertainty(history):
    moved = json.loads(history.command("diff", "--format", "json").out)
    shifts = [abs(row["shift"]) for row in moved if row["shift"] is not None]
    assert shifts == sorted(shifts, reverse=True)
    # The rate went from 2/100, with a standard error of that over √2, to 4/120.
    rate = next(row for row in moved if row["quantity"] == "rate")
    assert rate["shift"] == pytest.approx((4 / 120 - 0.02) / (0.02 / 2**0.5))
    assert {row["analysis"] for row in moved} == {"pump_life"}
    assert "feb.csv was added (2 rows)" in history.command("diff").out
    assert "feb.csv was removed" in history.command("diff", 2, 1).out
    history.config["analyses"]["pump_life"]["times"] = [20]
    (history.folder / "data/pumps/feb.csv").rename(history.folder / "data/pumps/later.csv")
    history.run()
    told = history.command("diff").out
    for fact in (
        "feb.csv was renamed",
        "pump_life.times: [10.0] -> [20.0]",
        "libraries: no change",
        "New: 2",
        "NULL: 2",
    ):
        assert fact in told
    assert history.command("diff", 1, 9).code == 2
