"""Time a year of daily snapshots, and then one more night: `python benchmarks/snapshots.py`.

The fleet is simulated: 100,000 drives with Weibull lives, each replaced when it fails.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

N_UNITS, N_DAYS = 100_000, 365
SHAPE, SCALE = 1.5, 200_000.0
CONFIG = """report: false
datasets:
  drives: {kind: lifetimes, layout: snapshots, path: "20*.csv", time_unit: hours}
analyses:
  life: {method: life_fit, dataset: drives, models: [weibull]}
"""


def snapshots(n_days: int) -> Iterator[tuple[str, pa.Table]]:
    rng = np.random.default_rng(1)
    serial, hours = np.arange(N_UNITS), rng.integers(0, 40_000, N_UNITS)
    life = SCALE * ((hours / SCALE) ** SHAPE + rng.exponential(size=N_UNITS)) ** (1 / SHAPE)
    for day in np.datetime64("2024-01-01") + np.arange(n_days):
        failed = life <= hours
        columns = {
            "date": np.full(N_UNITS, day),
            "serial_number": np.char.add("ZA", serial.astype(str)),
            "failure": failed.astype(int),
            "hours": np.minimum(hours, np.ceil(life)).astype(int),
        }
        yield f"{day}.csv", pa.table(columns)
        serial[failed] = serial.max() + 1 + np.arange(failed.sum())
        life[failed] = SCALE * rng.weibull(SHAPE, failed.sum())
        hours = np.where(failed, 0, hours + 24)


def run(folder: Path, work: str) -> None:
    started = time.perf_counter()
    command = [sys.executable, "-m", "relcore", "run", "config.yaml"]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    seconds = time.perf_counter() - started
    n_parsed = sum(
        log.read_text().count(": parsed") for log in folder.glob("results/logs/**/*.log")
    )
    print(f"| {work} | {n_parsed} | {seconds:.0f} s | {usage.ru_maxrss / 2**20:.2f} GiB |")


if __name__ == "__main__":
    print("| work | files parsed | time | peak memory of a process |", "|---" * 4 + "|", sep="\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.yaml").write_text(CONFIG)
        for day, (file_name, table) in enumerate(snapshots(N_DAYS + 1), 1):
            pyarrow.csv.write_csv(table, folder / file_name)
            if day >= N_DAYS:
                run(folder, f"{day} files of {N_UNITS:,} units")
        print((folder / "results/summary/headline.txt").read_text())
