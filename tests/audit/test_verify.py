import hashlib
import json
import re
import shutil
import subprocess
import sys

import pytest

from relcore.audit.verify import verify_store
from relcore.errors import RelcoreError
from tests.reference.tampering import forge, tamperings, unguarded


def test_a_run_records_all_that_made_it(project):
    project.config["analyses"]["pump_life"]["seed"] = 7
    project.save()
    git = ["git", "-c", "user.name=t", "-c", "user.email=t@t"]
    for command in (["init"], ["add", "."], ["commit", "-m", "t"]):
        subprocess.run([*git, *command], check=True, capture_output=True)
    project.run()
    ((text, resolved, environment),) = project.sql(
        "SELECT config_text, config_resolved, environment FROM provenance"
    )
    environment = json.loads(environment)
    assert text == (project.folder / "config/config.yaml").read_text()
    assert json.loads(resolved)["analyses"]["pump_life"]["confidence"] == 0.95
    assert (
        environment["project_commit"]
        == subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    )
    assert environment["seeds"] == {"pump_life": 7, "valve_risk": 0}
    assert environment["python"] == sys.version.split()[0]
    assert environment["libraries"]["numpy"] == __import__("numpy").__version__
    assert environment["user"]
    assert environment["platform"]
    assert json.loads(project.sql("SELECT reading FROM readings")[0][0])["roles"]["time"] == "time"


def test_a_content_is_archived_once(history):
    sources = {
        hashlib.sha256(path.read_bytes()).hexdigest()
        for path in history.folder.glob("data/**/*.csv")
    }
    sources |= {code for (code,) in history.sql("SELECT code_sha256 FROM runs")}
    assert {path.name for path in (history.out / "archive").iterdir()} == sources
    assert history.sql("SELECT count(*) FROM inputs") == [(5,)]


def recipe(root, folder):
    """Runs the auditor's script of the docs, without the installed packages."""
    script = re.search(
        r"```python\n(import hashlib.*?)```", (root / "docs/audit.md").read_text(), re.DOTALL
    )[1]
    return subprocess.run(
        [sys.executable, "-I", "-S", "-c", script], cwd=folder, capture_output=True, text=True
    )


def test_the_documented_recipe_gives_the_digests_without_relcore(history, root):
    expected = [
        f"{run_id} {digest}" for run_id, digest in history.sql("SELECT run_id, digest FROM runs")
    ]
    assert recipe(root, history.folder).stdout.splitlines() == expected
    forge(history.out, "UPDATE result_estimates SET value = 1 WHERE result_id = 1 AND position = 0")
    assert not set(recipe(root, history.folder).stdout.splitlines()) & set(expected)


def test_the_recipe_serves_every_format(project, root):
    for store in sorted((root / "tests/store/formats").glob("0*")):
        shutil.rmtree(project.out, ignore_errors=True)
        shutil.copytree(store, project.out)
        expected = [
            f"{run_id} {digest}"
            for run_id, digest in project.sql("SELECT run_id, digest FROM runs")
        ]
        assert recipe(root, project.folder).stdout.splitlines() == expected


@pytest.mark.long
def test_every_tampering_is_found(history, tmp_path):
    def fresh_copy():
        copy = tmp_path / "copy"
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(history.out / "archive", copy / "archive")
        shutil.copy(history.out / "relcore.sqlite", copy)
        return copy

    assert history.command("verify").code == 0
    assert verify_store(fresh_copy()).faults == []
    missed, tried = [], list(tamperings(history.out, ends=[-1]))
    for name, tamper in tried:
        tamper(copy := fresh_copy())
        try:
            missed += [name] * (not verify_store(copy).faults)
        except RelcoreError as error:
            assert "alembic_version" in name, error
    assert (missed, len(tried) > 150) == ([], True)
    assert verify_store(fresh_copy()).faults == []


