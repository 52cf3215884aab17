"""Registers and the tables of a query go through the workflow, the store and the audit."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import relcore
from relcore.ingest import table_queries
from relcore.ingest.formats import parquet

SPELLS = "serial;hours;failed;on\n007;1,5;0;02.01.2024\n007;2,5;1;13.01.2024\n7;6;0;\n"


def use(project, dataset, **analysis):
    analysis = {"method": "life_fit", "models": ["exponential"], "dataset": "d", **analysis}
    project.config |= {"datasets": {"d": dataset}, "analyses": {"a": analysis}}
    project.save()


def query(project, text, **tables):
    project.write("data/spells.csv", SPELLS)
    tables = {"spells": "../data/spells.csv", **tables}
    use(project, {"kind": "lifetimes", "tables": tables, "query": text})


def rate(project):
    return project.sql("SELECT value FROM latest_estimates WHERE quantity = 'rate'")[0][0]


def audited(project):
    assert project.command("export", "1", "run.zip").code == 0
    for arguments in (["verify"], ["replay", "run.zip"]):
        ended = project.command(*arguments)
        assert ended.code == 0, ended.out + ended.err
    return project.command("explain", "a").out


def test_a_query_sees_typed_columns_and_is_archived_and_replayed(project):
    query(
        project,
        "SELECT serial AS unit, sum(hours) AS time, max(failed) AS status, "
        """max(day("on")) AS last_day FROM spells GROUP BY serial""",
    )
    project.config["analyses"]["a"]["where"] = {"last_day": ["13", ""]}
    project.run()
    assert rate(project) == pytest.approx(1 / 10)
    assert project.sql("SELECT dataset, path, rows_read FROM inputs") == [
        ("d", "query.csv", 2),
        ("d.tables.spells", "../data/spells.csv", 3),
    ]
    assert "spells.csv" in audited(project)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT * FROM read_csv('data/spells.csv')", "may read only its `tables`"),
        ("COPY spells TO 'stolen.csv'", "one SELECT statement"),
        ("SELECT 1; SET enable_external_access = true", "one SELECT statement"),
        ("SELECT hours * random() AS time FROM spells", "random differs from run to run"),
        ("""SELECT current_date - "on" AS time FROM spells""", "current_date differs"),
        ("SELECT minutes FROM spells", "it failed: .*minutes"),
    ],
)
def test_a_query_reads_nothing_else_writes_nothing_and_never_varies(project, text, message):
    query(project, text)
    ended = project.command("check")
    assert ended.code == 2
    assert re.search(f"datasets.d.query: .*{message}", ended.err), ended.err
    assert not (project.folder / "stolen.csv").exists()


@pytest.mark.parametrize(
    ("limit", "size", "text", "message"),
    [
        ("MOST_SECONDS", 1, "SELECT sum(hash(range)) FROM range(1000000000000)", "limit of 1 s"),
        ("MOST_MEMORY", 1 << 25, "SELECT * FROM range(100000000) ORDER BY hash(range)", "memory"),
        ("MOST_WRITTEN", 1 << 20, "SELECT * FROM range(1000000)", "Have it give fewer"),
    ],
)
def test_a_query_is_stopped_at_its_limits(project, monkeypatch, limit, size, text, message):
    monkeypatch.setattr(table_queries, limit, size)
    query(project, text)
    ended = project.command("check")
    assert (ended.code, message in ended.err) == (2, True), ended.err


def test_a_column_that_one_cell_keeps_as_text_is_warned_of(project):
    project.write("data/t.csv", "hours\n9\n10\nlost\n")
    query(
        project, "SELECT try_cast(hours AS DOUBLE) AS time FROM t WHERE time > 0", t="../data/t.csv"
    )
    assert '"hours" stays text because of cells such as "lost"' in project.command("check").out


def test_rows_that_are_no_records_never_reach_the_query(project):
    project.write("data/t.csv", "lot,hours\n,(h)\na,9\n\n,\nlot,hours\nb,10\nc,1\nTotal,20\n")
    query(project, "SELECT max(hours) AS time, count(*) AS count FROM t", t="../data/t.csv")
    assert "3 units, 3 failures, 0 survivors; exposure 30 " in project.command("check").out


def test_a_register_on_another_sheet_is_stored_with_its_own_bad_rows(project):
    log = pd.DataFrame(
        {"asset": ["a", "q", "a"], "date": ["2024-01-05", "2024-01-06", "2024-01-08"]}
    )
    assets = pd.DataFrame(
        {"asset": ["a", "b", "c"], "installed": ["2024-01-01", "2024-01-06", "?"]}
    )
    with pd.ExcelWriter(project.folder / "data/book.xlsx") as book:
        log.to_excel(book, sheet_name="orders", index=False)
        assets.to_excel(book, sheet_name="assets", index=False)
    dataset = {
        "kind": "events",
        "path": "../data/book.xlsx",
        "sheet": "orders",
        "as_of": "2024-01-11",
    }
    dataset |= {"constants": {"event": "repair"}, "bad_rows": "quarantine"}
    dataset["register"] = {"path": "../data/book.xlsx", "sheet": "assets"}
    use(project, dataset, method="repair_fit", models=["poisson"])
    account = "d: 2 systems, 2 failures, 1 never failed; exposure 15 days; oldest 10; dates from"
    assert account in project.command("check").out
    project.run()
    assert rate(project) == pytest.approx(2 / 15)
    assert project.sql("SELECT dataset, line, value FROM latest_quarantine ORDER BY dataset") == [
        ("d", 3, "q"),
        ("d.register", 4, "?"),
    ]
    assert "installed_on" in audited(project)
    lower, upper = relcore.load(project.out)["a"].model().bounds("reliability", 3)
    assert lower < relcore.load(project.out)["a"].model().reliability(3) < upper


def test_a_new_snapshot_is_the_only_file_parsed_and_may_be_dated_by_its_name(project):
    dataset = {"kind": "lifetimes", "path": "../data/2024-*.csv", "layout": "snapshots"}
    use(project, dataset | {"constants": {"date": "$file"}})
    project.write("data/2024-01-01.csv", "serial,failed,hours\na,0,100\nb,0,50\n")
    project.write("data/2024-01-02.csv", "serial,failed,hours\na,1,110\nb,0,74\n")
    project.run()
    project.write("data/2024-01-03.csv", "serial,failed,hours\nb,0,98\n")
    project.run()
    assert rate(project) == pytest.approx(1 / (10 + 48))
    (log,) = (project.out / "logs").rglob("*ingest*/*")
    assert log.read_text().count("parsed") == 1


def test_a_parquet_file_too_large_for_memory_is_refused(project, monkeypatch):
    pq.write_table(pa.table({"time": [1.0] * 1000}), project.folder / "data/big.parquet")
    use(project, {"kind": "lifetimes", "path": "../data/big.parquet"})
    monkeypatch.setattr(parquet, "usable_memory", lambda: 10_000)
    ended = project.command("check")
    assert (ended.code, "1,000 rows need more than" in ended.err) == (2, True)


def test_the_recipes_in_the_docs_give_the_records_that_they_promise(project, root):
    page = (root / "docs/records.md").read_text()
    config = page.split("```yaml\n")[-1].split("```")[0].replace("../data", str(root / "data"))
    ended = project.command("check", project.write("config/config.yaml", config))
    assert ended.out.splitlines()[-5:-1] == [
        "  spells: 5 units, 3 failures, 2 survivors; exposure 3,880 units of time; oldest 980",
        "  modes: 6 units, 4 failures, 2 survivors; exposure 4,140 units of time; oldest 900",
        "  wide: 3 units, 11 readings; the last at 300 units of time",
        "  tally: 50 units, 11 failures, 39 survivors; exposure 140,000 cycles; oldest 3,000",
    ], ended.err
