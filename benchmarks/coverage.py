"""Count how often 95% bounds hold the truth: `python benchmarks/coverage.py [DATA_SETS]`.

Lives are simulated from a Weibull of shape 2. Each test stops at the failure that leaves 70% of its
units working.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import relcore

SHAPE, SCALE, AGE = 2.0, 1000.0, 500.0
TRUTH = {
    "shape": SHAPE,
    "scale": SCALE,
    "quantile": SCALE * (-np.log(0.9)) ** (1 / SHAPE),
    "reliability": np.exp(-((AGE / SCALE) ** SHAPE)),
}


def coverage(failures, interval, count):
    size = round(failures / 0.3)
    lives = np.sort(SCALE * np.random.default_rng(failures).weibull(SHAPE, (count, size)), axis=1)
    frame = pd.DataFrame(
        {
            "time": np.minimum(lives, lives[:, [failures - 1]]).ravel(),
            "status": np.tile(np.arange(size) < failures, count),
            "test": np.repeat(np.arange(count), size),
        }
    )
    rows = relcore.analyse(
        frame, models="weibull", group_by="test", interval=interval, times=AGE, quantiles=0.1
    ).estimates
    # A side that is left open holds the truth; a fit with no estimate does not.
    held = [
        rows[(rows.quantity == q) & ~(rows.lower_bound > true) & ~(rows.upper_bound < true)]
        for q, true in TRUTH.items()
    ]
    return (
        f"| {failures} | {interval} | "
        + " | ".join(f"{100 * len(each) / count:.1f}" for each in held)
        + " |"
    )


def main(count):
    print("| failures | interval | shape | scale | B10 life | reliability |\n" + "|---" * 6 + "|")
    work = [
        (failures, interval, count)
        for failures in (5, 30, 200)
        for interval in ("wald", "profile", "bootstrap")
    ]
    with ProcessPoolExecutor() as pool:
        print(*pool.map(coverage, *zip(*work, strict=True)), sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
