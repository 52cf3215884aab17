"""Measure what a night adds to a results folder, on two simulated fleets.

One has 1,000 groups in a file that is replaced each night. The other gains a small file each night.
"""

import datetime
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

NIGHTS = 6
N_FILES = 1825
FIRST_DAY = datetime.date(2020, 1, 1)


def relcore(project, *arguments):
    """Run a command, and return its seconds."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "relcore", *arguments]
    subprocess.run(command, cwd=project, check=True, capture_output=True)
    return time.perf_counter() - started


def start(project, **analysis):
    (project / "data").mkdir(parents=True)
    (project / "config").mkdir()
    config = {
        "report": False,
        "datasets": {"fleet": {"kind": "lifetimes", "path": "../data/*.csv"}},
        "analyses": {"life": {"method": "life_fit", "dataset": "fleet", **analysis}},
    }
    (project / "config/config.yaml").write_text(yaml.safe_dump(config))


def sizes(project):
    """Return the bytes of the store and of the archive."""
    archived = sum(path.stat().st_size for path in (project / "results/archive").iterdir())
    return np.array([(project / "results/relcore.sqlite").stat().st_size, archived])


def many_groups(project):
    start(project, group_by="site", models=["weibull", "lognormal"], interval="wald")
    rng = np.random.default_rng(0)
    lives, site = 2000 * rng.weibull(1.5, 200_000), np.arange(200_000) % 1000
    after = []
    for night in range(NIGHTS):
        age = 1000 + night
        columns = {"time": np.minimum(lives, age).round(1), "status": (lives < age).astype(int)}
        pd.DataFrame(columns | {"site": site}).to_csv(project / "data/fleet.csv", index=False)
        relcore(project, "run")
        after.append(sizes(project))
    store, archive = (after[-1] - after[0]) / (NIGHTS - 1)
    print(f"1,000 groups: a night adds {store / 1e6:.1f} MB, and {archive / 1e6:.1f} MB of archive")
    every, latest = relcore(project, "verify"), relcore(project, "verify", "--since", "latest")
    print(f"  verify takes {every:.1f} s for {NIGHTS} runs, and {latest:.1f} s with --since latest")
    relcore(project, "compact")
    packed = [path.stat().st_size for path in (project / "results/archive").glob("*.gz")]
    print(f"  after compact, a night's file takes {np.mean(packed) / 1e6:.2f} MB")


def many_files(project):
    start(project, models="weibull")
    after = []
    for night in range(N_FILES + 3):
        day = FIRST_DAY + datetime.timedelta(night)
        rows = [f"{day - datetime.timedelta(age)},{day}\n" for age in (100, 250, 300 + night % 99)]
        (project / f"data/{day}.csv").write_text("installed_on,failed_on\n" + "".join(rows))
        if night + 1 >= N_FILES:
            seconds = relcore(project, "run")
            after.append(sizes(project))
    store, _ = (after[-1] - after[0]) / (len(after) - 1)
    print(f"{N_FILES:,} files: a night adds {store / 1e3:.0f} kB, and takes {seconds:.0f} s")


with tempfile.TemporaryDirectory() as folder:
    many_groups(Path(folder, "groups"))
    many_files(Path(folder, "files"))
