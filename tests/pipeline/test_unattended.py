import os
import resource
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from relcore.pipeline import jobs
from relcore.pipeline.invocation import Invocation
from relcore.store import publish

pytestmark = pytest.mark.long

ATTEMPTS = "SELECT outcome, exit_code, run_id FROM attempts ORDER BY attempt_id"


def await_line(process, text):
    assert any(text in line for line in process.stderr), f"the run never said {text!r}"


def recovers(project):
    """The store is whole, and the next plain run publishes the second run with its summary."""
    assert project.command("verify").code == 0
    assert project.sql("SELECT count(*) FROM runs") in ([(1,)], [(2,)])
    project.run()
    assert project.sql(
        "SELECT run_id, n_units FROM fits WHERE analysis = 'pump_life' AND rank = 1"
    ) == [(1, 3), (2, 4)]
    assert project.command("verify").code == 0
    assert (project.out / "summary/pump_life.csv").read_text().endswith(",2\n")
    assert not list(project.out.rglob("*.partial"))
    return True


@pytest.fixture
def changed(first_run):
    first_run.write("data/pumps/feb.csv", "time,status,site\n5,1,Lyon\n")
    return first_run


@pytest.mark.parametrize(
    ("after", "pause", "kill"),
    [
        ("ingest", 0, os.kill),
        ("analyse", 0.03, os.killpg),
        ("analyse", 0.15, os.kill),
        ("publish", 0, os.killpg),
    ],
)
def test_a_killed_run_leaves_one_run_or_the_other(changed, after, pause, kill):
    with changed.start() as process:
        await_line(process, after)
        time.sleep(pause)
        kill(process.pid, signal.SIGKILL)
    assert recovers(changed)
    assert changed.sql("SELECT count(*) FROM attempts") == [(3,)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_a_long_fit_and_is_recorded(changed, number):
    slow = {
        "method": "life_fit",
        "dataset": "pumps",
        "models": "gamma",
        "interval": "bootstrap",
        "resamples": 100_000,
    }
    changed.config["analyses"]["slow"] = slow
    with changed.start() as process:
        await_line(process, "analyse pump_life")
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    del changed.config["analyses"]["slow"]
    assert recovers(changed)
    code = None if number == signal.SIGKILL else 128 + number
    assert process.returncode == (code or -number)
    assert changed.sql(ATTEMPTS) == [
        ("published", None, 1),
        ("failed", code, None),
        ("published", None, 2),
    ]
    assert (number.name if code else "killed") in changed.sql("SELECT message FROM attempts")[1][0]


@pytest.mark.parametrize("room", [0, 2000, 40_000])
def test_a_full_disk_gives_a_message_and_loses_nothing(changed, room):
    with changed.start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    ) as process:
        said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said, "room" in said) == (1, False, True), said
    assert recovers(changed)


@pytest.mark.parametrize(
    "damage", [os.unlink, lambda path: path.write_bytes(path.read_bytes().replace(b"3", b"4"))]
)
def test_damage_to_every_intermediate_file_changes_no_figure(changed, damage):
    for folder in ("work", "parquet", "logs", "summary", ".snakemake"):
        for path in filter(os.path.isfile, (changed.out / folder).rglob("*")):
            damage(path)
    assert recovers(changed)
    assert changed.sql("SELECT DISTINCT rows_read FROM inputs WHERE path LIKE '%jan.csv'") == [(3,)]


def test_a_result_file_that_changes_before_it_is_published_is_not_trusted(changed, monkeypatch):
    circumstances = jobs._circumstances

    def swapping(plan):
        shutil.copyfile(
            *(plan.out / f"work/fit/{name}/fits.parquet" for name in ("valve_risk", "pump_life"))
        )
        return circumstances(plan)

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "_circumstances", swapping)
        assert "was changed or removed during the run" in changed.run(expect=1).err
    assert recovers(changed)


def test_a_file_that_changes_while_it_is_read_gives_no_run(changed, monkeypatch):
    copy = shutil.copyfile

    def overtaken(source, target):
        changed.write("data/pumps/feb.csv", "time,status,site\n7,1,Lyon\n")
        return copy(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", overtaken)
        assert "feb.csv changed during the run" in changed.run(expect=1).err
    assert recovers(changed)
    assert changed.sql("SELECT value FROM latest_estimates WHERE quantity = 'rate'") == [
        (pytest.approx(3 / 107),)
    ]


def test_a_second_run_is_told_who_holds_the_lock_or_waits(changed):
    holder = Invocation(changed.out)
    holder.begin(wait=False)
    assert f"process {os.getpid()} of {holder.attempt.user_name}" in changed.run(expect=75).err
    with changed.start("--wait") as queued:
        await_line(queued, "Waiting")
        assert changed.sql("SELECT count(*) FROM runs") == [(1,)]
        holder.succeed(1)
        assert "Published run 2" in queued.communicate()[0]
    assert changed.sql(ATTEMPTS)[1:] == [
        ("up to date", None, 1),
        ("failed", 75, None),
        ("published", None, 2),
    ]


def test_readers_see_the_last_run_while_the_next_is_being_written(changed, monkeypatch):
    keep_checks, seen = publish._keep_checks, []

    def reading_meanwhile(connection, sealed):
        keep_checks(connection, sealed)
        with closing(sqlite3.connect(changed.out / "relcore.sqlite", timeout=0)) as reader:
            seen.extend(reader.execute("SELECT DISTINCT run_id FROM latest_estimates"))

    monkeypatch.setattr(publish, "_keep_checks", reading_meanwhile)
    with closing(sqlite3.connect(changed.out / "relcore.sqlite")) as slow_reader:
        rows = slow_reader.execute("SELECT run_id FROM estimates")
        changed.run()
        assert set(rows) == {(1,)}
    assert seen == [(1,), (1,)]


def test_every_invocation_is_recorded_even_before_there_is_a_store(project):
    project.config["analyses"]["pump_life"]["tims"] = 3
    project.run(expect=2)
    del project.config["analyses"]["pump_life"]["tims"]
    bad = project.write("data/pumps/bad.csv", "time,status\n-1,1\n")
    project.run(expect=2)
    assert project.command("runs").code == 0
    bad.unlink()
    for options in ([], ["--dry-run"], []):
        project.run(*options)
    assert project.command("run", "absent.yaml").code == 2
    failed = ("failed", 2, None)
    assert project.sql(ATTEMPTS) == [
        failed,
        failed,
        ("published", None, 1),
        ("up to date", None, 1),
        failed,
    ]
    messages = [message for (message,) in project.sql("SELECT message FROM attempts")]
    assert ("tims" in messages[0], "is negative" in messages[1], "absent.yaml" in messages[4]) == (
        True,
        True,
        True,
    )


def test_a_summary_that_cannot_be_written_replaces_no_table_and_is_recorded(changed, monkeypatch):
    before = {path: path.read_bytes() for path in (changed.out / "summary").iterdir()}

    def unwritable_rows():
        """Raise an OSError once the first row is asked for, by reading a folder as a file."""
        yield changed.out.read_text()

    with monkeypatch.context() as patch:
        patch.setattr("relcore.report.summary._long_columns", lambda *_: (["a"], unwritable_rows()))
        changed.run(expect=1)
    assert {path: path.read_bytes() for path in (changed.out / "summary").iterdir()} == before
    assert changed.sql(ATTEMPTS)[1:] == [("published", None, 2), ("failed", 1, None)]
    assert recovers(changed)
