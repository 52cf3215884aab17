"""The coverage of a system's bounds on simulated tests of its blocks, and its speed."""

import sys
import time

import numpy as np
import pandas as pd

import relcore

SHAPE, SCALE, END, AGE = 2.0, 1000.0, 600.0, 300.0
WORKING = np.exp(-((AGE / SCALE) ** SHAPE))


def fits_of_blocks(n_blocks, failures, rng):
    """Return one analysis with a group for each block, tested until about 30% have failed."""
    life = SCALE * rng.weibull(SHAPE, (n_blocks, round(failures / 0.3)))
    block = np.arange(n_blocks).repeat(life.shape[1])
    frame = pd.DataFrame({"time": life.clip(max=END).ravel(), "status": life.ravel() < END})
    fit = relcore.analyse(frame.assign(block=block), models="weibull", group_by="block", times=[])
    return {f"b{number}": {"fit": fit, "group": number} for number in range(n_blocks)}


def solved(blocks, structure):
    settings = {"blocks": blocks, "structure": structure, "times": [AGE], "quantiles": [0.1]}
    return relcore.analyse(method="system", **settings).estimates


def coverage(n_sets):
    two_of_three = {"at_least": 2, "of": "b0", "copies": 3}
    of_three = 3 * WORKING**2 - 2 * WORKING**3
    designs = [
        (
            "2 of 3 copies, and a block in series",
            2,
            {"series": [two_of_three, "b1"]},
            of_three * WORKING,
        ),
        (
            "10 blocks in series",
            10,
            {"series": [f"b{number}" for number in range(10)]},
            WORKING**10,
        ),
    ]
    print(
        "| diagram | failures a fit | lower bound too high | upper bound too low |\n"
        + "|---" * 4
        + "|"
    )
    for title, n_blocks, structure, truth in designs:
        rng, rows = np.random.default_rng(0), []
        for _ in range(n_sets):
            estimates = solved(fits_of_blocks(n_blocks, 6, rng), structure)
            rows.append(estimates.query("quantity == 'reliability'"))
        rows = pd.concat(rows)
        high, low = (rows.lower_bound > truth).mean(), (rows.upper_bound < truth).mean()
        print(f"| {title} | 6 | {high:.1%} | {low:.1%} |", flush=True)


def speed():
    blocks = fits_of_blocks(200, 20, np.random.default_rng(0))
    names = list(blocks)
    known = {name: {"rate": 1e-4} for name in names}
    chain = {"series": [{"parallel": names[place : place + 3]} for place in range(198)]}
    print("\n| 200 blocks | known rates | each with a fit of its own |\n" + "|---" * 3 + "|")
    for title, structure in (
        ("In series", {"series": names}),
        ("No three neighbours failed", chain),
        ("100 of the 200", {"at_least": 100, "of": names}),
    ):
        seconds = []
        for of_blocks in (known, blocks):
            started = time.perf_counter()
            solved(of_blocks, structure)
            seconds.append(f"{time.perf_counter() - started:.1f} s")
        print(f"| {title} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    speed() if sys.argv[1:] == ["speed"] else coverage(200)
