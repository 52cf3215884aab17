"""A store after many nights: its size, `compact`, `verify --since`, and readers with no rights."""

import datetime
import gzip
import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

import relcore
from relcore.audit.verify import verify_store
from relcore.pipeline.invocation import holding_lock
from relcore.store import input_blocks, sqlite
from tests.audit.test_verify import recipe
from tests.reference.tampering import forge, tamperings

NIGHTS = 60


def add_night(project, night):
    """Write a night's file, with a good row and a bad one. Its name may sort anywhere."""
    day = datetime.date(2020, 1, 2) + datetime.timedelta(night)
    rows = f"installed_on,failed_on,site\n2020-01-01,{day},Lyon\nlost {night},{day},Lyon\n"
    project.write(f"data/nights/site{night % 3}-{day}.csv", rows)


@pytest.fixture
def nightly(project):
    project.config["datasets"]["pumps"] |= {
        "path": "../data/nights/*.csv",
        "bad_rows": "quarantine",
        "max_bad_share": 0.9,
    }
    for night in range(NIGHTS):
        add_night(project, night)
    project.run()
    add_night(project, NIGHTS)
    project.run()
    return project


def test_a_new_file_adds_two_blocks_and_the_views_show_what_a_plain_list_would(
    nightly, monkeypatch, root
):
    # One block has the new file, and one the first file, which warns that `as_of` was assumed.
    blocks = "SELECT result_id FROM run_input_blocks WHERE run_id = "
    first, second = (set(nightly.sql(f"{blocks}{run}")) for run in (1, 2))
    assert (len(second - first), len(first & second) > 1) == (2, True)
    assert nightly.sql("SELECT count(*) FROM run_inputs") == [(0,)]
    assert nightly.sql("SELECT as_of FROM runs") == [("2020-03-01",), ("2020-03-02",)]
    assert f"{NIGHTS + 2}" in nightly.command("runs").out
    assert "site0-2020-03-02.csv was added" in nightly.command("diff").out
    assert nightly.sql("SELECT digest FROM runs")[1][0] in recipe(root, nightly.folder).stdout

    monkeypatch.setattr(input_blocks, "MOST_LISTED", 1000)
    nightly.run("--recompute")
    for view in ("inputs", "readings", "quarantine"):
        in_blocks, listed = (
            sorted(row[1:] for row in nightly.sql(f"SELECT * FROM {view} WHERE run_id = {run}"))
            for run in (2, 3)
        )
        assert (in_blocks, len(listed) > NIGHTS) == (listed, True)


@pytest.mark.long
def test_a_run_in_blocks_is_audited_like_any_other(nightly, tmp_path):
    for command in (["verify"], ["replay"], ["export", 2, "run.zip"], ["verify", "run.zip"]):
        assert nightly.command(*command).code == 0, command
    count = "SELECT count(*) FROM quarantine"
    assert nightly.command("query", count, "--out", "run.zip").out.split()[1] == str(NIGHTS + 1)
    assert relcore.load("run.zip").as_of == "2020-03-02"

    tables = ("result_inputs.", "result_inputs at", "run_input_blocks.", "result_quarantine at")
    tried = [pair for pair in tamperings(nightly.out, [-1]) if any(t in pair[0] for t in tables)]
    for name, tamper in tried:
        shutil.copyfile(nightly.out / "relcore.sqlite", tmp_path / "kept")
        tamper(nightly.out)
        assert verify_store(nightly.out).faults, name
        shutil.copyfile(tmp_path / "kept", nightly.out / "relcore.sqlite")
    assert len(tried) > 15


def test_a_readings_own_text_cannot_pass_for_its_date():
    reading = {"as_of": "2020-01-01", "warnings": ['"as_of":*'], "x": {'"as_of': "2020-01-01"}}
    row = {"path": "a", "reading": json.dumps(reading, separators=(",", ":"))}
    ((fields, block),) = input_blocks.blocks([row])
    assert list(input_blocks.restored(block, fields)) == [row]


@pytest.fixture
def superseded(history):
    """Three runs. The files of the first two are no longer in use."""
    history.old = history.sql("SELECT DISTINCT sha256 FROM inputs WHERE dataset = 'pumps'")
    history.write("data/pumps/jan.csv", "time,status,site\n" + "7,1,Lyon\n" * 50)
    (history.folder / "data/pumps/feb.csv").unlink()
    history.run()
    return history


