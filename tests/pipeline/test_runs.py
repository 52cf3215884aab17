import hashlib
import os
import re
import shutil

import grimp
import pandas as pd
import pytest
from pytest import approx

from relcore.methods import registry
from relcore.pipeline import code

RATE = "SELECT value FROM latest_estimates WHERE quantity = 'rate'"


def steps(ended):
    return set(re.findall(r"^\[\d+/\d+\] (.*) \(", ended.err, re.MULTILINE)) - {
        "publish",
        "summarise",
    }


def test_a_run_stores_its_inputs_and_prints_its_figures(project):
    ended = project.run("--label", "first")
    assert project.sql(RATE) == [(approx(2 / 100),)]
    source = (project.folder / "data/pumps/jan.csv").read_bytes()
    sha256 = hashlib.sha256(source).hexdigest()
    assert project.sql("SELECT * FROM inputs")[0] == (
        1,
        "pumps",
        "../data/pumps/jan.csv",
        sha256,
        3,
        3,
    )
    assert (project.out / "archive" / sha256).read_bytes() == source
    assert project.sql("SELECT run_id, label FROM runs") == [(1, "first")]
    # These are 200 over the chi-square quantiles of 6 and 4 degrees of freedom.
    assert re.search(r"mean life +50(.00)? +13.84 to 412.9 +hours", ended.out)
    assert "Building DAG" not in ended.err
    assert "Building DAG" in (project.out / "logs/snakemake.log").read_text()
    assert {"pumps.log", "pump_life.log", "publish.log"} <= {
        path.name for path in project.out.rglob("*.log")
    }


@pytest.mark.usefixtures("first_run")
def test_nothing_but_bytes_settings_and_code_makes_a_run(project):
    os.utime(project.folder / "data/valves.csv")
    project.config["analyses"]["pump_life"]["confidence"] = 0.95
    project.config["analyses"] = dict(reversed(project.config["analyses"].items()))
    ended = project.run()
    assert "up to date" in ended.out
    assert (steps(ended), project.sql("SELECT count(*) FROM runs")) == (set(), [(1,)])


@pytest.mark.usefixtures("first_run")
def test_a_change_under_the_old_mtime_recomputes_only_what_it_affects(project):
    path = project.folder / "data/pumps/jan.csv"
    before = path.stat()
    path.write_text(path.read_text().replace("60", "80"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert steps(project.run()) == {"ingest pumps", "analyse pump_life"}
    assert project.sql(RATE) == [(approx(2 / 120),)]
    assert project.sql("SELECT value FROM estimates WHERE quantity = 'rate' AND run_id = 1") == [
        (approx(2 / 100),)
    ]
    assert project.sql("SELECT count(*) FROM results") == [(3,)]
    assert len(list((project.out / "parquet/pumps").iterdir())) == 1


@pytest.mark.usefixtures("first_run")
def test_a_new_file_is_the_only_one_parsed_and_may_have_another_form(project):
    project.write("data/pumps/feb.csv", "count,upper,lower,site\n2,25,25,Lyon\n1,,50,Lyon\n")
    assert "jan.csv: there is no `count` column" in project.run().out
    log = (project.out / "logs/ingest/pumps.log").read_text()
    assert "feb.csv: parsed 2 rows" in log
    assert "jan.csv: unchanged" in log
    assert project.sql(RATE) == [(approx(4 / 200),)]


def test_going_back_to_earlier_settings_is_a_new_run_that_shares_the_old_result(project):
    for times in ([10], [20], [10]):
        project.config["analyses"]["pump_life"]["times"] = times
        ended = project.run()
    assert steps(ended) == {"analyse pump_life"}
    found = project.sql(
        "SELECT run_id, at_value FROM estimates WHERE quantity = 'hazard' ORDER BY 1"
    )
    assert (found, project.sql("SELECT count(*) FROM results")) == (
        [(1, 10), (2, 20), (3, 10)],
        [(3,)],
    )


@pytest.mark.parametrize(
    ("module", "expected"),
    [("models/life/gamma.py", {"analyse pump_life"}), ("report/headline.py", set())],
)
@pytest.mark.usefixtures("first_run")
def test_changed_code_makes_a_run_and_recomputes_what_imports_it(
    project, monkeypatch, module, expected
):
    text = code._text
    monkeypatch.setattr(
        code, "_text", lambda path: text(path) + "\n# edited" * (path == code.PACKAGE / module)
    )
    code.code_behind.cache_clear()
    try:
        assert steps(project.run()) == expected
    finally:
        code.code_behind.cache_clear()
    assert project.sql("SELECT count(DISTINCT code_sha256) FROM runs") == [(2,)]


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("relcore", cache_dir=None)


@pytest.mark.parametrize(
    "module",
    ["relcore.ingest.parts", *(registry.module_name(name, "run") for name in registry.METHODS)],
)
def test_the_code_behind_a_step_is_all_that_it_imports(imports, module):
    imported = imports.find_upstream_modules(module) | {module}
    files = {
        path.relative_to(code.PACKAGE.parent).with_suffix("") for path in code.files_behind(module)
    }
    assert {".".join(path.parts) for path in files} == imported


@pytest.mark.parametrize("lost", ["summary", "parquet", "work", "archive"])
@pytest.mark.usefixtures("first_run")
def test_lost_files_come_back_without_a_new_run(project, lost):
    shutil.rmtree(project.out / lost)
    assert "up to date" in project.run().out
    assert any((project.out / lost).iterdir())
    assert project.sql("SELECT count(*) FROM runs") == [(1,)]


@pytest.mark.usefixtures("first_run")
def test_a_lost_store_is_published_again_and_damaged_parquet_is_not_trusted(project):
    (project.out / "relcore.sqlite").unlink()
    for path in [
        *(project.out / "parquet/pumps").iterdir(),
        *(project.out / "work/analyse/valve_risk").iterdir(),
    ]:
        path.write_bytes(path.read_bytes()[:-9])
    assert steps(project.run()) == {"ingest pumps", "analyse pump_life", "analyse valve_risk"}
    assert project.sql(RATE) == [(approx(2 / 100),)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "time,status\n5,1\n-1,0\n",
            'data/pumps/new.csv, line 3, column "time": "-1" is negative.',
        ),
        ("when,status\n5,1\n", "data/pumps/new.csv, line 1: there is no column for `time`"),
        ("time,status,site\n10,1,Lyon\n30,1,Lyon\n60,0,Metz\n", "is a copy of"),
        ("time\n5\n", "new.csv: there is no `status` column, though"),
        ("time,status,count\n5,1,9\n", "jan.csv: there is no `count` column, though"),
    ],
)
@pytest.mark.usefixtures("first_run")
def test_bad_input_leaves_everything_published_as_it_was(project, content, message):
    def published():
        paths = [*project.out.glob("summary/*"), *project.out.glob("archive/*")]
        return {path: path.read_bytes() for path in paths}, project.sql(
            "SELECT * FROM runs, estimates"
        )

    before = published()
    bad = project.write("data/pumps/new.csv", content)
    assert message in project.run(expect=2).err
    assert published() == before
    bad.unlink()
    assert "up to date" in project.run().out


