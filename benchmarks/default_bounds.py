"""Time the default bounds against Wald's: `python benchmarks/default_bounds.py`."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pandas as pd

import relcore
from relcore.methods.simulation import simulated


def seconds(analyse: Callable[..., relcore.Result], interval: str) -> float:
    def once() -> float:
        started = time.process_time()
        result = analyse(interval=interval)
        assert len(result.estimates) and len(result.fits)
        return time.process_time() - started

    once()
    return median(once() for _ in range(3))


lives = np.random.default_rng(0).weibull(2, 1_000_000)
end = np.sqrt(-np.log(0.95))
fleet = pd.DataFrame(
    {"time": np.minimum(lives, end), "status": lives < end, "lot": np.arange(len(lives)) // 100}
)
power_law = {"shape": 1.5, "scale": 300}
repairs = pd.DataFrame(simulated(model="power_law", parameters=power_law, size=15, end=1000))
gamma = {"shape_rate": 0.04, "scale": 0.25}
paths = pd.DataFrame(
    simulated(model="gamma", parameters=gamma, size=15, end=800, inspect_every=100)
)
WORK = {
    "10,000 groups of 100 units with about 5 failures, Weibull": partial(
        relcore.analyse, fleet, group_by="lot", models="weibull"
    ),
    "The same, three default models": partial(relcore.analyse, fleet, group_by="lot"),
    "15 repairable systems, default models": partial(relcore.analyse, repairs, "repair_fit"),
    "15 degrading units, default models": partial(
        relcore.analyse, paths, "degradation", threshold=10
    ),
}

print("| work | `wald` | `auto` | ratio |", "|---" * 4 + "|", sep="\n")
for title, analyse in WORK.items():
    wald, auto = seconds(analyse, "wald"), seconds(analyse, "auto")
    print(f"| {title} | {wald:.2f} s | {auto:.2f} s | {auto / wald:.1f} |", flush=True)
