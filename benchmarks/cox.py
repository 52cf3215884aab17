"""Time Cox's model against R's coxph and lifelines on the same simulated data, and as it grows.

Each fit runs in a process of its own, so that its peak memory is its own. A time leaves out the
start of that process and the reading of the file.
"""

import gc
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

REPEATS = 3
IN_R = """
library(survival)
d <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
model <- reformulate(setdiff(names(d), c("time", "status")), "Surv(time, status)")
seconds <- replicate(3, system.time(fit <<- coxph(model, d))[["elapsed"]])
cat(median(seconds), sprintf("%.15g", fit$loglik[2]), NaN)
"""


def with_lives(frame, log_risk, rng):
    life = 1000 * (rng.exponential(size=len(frame)) / np.exp(log_risk)) ** 0.5
    end = rng.uniform(0, 2000, len(frame))
    return frame.assign(time=np.minimum(life, end), status=(life < end) * 1)


def numbers(size):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(size, 10)).round(4)
    return with_lives(pd.DataFrame(x).add_prefix("x"), x @ np.linspace(-0.3, 0.3, 10), rng)


def factor(size):
    rng = np.random.default_rng(0)
    level = rng.integers(40, size=size)
    frame = pd.DataFrame({"lot": [f"L{number:02}" for number in level]})
    return with_lives(frame, rng.normal(0, 0.3, 40)[level], rng)


def by_relcore(frame):
    import relcore

    covariates = [column for column in frame if column not in ("time", "status", "entry")]
    gc.collect()
    started = time.perf_counter()
    result = relcore.analyse(frame, "regression", models="cox", covariates=covariates)
    assert len(result.estimates)
    return time.perf_counter() - started, result.fits.log_likelihood[0]


def by_lifelines(frame):
    from lifelines import CoxPHFitter

    frame = pd.get_dummies(frame, drop_first=True, dtype=float)
    started = time.perf_counter()
    fitted = CoxPHFitter().fit(frame, "time", "status")
    return time.perf_counter() - started, fitted.log_likelihood_


def fit_here(tool, path):
    """Print the seconds, the log-likelihood and the peak GiB. lifelines takes minutes: run once."""
    frame = pd.read_csv(path)
    runs = (
        [by_relcore(frame) for _ in range(REPEATS)] if tool == "relcore" else [by_lifelines(frame)]
    )
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20
    print(statistics.median(seconds for seconds, _ in runs), runs[0][1], peak)


def measured(tool, path):
    command = ["Rscript", "-e", IN_R] if tool == "R's coxph" else [sys.executable, __file__, tool]
    return [float(word) for word in subprocess.check_output([*command, path]).split()]


def against_peers(path):
    peers = ["R's coxph"] * bool(shutil.which("Rscript")) + ["lifelines"]
    print(
        "| work | `relcore.analyse` | peak memory | peer | its time | ratio |\n" + "|---" * 6 + "|"
    )
    for title, frame in (
        ("1,000,000 rows, 10 covariates", numbers(1_000_000)),
        ("30,000 rows, 40 levels", factor(30_000)),
    ):
        frame.to_csv(path, index=False)
        own, reached, peak = measured("relcore", path)
        for peer in peers:
            seconds, theirs, _ = measured(peer, path)
            assert abs(reached - theirs) < 1e-6 * abs(theirs), f"{peer} found another likelihood"
            cells = f"{own:.2f} s | {peak:.2f} GiB | {peer} | {seconds:.1f} s | {seconds / own:.1f}"
            print(f"| {title} | {cells} |", flush=True)


def with_late_entry(path):
    print(
        "\n| rows, with late entry | time | ns per n·log₂(n) | peak memory |\n" + "|---" * 4 + "|"
    )
    for size in (30_000, 100_000, 300_000, 1_000_000):
        frame = numbers(size)
        frame["entry"] = frame.time * np.random.default_rng(1).random(size)
        frame.to_csv(path, index=False)
        seconds, _, peak = measured("relcore", path)
        each = 1e9 * seconds / (size * np.log2(size))
        print(f"| {size:,} | {seconds:.2f} s | {each:.0f} | {peak:.2f} GiB |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        fit_here(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as folder:
            against_peers(Path(folder, "lives.csv"))
            with_late_entry(Path(folder, "lives.csv"))
