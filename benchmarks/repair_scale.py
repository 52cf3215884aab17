"""Measure the time and peak memory of a Kijima II analysis as the log grows.

Run `python benchmarks/repair_scale.py`.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import relcore
from relcore.methods.simulation import simulated

TRUTH = {"shape": 2.2, "scale": 400, "q": 0.6}
MEAN_GAP = 180


def measure(systems, events_each):
    frame = pd.DataFrame(
        simulated(
            model="kijima2", parameters=TRUTH, size=systems, end=MEAN_GAP * (events_each + 0.5)
        )
    )
    started = time.perf_counter()
    result = relcore.analyse(frame, method="repair_fit", models="kijima2")
    seconds, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )
    assert result.fits.status[0] == "ok"
    return f"| {systems:,} | {len(frame):,} | {seconds:.2f} s | {peak:.0f} MiB |"


if __name__ == "__main__":
    print("| systems | rows | time | peak memory of the process |\n" + "|---" * 4 + "|")
    for case in [(1_000, 10), (10_000, 10), (1, 10_000), (1, 100_000)]:
        with ProcessPoolExecutor(1) as fresh:
            print(fresh.submit(measure, *case).result(), flush=True)
