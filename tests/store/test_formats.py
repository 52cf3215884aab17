"""`formats/` holds a store of each format, made from the made-up project beside them."""

import shutil
from pathlib import Path

import pytest

from relcore.store.tables import REVISION
from tests.reference.tampering import forge

FORMATS = Path(__file__).with_name("formats")
STORES = sorted(path.name for path in FORMATS.glob("0*"))
RUN_COLUMNS = "run_id, created_at, label, relcore_version, code_sha256, config_sha256, digest"


def test_the_current_format_has_a_fixture():
    assert STORES[-1] == REVISION


@pytest.mark.parametrize("revision", STORES)
def test_a_store_of_any_format_opens_whole_and_is_backed_up_before_it_is_migrated(
    project, revision
):
    def contents():
        return [
            project.sql(f"SELECT {columns} FROM {view} WHERE run_id <= 2")
            for view, columns in (("runs", RUN_COLUMNS), ("inputs", "*"), ("estimates", "*"))
        ]

    shutil.copytree(FORMATS / revision, project.out)
    before, original = contents(), (project.out / "relcore.sqlite").read_bytes()
    for command in (
        ["verify"],
        ["replay", 1],
        ["diff"],
        ["explain", "pump_life"],
        ["query", "SELECT * FROM attempts"],
    ):
        assert project.command(*command).code == 0, command
    assert (project.out / "relcore.sqlite").read_bytes() == original
    assert "Published run 3" in project.run().out
    assert (contents(), project.sql("SELECT * FROM alembic_version")) == (before, [(REVISION,)])
    assert project.command("verify", "--digest", before[0][1][-1]).code == 0
    backups = list(project.out.glob("backups/*"))
    assert [path.name for path in backups] == [f"relcore-format-{revision}.sqlite"] * (
        revision != REVISION
    )
    for backup in backups:
        shutil.copyfile(backup, project.out / "relcore.sqlite")
        assert (contents(), project.sql("SELECT * FROM alembic_version")) == (before, [(revision,)])


def test_tampering_with_the_first_format_is_found(project):
    shutil.copytree(FORMATS / "0001", project.out)
    forge(project.out, "UPDATE result_estimates SET value = 3 WHERE result_id = 1 AND position = 0")
    assert "pump_life in run 1" in project.command("verify").out


def test_a_kept_export_verifies_and_replays(relcore_command):
    assert [
        relcore_command(command, FORMATS / "export.zip").code for command in ("verify", "replay")
    ] == [0, 0]


@pytest.mark.usefixtures("first_run")
def test_a_store_from_a_newer_relcore_is_refused_and_left_alone(project):
    forge(project.out, "UPDATE alembic_version SET version_num = '9999'")
    before = (project.out / "relcore.sqlite").read_bytes()
    for command in (["run"], ["verify"], ["query", "SELECT 1"]):
        ended = project.command(*command)
        assert (ended.code, "newer relcore" in ended.err, "Upgrade" in ended.err) == (1, True, True)
    assert (project.out / "relcore.sqlite").read_bytes() == before


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_folder_keeps_working(history, move):
    move(history.out, moved := history.folder / "else where")
    assert "up to date" in history.run("--out", moved).out
    history.config["analyses"]["pump_life"]["times"] = [20]
    assert "Published run 3" in history.run("--out", moved).out
    assert [history.command(command, "--out", moved).code for command in ("verify", "replay")] == [
        0,
        0,
    ]
    assert not history.out.exists() or history.sql("SELECT count(*) FROM runs") == [(2,)]