def test_compact_packs_what_the_newest_run_does_not_use_and_nothing_is_lost(superseded):
    assert superseded.command("compact").out.startswith("Compressed 2 archived files")
    packed = sorted((superseded.out / "archive").glob("*.gz"))
    found = [(hashlib.sha256(gzip.decompress(path.read_bytes())).hexdigest(),) for path in packed]
    assert found == sorted(superseded.old) == [(path.stem,) for path in packed]
    assert not packed[0].with_suffix("").exists()
    for command in (["verify"], ["replay", 2], ["export", 2, "run.zip"], ["verify", "run.zip"]):
        assert superseded.command(*command).code == 0, command
    assert "up to date" in superseded.run().out
    assert superseded.command("compact").out.startswith("Compressed 0")
    for damage in (gzip.compress(b"other"), packed[0].read_bytes()[:-9], b"no gzip"):
        packed[0].write_bytes(damage)
        assert f"{packed[0].name} (" in superseded.command("verify").out
        assert superseded.command("replay", 2).code == 1


@pytest.mark.parametrize("stopped_at", ["replace", "unlink"])
def test_compact_may_be_stopped_between_any_two_steps(superseded, monkeypatch, stopped_at):
    class Killed(BaseException):
        pass

    def kill(*_, **__):
        monkeypatch.setattr(Path, "unlink", lambda *_, **__: None)  # Nothing is cleaned up.
        raise Killed

    with monkeypatch.context() as monkeypatch, pytest.raises(Killed):
        monkeypatch.setattr(Path, stopped_at, kill)
        superseded.command("compact")
    assert superseded.command("verify").code == 0
    assert superseded.command("compact").out.startswith("Compressed 2")
    assert len(list((superseded.out / "archive").iterdir())) == 5


def test_compact_keeps_a_damaged_file_and_waits_its_turn(superseded):
    with holding_lock(superseded.out, wait=False):
        assert superseded.command("compact").code == 75
    damaged = superseded.out / "archive" / superseded.old[0][0]
    damaged.write_text("changed")
    assert superseded.command("compact").code == 1
    assert damaged.read_text() == "changed"
    assert superseded.command("compact", "--out", "nowhere").code == 2


def test_verify_since_checks_the_chain_and_reads_only_the_later_runs(superseded):
    def codes():
        return [superseded.command("verify", "--since", run).code for run in (2, 3, "latest")]

    assert codes() == [0, 0, 0]
    assert superseded.command("verify", "--since", 4).code == 2
    (superseded.out / "archive" / superseded.old[0][0]).unlink()
    forge(superseded.out, "UPDATE result_estimates SET value = 1 WHERE result_id = 1")
    assert codes() == [1, 0, 0]
    shutil.copyfile(superseded.out / "relcore.sqlite", "kept")
    for sql in (
        "UPDATE run_log SET label = 'x' WHERE run_id = 1",
        "UPDATE attempt_log SET host = 'x' WHERE attempt_id = 1",
        "UPDATE result_estimates SET value = 1 WHERE result_id = 2",  # All three runs share this.
    ):
        forge(superseded.out, sql)
        assert codes() == [1, 1, 1], sql
        shutil.copyfile("kept", superseded.out / "relcore.sqlite")


@pytest.fixture
def read_only(history, monkeypatch):
    """A connection of a user who may not write, and for whom nothing can be copied."""
    before = set(history.out.iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(sqlite, "may_write", lambda path: False)
        patch.setattr(sqlite, "tempfile", None)
        opening = sqlite.reading(history.out / sqlite.FILE_NAME)
        connection = opening.__enter__()
    assert set(history.out.iterdir()) == before
    return connection, lambda: opening.__exit__(None, None, None)


def test_a_reader_who_may_not_write_copies_nothing_and_is_safe_from_a_run(history, read_only):
    connection, close = read_only
    history.config["analyses"]["pump_life"]["times"] = list(range(1, 200))
    history.run()
    assert connection.exec_driver_sql("SELECT max(run_id) FROM estimates").scalar() == 2
    close()
    assert history.sql("SELECT max(run_id) FROM estimates") == [(3,)]


def test_such_a_reader_is_told_if_the_file_changed_all_the_same(history, read_only):
    _, close = read_only
    os.utime(history.out / sqlite.FILE_NAME, (0, 0))
    with pytest.raises(relcore.errors.RelcoreError, match="while it was being read"):
        close()
