import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from relcore import analyse
from relcore.store import publish, tables
from relcore.store.database import writing

KEYS = "run_id analysis method group_key group_values model"
VIEWS = {
    "runs": "run_id created_at label relcore_version code_sha256 config_sha256 digest as_of",
    "inputs": "run_id dataset path sha256 rows_read rows_used",
    "fits": f"{KEYS} status message n_units n_failures log_likelihood aic bic rank",
    "estimates": f"{KEYS} quantity item at_value value std_error lower_bound upper_bound "
    "confidence interval_method unit",
    "covariances": f"{KEYS} parameter other_parameter covariance",
    "searches": f"{KEYS} optimiser evaluations starts starts_agreed best_log_likelihood "
    "rival_log_likelihood rival_parameters",
    "attempts": "attempt_id started_at ended_at outcome exit_code run_id message user_name host",
    "changes": f"{KEYS} quantity item at_value unit previous_value value change "
    "uncertainty shift flagged",
    "verdicts": "run_id analysis group_key model quantity item at_value requirement verdict",
}


def test_the_views_and_the_python_frames_have_the_promised_columns(project, fans):
    project.run()
    latest = {f"latest_{view}": VIEWS[view] for view in ("fits", "estimates", "verdicts")}
    for view, columns in (VIEWS | latest).items():
        assert [row[1] for row in project.sql(f"PRAGMA table_info({view})")] == columns.split()
    assert project.sql("SELECT typeof(n_units), typeof(rank) FROM fits WHERE rank") == [
        ("integer", "integer")
    ]
    result = analyse(fans)
    assert (list(result.fits), list(result.estimates)) == (
        VIEWS["fits"].split(),
        VIEWS["estimates"].split(),
    )


def test_the_migrations_build_the_tables_that_the_code_expects(tmp_path):
    with writing(tmp_path) as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


@pytest.mark.usefixtures("first_run")
def test_a_failure_while_publishing_leaves_no_part_of_the_run(project, monkeypatch):
    project.config["analyses"]["pump_life"]["times"] = [20]
    insert = publish._insert

    def fail_last(connection, table, rows, **owner):
        if table is tables.run_results:
            connection.execute(sa.text("SELECT * FROM missing"))
        insert(connection, table, rows, **owner)

    with monkeypatch.context() as patch:
        patch.setattr(publish, "_insert", fail_last)
        assert "cannot be written" in project.run(expect=1).err
    assert project.sql("SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM results)") == [
        (1, 2)
    ]
    assert "Published run 2" in project.run().out


@pytest.mark.usefixtures("first_run")
def test_published_rows_cannot_be_changed(project):
    filled = [name for name in tables.metadata.tables if project.sql(f"SELECT 1 FROM {name}")]
    assert {"run_log", "result_estimates", "attempt_log"} <= set(filled)
    for name in set(filled) - {"attempt_head"}:
        column = tables.metadata.tables[name].columns.keys()[-1]
        for statement in (
            "UPDATE {0} SET {1} = 1",
            "DELETE FROM {0}",
            "INSERT OR REPLACE INTO {0} SELECT * FROM {0}",
        ):
            with pytest.raises(sqlite3.IntegrityError, match="never changes"):
                project.sql(statement.format(name, column))


@pytest.mark.usefixtures("first_run")
def test_query_reads_in_three_formats(project):
    sql = (
        "SELECT model, n_units, '=x' AS t, -1 AS n "
        "FROM latest_fits, json_each('[1]') WHERE rank = 1"
    )
    assert project.command("query", sql).out.split() == [
        "model",
        "n_units",
        "t",
        "n",
        "exponential",
        "3",
        "=x",
        "-1",
    ]
    assert (
        project.command("query", sql, "--format", "csv").out
        == "model,n_units,t,n\nexponential,3,'=x,-1\n"
    )
    assert json.loads(project.command("query", sql, "--format", "json").out)[0]["n_units"] == 3
    assert json.loads(project.command("runs", "--format", "json").out)[0]["analyses"] == 2
    assert 'Did you mean "latest_fits"' in project.command("query", "SELECT * FROM latest_fit").err
    assert (
        'Did you mean "lower_bound"'
        in project.command("query", "SELECT lowerbound FROM estimates").err
    )


def test_query_does_nothing_but_read(project):
    assert project.command("query", "SELECT 1").code == 2
    project.run()
    before = (project.out / "relcore.sqlite").read_bytes()
    for sql in (
        "DROP VIEW runs",
        "CREATE TEMP TABLE t (x)",
        "ATTACH 'other.db' AS other",
        "VACUUM INTO 'other.db'",
        "PRAGMA query_only = OFF",
        "SELECT load_extension('x')",
        "SELECT 1; DELETE FROM alembic_version",
    ):
        assert project.command("query", sql).code == 2, sql
    assert (project.out / "relcore.sqlite").read_bytes() == before
    assert not (project.folder / "other.db").exists()


def test_one_groups_history_and_a_runs_changes_take_no_pass_over_the_other_groups(project):
    project.config["analyses"]["pump_life"]["group_by"] = "site"
    for first in (1, 2):
        project.write(
            "data/pumps/jan.csv",
            "time,status,site\n" + "".join(f"{first + n},1,{n}\n" for n in range(500)),
        )
        project.run()

    def steps(sql):
        """Of SQLite's virtual machine, in tens."""
        with closing(sqlite3.connect(project.out / "relcore.sqlite")) as store:
            store.execute("SELECT * FROM runs")
            calls = []
            store.set_progress_handler(lambda: calls.append(1), 10)
            assert store.execute(sql).fetchall()
            return len(calls)

    for view in ("estimates", "fits", "changes"):
        for where in ("analysis = 'pump_life' AND group_key = 'site=7'", "group_key = 'site=7'"):
            assert 30 * steps(f"SELECT * FROM {view} WHERE {where}") < steps(
                f"SELECT * FROM {view}"
            ), view
    assert steps("SELECT * FROM latest_changes") < 20 * steps("SELECT * FROM latest_estimates")


@pytest.mark.usefixtures("first_run")
def test_help_and_query_import_no_heavy_library(project):
    for arguments in (["--help"], ["query", "SELECT * FROM runs"]):
        command = [sys.executable, "-X", "importtime", "-m", "relcore", *arguments]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        imported = {line.split("|")[-1].strip().split(".")[0] for line in said.splitlines()}
        assert imported & {"snakemake", "scipy", "pandas", "numpy", "typer"} == {"typer"}