@pytest.mark.parametrize(
    ("sql", "named"),
    [
        (
            "UPDATE result_estimates SET value = 'x' "
            "WHERE quantity = 'mean_life' AND result_id = 1",
            r"pump_life in run 1: row \d+ of its estimates \(exponential, mean_life\) was changed",
        ),
        (
            "DELETE FROM result_fits WHERE result_id = 2 AND position = 1",
            "valve_risk in run 1, 2: row 1 of its fits was rem",
        ),
        ("UPDATE run_log SET label = x'00' WHERE run_id = 2", "Run 2: its label was changed"),
        (
            "UPDATE run_inputs SET rows_used = 9 WHERE run_id = 1",
            r"Run 1: row 1 of its inputs \(valves, ../data/valves",
        ),
        (
            "UPDATE run_inputs SET sha256 = '../relcore.sqlite'",
            r'"../relcore.sqlite" \(.*\) is missing',
        ),
        (
            "UPDATE result_fits SET message = cast(x'ff' AS text)",
            r"row 0 of its fits \(exponential\) was changed",
        ),
        ("DELETE FROM run_log WHERE run_id = 1", "Run 1 was removed"),
        ("DELETE FROM run_log WHERE run_id = 2", "Run 2 was removed"),
        ("DELETE FROM attempt_log WHERE attempt_id = 3", "Attempts after number 2 were removed"),
        ("CREATE TRIGGER t AFTER INSERT ON results BEGIN SELECT 1; END", "The trigger t was added"),
        ("ALTER TABLE results ADD COLUMN x", "The table results was redefined"),
    ],
)
def test_verify_names_what_changed(history, sql, named):
    forge(history.out, sql)
    ended = history.command("verify")
    assert (ended.code, bool(re.search(named, ended.out))) == (1, True), ended.out


def test_an_index_that_lies_is_found(history):
    with unguarded(history.out) as store:
        store.execute("PRAGMA writable_schema = ON")
        store.execute(
            "UPDATE sqlite_master SET sql = replace(sql, 'quantity', 'unit') "
            "WHERE name LIKE '%by_figure'"
        )
    assert "damaged" in history.command("verify").out


def test_a_forged_result_cannot_hide_behind_a_true_ones_digest(history):
    with unguarded(history.out) as store:
        for sql in (
            "CREATE TEMP TABLE kept AS SELECT * FROM results",
            "DROP TABLE results",
            "CREATE TABLE results (result_id INTEGER NOT NULL PRIMARY KEY, "
            "sha256 TEXT NOT NULL, method TEXT NOT NULL)",
            "INSERT INTO results SELECT * FROM kept "
            "UNION SELECT 9, sha256, method FROM kept WHERE result_id = 3",
            "UPDATE run_results SET result_id = 9 WHERE result_id = 3",
        ):
            store.execute(sql)
    assert [
        history.command(*command).code
        for command in (["verify"], ["replay"], ["explain", "pump_life"])
    ] == [1] * 3


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE result_estimates SET value = 'x'",
        "UPDATE run_log SET environment = 'x'",
        "UPDATE run_log SET run_id = 'x' WHERE run_id = 1",
    ],
)
def test_no_command_shows_an_altered_run_as_if_it_were_whole(history, sql):
    forge(history.out, sql)
    for command in (
        ["verify"],
        ["explain", "pump_life"],
        ["diff"],
        ["replay"],
        ["export", 2, "run.zip"],
    ):
        assert history.command(*command).code == 1, command


def test_a_users_own_view_or_table_is_no_tampering(history, root):
    history.sql("CREATE VIEW mine AS SELECT * FROM latest_fits")
    history.sql("CREATE TABLE result_fits_2024 AS SELECT * FROM result_fits LIMIT 1")
    assert history.sql("SELECT digest FROM runs")[1][0] in recipe(root, history.folder).stdout
    assert history.command("verify").code == 0


@pytest.mark.usefixtures("first_run")
def test_only_a_digest_kept_elsewhere_shows_a_rebuilt_or_shortened_chain(project):
    shutil.copyfile(project.out / "relcore.sqlite", project.folder / "earlier")
    project.write("data/valves.csv", "trials,failures\n59,3\n")
    project.run()
    (first,), (second,) = project.sql("SELECT digest FROM runs")
    assert "Later runs rest on the store alone" in project.command("verify", "--digest", first).out
    assert project.command("verify", "--digest", second.upper()).code == 0
    assert project.command("verify", "--digest", second[:12]).code == 2
    shutil.copyfile(project.folder / "earlier", project.out / "relcore.sqlite")
    assert (project.command("verify").code, project.command("verify", "--digest", second).code) == (
        0,
        1,
    )
    project.write("data/valves.csv", "trials,failures\n60,0\n")
    project.run()
    assert (project.command("verify").code, project.command("verify", "--digest", second).code) == (
        0,
        1,
    )
