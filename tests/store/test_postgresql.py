"""The same store in a real PostgreSQL, which `.ci/services` starts."""

import os
import secrets

import pytest
import sqlalchemy as sa

from relcore.store.formats import migrate
from relcore.store.tables import REVISION

SERVER = os.environ.get("RELCORE_TEST_POSTGRESQL")
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not SERVER, reason="needs PostgreSQL: run `.ci/services make test`"),
]


@pytest.fixture
def server(project, monkeypatch):
    """An empty database, which the project's config names."""
    url, name = (
        sa.make_url(SERVER).set(drivername="postgresql+psycopg"),
        f"test_{secrets.token_hex(4)}",
    )
    with sa.create_engine(
        url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    ).connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name}")
    monkeypatch.setenv("PASSWORD", url.password)
    project.config["store"] = (
        f"postgresql://{url.username}:${{PASSWORD}}@{url.host}:{url.port}/{name}"
    )
    with sa.create_engine(
        url.set(database=name), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    ).connect() as own:
        yield own


def two_runs(project, *options):
    project.config["datasets"]["pumps"]["bad_rows"] = "quarantine"
    project.config["analyses"]["pump_life"] |= {
        "group_by": "site",
        "require": {"quantity": "rate", "at_most": 1e-4},
    }
    project.write("data/pumps/feb.csv", "time,status,site\n5,1,Orléans %s\n-1,1,a\n")
    project.run(*options)
    project.write("data/pumps/feb.csv", "time,status,site\n" + "0.1,1,Lyon\n" * 9)
    return project.run("--strict", *options, expect=3)


def test_every_view_holds_what_it_does_in_sqlite(project, server):
    project.config["report"] = True
    two_runs(project)
    assert (
        not (project.out / "relcore.sqlite").exists(),
        (project.out / "report.html").exists(),
    ) == (True, True)
    del project.config["store"]
    two_runs(project, "--out", "plain")
    project.out = project.folder / "plain"
    for (view,) in project.sql("SELECT name FROM sqlite_master WHERE type = 'view'"):
        found = server.exec_driver_sql(f"SELECT * FROM {view}")
        assert list(found.keys()) == [row[1] for row in project.sql(f"PRAGMA table_info({view})")]
        if view not in ("runs", "attempts", "provenance"):
            assert set(map(tuple, found)) == set(project.sql(f"SELECT * FROM {view}")), view


def test_the_audit_commands_work_and_the_password_is_kept_nowhere(project, server):
    two_runs(project)
    assert "up to date" in project.run().out
    digest = server.exec_driver_sql("SELECT digest FROM runs WHERE run_id = 2").scalar()
    for command in (
        "runs",
        "diff",
        "explain pump_life",
        "replay 1",
        "export 2 a.zip",
        "verify a.zip",
        "report --run 1",
    ):
        assert project.command(*command.split()).code == 0, command
    assert project.command("verify", "--digest", digest).code == 0
    assert server.exec_driver_sql("SELECT count(*) FROM attempts").scalar() == 3
    password = os.environ["PASSWORD"].encode()
    assert not [
        path
        for path in project.folder.rglob("*")
        if path.is_file() and password in path.read_bytes()
    ]


def test_rows_cannot_be_changed_and_a_forger_is_found(project, server):
    two_runs(project)
    for sql in (
        "UPDATE result_estimates SET value = 1",
        "DELETE FROM run_inputs",
        "TRUNCATE result_fits",
    ):
        with pytest.raises(sa.exc.DBAPIError, match="never changes"):
            server.exec_driver_sql(sql)
    for sql, named in (
        (
            "ALTER TABLE result_estimates DISABLE TRIGGER USER",
            "trigger result_estimates_no_change was redefined",
        ),
        (
            "UPDATE result_estimates SET value = value * (1 + 3e-16) WHERE quantity = 'rate'",
            "rate) was changed",
        ),
        (
            "CREATE OR REPLACE VIEW latest_fits AS SELECT * FROM fits",
            "view latest_fits was redefined",
        ),
    ):
        server.exec_driver_sql(sql)
        ended = project.command("verify")
        assert (ended.code, named in ended.out) == (1, True), ended.out


