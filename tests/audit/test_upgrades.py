"""What an auditor meets once relcore or its libraries have been upgraded."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from relcore.pipeline import analysing, environment, ingesting, jobs
from tests.reference.tampering import forge

pytestmark = pytest.mark.long

RELEASED = Path(__file__).parents[1] / "store/formats/18b7fff/export.zip"
GIT = ["git", "-c", "user.name=t", "-c", "user.email=t@t"]


def run_with_earlier_code(project, root, *edits):
    """Publish a run with a checkout of relcore that has these uncommitted edits."""
    checkout = project.folder / "earlier"
    for folder in ("relcore", "workflow"):
        shutil.copytree(root / folder, checkout / folder)
    shutil.copy(root / "Snakefile", checkout)
    (checkout / ".gitignore").write_text("__pycache__\n")
    for command in (["init"], ["add", "."], ["commit", "-m", "t"]):
        subprocess.run([*GIT, *command], cwd=checkout, check=True, capture_output=True)
    for name, old, new in edits:
        text = (checkout / name).read_text()
        assert old in text
        (checkout / name).write_text(text.replace(old, new))
    with project.start(env=os.environ | {"PYTHONPATH": str(checkout)}) as process:
        assert "Published run 1" in process.communicate()[0]
    shutil.rmtree(checkout)


def test_a_run_of_earlier_code_replays_with_its_own_from_any_later_export(project, root):
    doubling = """    if "time" in assembled.numbers:
        x = assembled.numbers["time"]
        assembled.numbers["time"] = 2 * x
    return assembled
"""
    edit = ("relcore/pipeline/ingesting.py", "    return assembled\n", doubling)
    run_with_earlier_code(project, root, edit)
    project.run()
    assert project.command("compact").out.startswith("Compressed 1 archived file")
    assert "with uncommitted edits" in project.command("explain", "pump_life", "--run", 1).out

    plain = project.command("replay", 1)
    assert (plain.code, "relcore has changed since" in plain.out) == (1, True)
    assert ("--own-code" in plain.out, "record is wrong" in plain.out) == (True, False)

    assert project.command("export", 1, "run.zip").code == 0
    assert b"2 * x" in zipfile.ZipFile("run.zip").read("software/relcore/pipeline/ingesting.py")
    assert project.command("verify", "run.zip").code == 0
    for source in (1, "run.zip"):
        own = project.command("replay", source, "--own-code")
        assert (own.code, own.out.startswith("Run 1: identical")) == (0, True)


def test_a_newer_check_does_not_ask_for_the_sealed_config_to_be_edited(project, root):
    project.config["analyses"]["pump_life"]["timeless"] = True
    edit = (
        "relcore/methods/settings.py",
        "    shards: ",
        "    timeless: bool = False\n    shards: ",
    )
    run_with_earlier_code(project, root, edit)
    ended = project.command("replay")
    assert (ended.code, "refused by a check of this relcore" in ended.err) == (1, True)
    assert ("--own-code" in ended.err, "Did you mean" in ended.err) == (True, False)
    assert project.command("replay", "--own-code").code == 0


@pytest.mark.usefixtures("first_run")
def test_archived_source_that_was_changed_is_found_and_never_run(project):
    ((code,),) = project.sql("SELECT code_sha256 FROM runs")
    source = project.out / "archive" / code
    package, workflow = json.loads(source.read_bytes())
    package["__main__.py"] = "open('ran', 'w')"
    source.write_text(json.dumps([package, workflow]))
    for command in (["replay", "--own-code"], ["export", 1, "run.zip"], ["verify"]):
        ended = project.command(*command)
        assert (ended.code, "was changed" in ended.out + ended.err) == (1, True)
    assert not (project.folder / "ran").exists()


def test_a_wrong_record_is_called_so(project, monkeypatch):
    read = ingesting.records

    def halved(*arguments):
        records = read(*arguments)
        if "time" in records.numbers:
            records.numbers["time"] = records.numbers["time"] / 2
        return records

    with monkeypatch.context() as patch:
        patch.setattr(ingesting, "records", halved)
        project.run()
    assert "The record is wrong: the software is the same" in project.command("replay").out
    forge(project.out, "UPDATE run_log SET code_sha256 = 'other'")
    said = project.command("replay").out
    assert ("not as it was published" in said, "has changed since" in said) == (True, False)


def test_the_released_commit_is_named_where_there_is_no_source(project):
    with zipfile.ZipFile(RELEASED.with_name("results.zip")) as packed:
        packed.extractall(project.out)
    assert "commit 18b7fff" in project.command("replay", "--own-code").err
    assert "commit 18b7fff" in project.command("explain", "fan_life").out


def test_a_projects_uncommitted_edits_are_recorded(project):
    project.save()
    for command in (["init"], ["add", "."], ["commit", "-m", "t"]):
        subprocess.run([*GIT, *command], check=True, capture_output=True)
    project.run()
    project.write("data/valves.csv", "trials,failures\n60,0\n")
    project.run()
    recorded = project.sql("SELECT environment FROM provenance ORDER BY run_id")
    assert [json.loads(text)["project_dirty"] for (text,) in recorded] == [False, True]


@pytest.fixture
def upgraded(project, monkeypatch):
    """A run under an old SciPy, and then two under today's that carry one result over."""
    old = environment.environment()
    old["libraries"]["scipy"] = "1.0.1"
    with monkeypatch.context() as patch:
        patch.setattr(analysing, "environment", lambda: old)
        patch.setattr(jobs, "libraries", lambda: environment.libraries() | old["libraries"])
        project.run()
    for trials in (60, 61):
        project.write("data/valves.csv", f"trials,failures\n{trials},0\n")
        project.run()
    return project


def test_carried_over_results_keep_their_own_libraries(upgraded):
    assert (
        "pump_life: carried over, as computed with scipy 1.0.1"
        in upgraded.command("diff", 1, 2).out
    )
    assert "Code and libraries: no change" in upgraded.command("diff", 2, 3).out
    upgraded.command("export", 3, "run.zip")
    with zipfile.ZipFile("run.zip") as file:
        first, second = (file.read(f"requirements{n}.txt").decode() for n in ("", "-2"))
    assert ("pump_life" in first, "\nscipy==1.0.1\n" in first) == (True, True)
    assert ("valve_risk" in second, "scipy==1.0.1" in second) == (True, False)
    told = upgraded.command("replay", "--own-code").out
    assert "For the versions of pump_life: pip install scipy==1.0.1\n" in told


def test_recompute_computes_everything_again(upgraded):
    assert "--recompute" in upgraded.run().err
    assert "analyse pump_life" in upgraded.run("--recompute", "--dry-run").out
    ended = upgraded.run("--recompute")
    assert ("Published run 4" in ended.out, "carried over" in ended.err) == (True, False)
    assert "parsed 3 rows" in (upgraded.out / "logs/ingest/pumps.log").read_text()
    assert "for pump_life" in upgraded.command("diff").out
    assert upgraded.sql(
        "SELECT run_id FROM analyses WHERE environment LIKE '%\"1.0.1%' ORDER BY 1"
    ) == [
        (1,),
        (1,),
        (2,),
        (3,),
    ]
    assert "Run 4 is up to date" in upgraded.run().out
    assert upgraded.command("verify").code == 0


def test_the_version_is_printed():
    printed = subprocess.check_output([sys.executable, "-m", "relcore", "--version"], text=True)
    assert printed == "relcore 0.2.0\n"
