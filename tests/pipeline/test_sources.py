"""Fleet records through the whole workflow."""

import json
import re
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from pytest import approx

from relcore.config.passwords import line_with_password
from relcore.errors import quoted
from relcore.ingest.formats import queries

RATE = "SELECT value FROM latest_estimates WHERE quantity = 'rate'"
SECRET = "s3cr@t/w0rd"


def test_as_of_is_part_of_a_runs_identity_and_parses_nothing_again(project):
    project.write(
        "data/pumps/jan.csv",
        "installed_on,failed_on\n2020-01-01,2020-01-11\n2020-01-01,2020-01-31\n",
    )
    project.config["datasets"]["pumps"]["time_unit"] = "days"
    project.run()
    assert project.sql(RATE) == [(approx(2 / 40),)]
    assert "there are no dates" in project.run("--as-of", "2020-01-21").out
    assert project.sql(RATE) == [(approx(1 / 30),)]
    assert "unchanged" in (project.out / "logs/ingest/pumps.log").read_text()
    assert "up to date" in project.run("--as-of", "2020-01-21").out
    assert "Published run 3" in project.run().out
    assert "identical" in project.command("replay", 2).out
    assert "as_of was added" in project.command("diff", 1, 2).out
    assert "--as-of" in project.run("--as-of", "21/01/2020", expect=2).err


def test_quarantined_rows_are_stored_with_their_reasons_up_to_a_share(project):
    project.write("data/pumps/feb.csv", "time,status\n-5,1\n\n100,1\n7,=maybe\n")
    project.write("data/pumps/mar.csv", "time,status\n8,1,1\n50,0\n")
    said = project.run(expect=2).err
    assert ("feb.csv, line 2" in said, "feb.csv, line 5" in said, "mar.csv, line 2" in said) == (
        True,
        True,
        True,
    )
    project.config["datasets"]["pumps"] |= {"bad_rows": "quarantine", "max_bad_share": 0.3}
    assert "3 of the data set's 8 rows are bad" in project.run(expect=2).err
    project.config["datasets"]["pumps"]["max_bad_share"] = 0.4
    assert "2 of 3 rows set aside" in project.run().out
    assert project.sql(RATE) == [(approx(3 / 250),)]
    assert project.sql("SELECT rows_read, rows_used FROM inputs WHERE path LIKE '%feb%'") == [
        (3, 1)
    ]
    assert project.sql(
        "SELECT line, column_name, value, reason FROM latest_quarantine WHERE path LIKE '%feb%'"
    ) == [
        (2, "time", "-5", '"-5" is negative'),
        (5, "status", "=maybe", '"=maybe" is not a known status'),
    ]
    project.config["analyses"]["pump_life"]["times"] = [20]
    project.run()
    assert project.sql(
        "SELECT (SELECT count(*) FROM quarantine), count(*) FROM result_quarantine"
    ) == [(6, 3)]
    for command in (["verify"], ["replay"], ["export", 2, "run.zip"], ["verify", "run.zip"]):
        assert project.command(*command).code == 0


def test_every_choice_is_printed_recorded_and_can_be_set_for_one_file(project):
    project.write("data/pumps/de.csv", "Titel\nZeit;Zensiert;Site\n1.500;0;Köln\n".encode("cp1252"))
    assert "datasets.pumps.decimal" in project.run(expect=2).err
    project.config["datasets"]["pumps"]["per_file"] = {"de.*": {"decimal": ","}}
    project.config["analyses"]["pump_life"]["group_by"] = "site"
    project.run()
    assert project.sql(f"{RATE} AND group_key = 'site=Köln'") == [(approx(1 / 1500),)]
    said = project.command("check").out
    for choice in (
        "encoding: cp1252, delimiter: semicolon, header_row: 2",
        'comma in "Zeit"',
        '"0" = failed',
    ):
        assert choice in said
    reading = json.loads(project.sql("SELECT reading FROM readings")[0][0])
    assert (reading["encoding"], reading["delimiter"], reading["decimal"]) == (
        "cp1252",
        ";",
        {"Zeit": ","},
    )
    assert "identical" in project.command("replay").out


