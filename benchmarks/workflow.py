"""Time whole runs against a yardstick of the same minute.

Run `workflow.py`, or `workflow.py NAME…` for some of the studies. Each time is a median, from the
start of the process to its end. All data are simulated, in a temporary folder.
"""

import compileall
import os
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import relcore
from relcore.store.attempts import Attempt
from relcore.store.database import reading
from relcore.store.history import stored_run
from relcore.store.publish import Linked, publish

RELCORE = [sys.executable, "-m", "relcore"]
DEFAULT_MODELS = "[exponential, weibull, lognormal]"
COPY = """
import sys
from pyarrow import csv, parquet
parquet.write_table(csv.read_csv(sys.argv[1]), "copy.parquet")
"""
CONFIG = """
report: false
datasets: {{fleet: {{kind: lifetimes, path: "*.csv"}}}}
analyses: {{life: {{method: life_fit, dataset: fleet, group_by: site, models: {model}}}}}
"""


def measured(command, folder, repeats=3, fresh=True):
    """Seconds, and the peak memory in GiB."""
    seconds, memory = [], 0
    for _ in range(repeats):
        if fresh:
            shutil.rmtree(folder / "results", ignore_errors=True)
        started = time.perf_counter()
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        seconds.append(time.perf_counter() - started)
        memory = max(memory, usage.ru_maxrss / 2**20)
    return statistics.median(seconds), memory


def fleet(folder, rows, groups, model="weibull", name="fleet.csv", seed=0):
    folder.mkdir(exist_ok=True)
    (folder / "config.yaml").write_text(CONFIG.format(model=model))
    rng, sites = (
        np.random.default_rng(seed),
        pa.array([f"site{number}" for number in range(groups)]),
    )
    with (folder / name).open("wb") as file:
        file.write(b"time,status,site\n")
        for size in np.diff([*range(0, rows, 1_000_000), rows]):
            lives, ends = 1000 * rng.weibull(1.5, size), rng.uniform(0, 2500, size)
            columns = [
                (np.minimum(lives, ends) + 1).round(3),
                (lives < ends).view("i1"),
                sites.take(rng.integers(0, groups, size)),
            ]
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(
                pa.table(columns, names=["time", "status", "site"]), file, options
            )
    return [*RELCORE, "run", "config.yaml"]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def start_up(folder):
    (folder / "Snakefile").write_text("rule all:\n    input: []\n")
    empty = measured([sys.executable, "-m", "snakemake", "--cores", "2"], folder)[0]
    subprocess.run([*RELCORE, "init"], cwd=folder, check=True, capture_output=True)
    against = f"an empty Snakemake workflow, {empty:.2f} s"
    for work, fresh in (
        ("The example from nothing, report included", True),
        ("Nothing to do", False),
    ):
        seconds = measured([*RELCORE, "run"], folder, fresh=fresh)[0]
        row(work, f"{seconds:.2f} s", against, f"{seconds / empty:.2f}")


def large(folder):
    run = fleet(folder, 10**7, 1000)
    copy, (ten, memory) = (
        measured([sys.executable, "-c", COPY, "fleet.csv"], folder)[0],
        measured(run, folder),
    )
    against = f"pyarrow's copy to Parquet, {copy:.2f} s"
    row(
        "10 million rows, 1,000 groups",
        f"{ten:.1f} s, {memory:.2f} GiB",
        against,
        f"{ten / copy:.1f}",
    )
    hundred, memory = measured(fleet(folder, 10**8, 1000), folder, repeats=1)
    against = f"10 million rows, {ten:.1f} s"
    row(
        "100 million rows (one run)",
        f"{hundred:.1f} s, {memory:.2f} GiB",
        against,
        f"{hundred / ten:.1f}",
    )