def test_query_only_reads(project, server):
    project.run()
    assert project.command(
        "query", "SELECT sum(n_units) FROM fits WHERE model LIKE 'exp%';"
    ).out.split() == [
        "sum",
        "3",
    ]
    for sql in (
        "DROP VIEW runs",
        "SELECT 1; COMMIT; DROP VIEW runs",
        "WITH gone AS (UPDATE attempt_head SET digest = '' RETURNING 1) SELECT * FROM gone",
        "SELECT set_config('transaction_read_only', 'off', true)",
    ):
        assert project.command("query", sql).code == 2, sql
    assert project.command("verify").code == 0


def test_an_older_format_is_backed_up_and_migrated_and_a_newer_is_refused(project, server):
    migrate(server, "0001")
    project.run()
    assert server.exec_driver_sql("SELECT * FROM public_format_0001.alembic_version").all() == [
        ("0001",)
    ]
    assert server.exec_driver_sql("SELECT * FROM alembic_version").all() == [(REVISION,)]
    server.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "newer relcore" in project.run(expect=1).err


def test_a_role_that_may_only_create_tables_can_migrate(project, server, monkeypatch):
    role = f"role_{secrets.token_hex(4)}"
    server.exec_driver_sql(f"CREATE ROLE {role} LOGIN PASSWORD 'plain'")
    server.exec_driver_sql(f"GRANT CREATE ON SCHEMA public TO {role}")
    server.exec_driver_sql("CREATE TABLE someone_elses (x int)")
    server.exec_driver_sql(f"SET ROLE {role}")
    migrate(server, "0005")
    monkeypatch.setenv("PASSWORD", "plain")
    project.config["store"] = project.config["store"].replace("//relcore:", f"//{role}:")
    project.run()
    assert server.exec_driver_sql("SELECT * FROM format_0005_alembic_version").all() == [("0005",)]
    assert project.command("verify").code == 0


def test_labels_and_names_of_any_length_are_stored_and_compared(project, server):
    label, name = secrets.token_hex(5000), secrets.token_hex(1500)
    life = project.config["analyses"].pop("pump_life") | {"group_by": "site"}
    project.config["analyses"][name] = life
    for time in (5, 20):
        project.write("data/pumps/jan.csv", f"time,status,site\n{time},1,{label}\n")
        project.run()
    found = server.exec_driver_sql(
        "SELECT previous_value, value FROM changes WHERE group_key = %s AND quantity = 'rate'",
        (f"site={label}",),
    )
    assert found.all() == [pytest.approx((1 / 5, 1 / 20))]
    assert project.command("verify").code == 0


def test_many_files_are_stored_in_blocks_there_too(project, server):
    for day in range(60):
        project.write(f"data/pumps/{day}.csv", f"time,status,site\n{day + 1},1,Lyon\n")
    project.run()
    assert server.exec_driver_sql("SELECT count(*) FROM readings").scalar() == 62
    assert project.command("verify").code == 0


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELECT pg_terminate_backend(pg_backend_pid()) AS time", "could not answer"),
        ("SELECT pg_sleep(600) AS time", "within its limit of 2 s"),
    ],
)
def test_a_dropped_or_endless_query_fails_with_its_cause(
    project, server, monkeypatch, query, cause
):
    monkeypatch.setattr("relcore.ingest.formats.queries.PAUSES", (0,))
    source = {"url": project.config.pop("store"), "query": query, "timeout": 2}
    project.config["datasets"]["pumps"] = {"kind": "lifetimes", **source}
    assert cause in project.run(expect=1).err


def test_a_wrong_password_is_not_shown_and_its_attempt_is_recorded_later(
    project, server, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setenv("PASSWORD", "wr0ng")
        said = project.run(expect=1).err
    assert ("authentication failed" in said, "wr0ng" in said) == (True, False)
    project.run()
    assert server.exec_driver_sql("SELECT outcome FROM attempts ORDER BY attempt_id").all() == [
        ("failed",),
        ("published",),
    ]


def test_a_data_set_may_be_a_query_on_it(project, server):
    server.exec_driver_sql(
        "CREATE TABLE pumps AS "
        "SELECT * FROM (VALUES (1.250, false), (8.75, true)) AS t (time, failed)"
    )
    query = "SELECT * FROM pumps WHERE time::text NOT LIKE '%x'"
    project.config["datasets"]["pumps"] = {
        "kind": "lifetimes",
        "url": project.config.pop("store"),
        "query": query,
    }
    project.run()
    assert project.sql("SELECT value FROM estimates WHERE quantity = 'rate'") == [
        (pytest.approx(0.1),)
    ]