def test_a_stress_may_have_a_decimal_comma(project, motors):
    project.config["analyses"] = {
        "a": {
            "method": "accelerated_life",
            "dataset": "pumps",
            "stresses": {"celsius": "arrhenius"},
        }
    }
    motors["celsius"] += 0.5
    for dialect in ({}, {"sep": ";", "decimal": ","}):
        project.write("data/pumps/jan.csv", motors.to_csv(index=False, **dialect))
        project.run()
    assert project.sql("SELECT count(DISTINCT sha256) FROM analyses") == [(1,)]


@pytest.fixture
def database(project, monkeypatch):
    def execute(sql):
        with closing(
            sqlite3.connect(project.folder / "data/fleet.db", isolation_level=None)
        ) as fleet:
            return fleet.execute(sql).fetchall()

    monkeypatch.setattr(queries, "PAUSES", (0, 0))
    execute("CREATE TABLE pumps AS SELECT 1.234 AS time, 1 AS status, '007' AS site")
    project.config["datasets"]["pumps"] = {
        "kind": "lifetimes",
        "url": "sqlite:///../data/fleet.db",
        "query": "SELECT * FROM pumps",
    }
    return execute


def test_a_querys_rows_are_archived_like_a_file(project, database):
    project.run()
    assert "up to date" in project.run().out
    database("INSERT INTO pumps VALUES (8.766, 0, NULL)")
    project.run()
    assert project.sql(RATE) == [(approx(0.1),)]
    (project.folder / "data/fleet.db").unlink()
    assert "identical" in project.command("replay", 1).out
    assert "there is no database" in project.run(expect=2).err


@pytest.mark.parametrize(
    "query", ["DELETE FROM pumps RETURNING *", "SELECT * FROM pump", "VACUUM INTO 'copy.db'"]
)
def test_a_query_can_only_read(project, database, query):
    project.config["datasets"]["pumps"]["query"] = query
    assert "datasets.pumps.query: it failed" in project.run(expect=2).err
    assert (database("SELECT count(*) FROM pumps"), list(project.folder.rglob("copy.db"))) == (
        [(1,)],
        [],
    )


def test_a_password_reaches_no_output_log_store_or_export(project, database, monkeypatch):
    project.run()
    monkeypatch.setenv("PASSWORD", SECRET)
    escaped = SECRET.replace("/", "%2F").replace("@", "%40")
    # A socket in a folder of this test's own, on which nothing listens.
    monkeypatch.setenv("WHOLE", f"postgresql://me:{escaped}@/db?host={project.folder}")
    said = []
    for url in (
        "postgresql://me:${PASSWORD}@/db?host=" + str(project.folder),
        "${WHOLE}",
        "x${PASSWORD}",
        "x://me:w0rd@h/db",
    ):
        project.config["datasets"]["pumps"]["url"] = url
        project.save()
        ended = project.command("run")
        assert ended.code in (1, 2)
        said.append(ended.out + ended.err)
    assert "holds a password" in said[-1]
    kept = [path.read_bytes() for path in project.out.rglob("*") if path.is_file()]
    assert not [text for text in [*kept, *map(str.encode, said)] if b"w0rd" in text]


@pytest.mark.parametrize(
    ("url", "refused"),
    [
        *(
            (url, True)
            for url in (
                "x://u@srv:secret@h/d",
                "x://u:p w@h/d",
                "x://h/d?sslpassword=s",
                f"x://u:{'long' * 500}@h/d",
                f"x://{'u' * 500}:s@h/d",
                "x://u:123/abc@h/d",
                "x://u:${P}tail@h/d",
                "x://u:a@b@h/d",
                "x://u:@bc@h/d",
                "x://u:" + "folded by YAML " * 9 + "@h/d",
                "x:///?c=A%3BPassword%3Ds",
            )
        ),
        *(
            (url, False)
            for url in ("x://h:1433/d?UID=me@corp&PWD=${P}", "x://u:${P}@h:5/d", "x://u@h:5432/d")
        ),
    ],
)
def test_a_config_may_hold_no_password_in_any_form(project, url, refused):
    project.config["datasets"]["pumps"] = {"kind": "lifetimes", "url": url, "query": "SELECT 1"}
    assert ("holds a password" in project.run(expect=2).err) == refused