def many_figures(folder):
    """The yardstick inserts the run's estimates into a table with no index, in one transaction."""
    run = fleet(folder, 100_000, 1000, f"{DEFAULT_MODELS}, times: {list(range(10, 1210, 10))}")
    _, memory = measured(run, folder, repeats=1)
    logs = [(folder / f"results/logs/{rule}.log").read_text() for rule in ("publish", "summarise")]
    seconds = sum(float(log.rpartition("Done in ")[2].split()[0]) for log in logs)
    with closing(sqlite3.connect(folder / "results/relcore.sqlite")) as store:
        cursor = store.execute("SELECT * FROM result_estimates")
        names, rows = [column[0] for column in cursor.description], cursor.fetchall()
    started = time.perf_counter()
    with closing(sqlite3.connect(folder / "plain.sqlite")) as plain, plain:
        plain.execute(f"CREATE TABLE estimates ({', '.join(names)})")
        plain.executemany(f"INSERT INTO estimates VALUES ({', '.join('?' * len(names))})", rows)
    yardstick = time.perf_counter() - started
    row(
        "Publishing and summarising 1,000 groups at 120 times (one run)",
        f"{seconds:.1f} s, {memory:.2f} GiB",
        f"`executemany` of its {len(rows):,} estimates, {yardstick:.2f} s",
        f"{seconds / yardstick:.1f}",
    )


def new_file(folder):
    for number in range(99):
        run = fleet(folder, 20_000, 100, name=f"{number}.csv", seed=number)
    first = measured(run, folder, repeats=1)[0]
    seconds = measured(
        fleet(folder, 20_000, 100, name="99.csv", seed=99), folder, repeats=1, fresh=False
    )[0]
    parsed = (folder / "results/logs/ingest/fleet.log").read_text().count(": parsed")
    row(
        "One new file beside 99 (one run)",
        f"{seconds:.1f} s",
        f"the first 99, {first:.1f} s",
        f"{parsed} parsed",
    )


def cores(folder):
    """The runs take turns, since a machine's speed drifts over the minutes that each needs."""
    run = fleet(folder, 300 * 32, 32, "[bathtub, weibull_mixture], interval: wald")
    pairs = [
        [measured([*run, "--cores", count], folder, repeats=1)[0] for count in "12"]
        for _ in range(3)
    ]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    row(
        "Global fits of 32 groups, two cores (three runs)",
        f"{two:.1f} s",
        f"one core, {one:.1f} s",
        f"{one / two:.2f} as fast",
    )


def history(folder):
    """The runs after the first are published directly, each with every figure changed."""
    measured(
        fleet(folder, 50_000, 1000, "exponential, times: [100], quantiles: []"), folder, repeats=1
    )
    with reading(out := folder / "results") as connection:
        first = stored_run(connection)
        link, rows = {"analysis": "life", "environment": "{}"}, first.analysis("life").estimates
    for day in range(1, 365):
        moved = Linked(
            link,
            "life_fit",
            {"estimates": [each | {"value": each["value"] + day} for each in rows]},
        )
        publish(
            out,
            first.record | {"run_key": str(day)},
            {"results": [moved]},
            Attempt(str(day), "", "", ""),
        )
    query = (
        "SELECT run_id, value FROM estimates "
        "WHERE analysis = 'life' AND group_key = 'site=site7' AND quantity = 'rate'"
    )
    seconds = []
    with sqlite3.connect(out / "relcore.sqlite") as store:
        scans = [
            step
            for *_, step in store.execute(f"EXPLAIN QUERY PLAN {query}")
            if step.startswith("SCAN")
        ]
        for sql in (query, query.replace("group_key =", "+group_key =")):
            store.execute(sql).fetchall()
            started = time.perf_counter()
            assert len(store.execute(sql).fetchall()) == 365
            seconds.append(time.perf_counter() - started)
    against = f"without the index, {1e3 * seconds[1]:.0f} ms"
    row(
        "One group's history, 365 runs of 1,000 groups",
        f"{1e3 * seconds[0]:.1f} ms",
        against,
        f"{len(scans)} scans",
    )


if __name__ == "__main__":
    for package in {Path(relcore.__file__).parent, Path(np.__file__).parent.parent}:
        compileall.compile_dir(package, quiet=2)
    print("| work | time | against | ratio |\n" + "|---" * 4 + "|")
    for study in (start_up, large, many_figures, new_file, cores, history):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            with tempfile.TemporaryDirectory() as name:
                study(Path(name))