def test_an_unknown_column_or_file_is_refused_before_any_job(project):
    project.config["analyses"]["pump_life"]["group_by"] = ["sight"]
    ended = project.run(expect=2)
    assert (
        'analyses.pump_life.group_by: data/pumps/jan.csv has no label column "sight". Did you'
        in ended.err
    )
    project.config["datasets"]["valves"]["path"] = "../data/valve.csv"
    assert 'Did you mean "valves.csv"' in project.run(expect=2).err
    assert not (project.out / "parquet").exists()


def test_awkward_names_stay_text(project):
    name = "../{a} 'b'; $(c)"
    path = project.write(
        f"data/{name[3:]} [1].csv", "time,status,site\n1,1,=1+1\n2,1,-4\n3,1,\x1b[2J\n"
    )
    project.config["datasets"][name] = {"kind": "lifetimes", "path": str(path)}
    for analysis in (name, "fits"):
        project.config["analyses"][analysis] = {
            "method": "life_fit",
            "dataset": name,
            "group_by": "site",
        }
    assert "\x1b" not in project.run("--out", "my {results}").out
    summary = project.folder / "my {results}/summary"
    assert set(pd.read_csv(summary / "fits.csv").analysis) == {
        "pump_life",
        "valve_risk",
        name,
        "fits",
    }
    assert set(pd.read_csv(next(summary.glob("_a_b*.csv"))).site) == {"'=1+1", "-4", "\x1b[2J"}


@pytest.mark.usefixtures("first_run")
def test_a_dropped_analysis_loses_its_table_and_the_users_files_stay(project):
    project.write("results/summary/notes.csv", "mine")
    del project.config["analyses"]["valve_risk"]
    project.run()
    names = {path.stem for path in (project.out / "summary").iterdir()}
    assert names == {"pump_life", "estimates", "fits", "headline", "summary", "notes"}


def test_a_dry_run_lists_the_steps_and_writes_nothing(project):
    assert "analyse pump_life" in project.run("--dry-run").out
    assert not project.out.exists()


def test_verbose_shows_snakemake(project):
    assert "Building DAG" in project.run("--verbose").err