@pytest.mark.parametrize(
    ("comment", "holds_one"),
    [
        ("ODBC: Driver=x;UID=reader;PWD=hunter2", True),
        ("was x://u:@bc123@db/x", True),
        ("see https://wiki/a, or x://u:ab://cd@db/x", True),
        ("from https://fleet.example, contact: a@b.example", False),
        ("on x://db:5432, says a@b.example", False),
        ("as in x://db/x?password=${PW}.", False),
        ("as in x://u:${PW}@db/x, says a@b.example", False),
    ],
)
def test_a_comment_is_searched_for_passwords_too(comment, holds_one):
    assert line_with_password(f"a: 1\nb: 2  # {comment}\n") == (2 if holds_one else None)


def test_a_password_in_a_comment_is_refused_and_a_port_is_not(project):
    project.save()
    text = (project.folder / "config/config.yaml").read_text()
    project.write("config/config.yaml", f"# was x://u:{'s' * 300}@h/d\n{text}")
    assert "line 1: this holds a password" in project.command("check").err
    project.write("config/config.yaml", f"# https://wiki:8080/pumps, or ask a@b.example\n{text}")
    assert project.command("check").code == 0


@pytest.mark.parametrize("setting", ["url", "store"])
@pytest.mark.parametrize(
    "form",
    [
        "postgresql://me@/db?host={}&password=h3ad&t4il=3nd",
        "postgresql://me:h3ad&t4il@3nd@/db?host={}",
        "postgresql://me:h3ad" + "t4il" * 300 + "@/db?host={}",
    ],
)
def test_no_part_of_an_unescaped_password_is_shown_or_stored(
    project, database, monkeypatch, setting, form
):
    def resolve(host, *_, **__):
        raise OSError(f"no host {host}")

    monkeypatch.setattr("socket.getaddrinfo", resolve)
    monkeypatch.setenv("WHOLE", form.format(project.folder))
    project.run()
    block = project.config if setting == "store" else project.config["datasets"]["pumps"]
    block[setting] = "${WHOLE}"
    texts = [project.run(expect=1).err.encode()]
    texts += [path.read_bytes() for path in project.out.rglob("*") if path.is_file()]
    assert [text for text in texts if re.search(b"h3ad|t4il|3nd\\b", text)] == []
    assert not re.search("h3ad|t4il|3nd", quoted(form))


@pytest.fixture
def lock(project, database, monkeypatch):
    monkeypatch.setattr(queries, "LOCK_SECONDS", 0.01)
    with closing(sqlite3.connect(project.folder / "data/fleet.db", isolation_level=None)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        yield writer


def test_a_locked_database_fails_with_its_cause_and_is_no_bad_config(project, lock):
    said = project.run(expect=1).err
    assert ("database is locked" in said, "3 times" in said, "SELECT" in said) == (
        True,
        True,
        False,
    )


def test_a_database_that_is_locked_for_a_moment_is_tried_again(project, lock, monkeypatch):
    monkeypatch.setattr(queries, "time", SimpleNamespace(sleep=lambda _: lock.rollback()))
    assert "Published run 1" in project.run().out


def test_a_query_has_a_time_limit_which_is_no_part_of_a_run(project, database):
    project.run()
    pumps = project.config["datasets"]["pumps"]
    pumps["timeout"] = 60
    assert "up to date" in project.run().out
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    pumps |= {"timeout": 0.2, "query": endless}
    assert "within its limit of 0.2 s" in project.run(expect=1).err


def test_fit_reads_the_same_files(project):
    path = project.write(
        "fleet.csv",
        "Mise en service;Date de panne\n01/02/2020;11/02/2020\n01/02/2020;\n02/02/2020;x\n",
    )
    assert "--date-format" in project.command("fit", path).err
    options = [
        "--date-format",
        "day-first",
        "--as-of",
        "2020-03-12",
        "--read",
        "bad_rows=quarantine",
    ]
    ended = project.command("fit", path, "--model", "exponential", *options)
    assert (ended.code, "0.02000" in ended.out, "per day" in ended.out, "line 4" in ended.err) == (
        0,
        True,
        True,
        True,
    )
