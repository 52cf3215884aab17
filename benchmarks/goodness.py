"""Count how often the goodness-of-fit test gives p < 0.01: `python benchmarks/goodness.py`.

A Weibull is fitted to 1,000 simulated data sets for each cell, drawn from a Weibull and from two
other models.
"""

import numpy as np
import pandas as pd

import relcore
from relcore.models.life.catalogue import life_models
from relcore.models.life.simulate import Watch, simulate

COUNT = 1000
TRUTHS = {
    "weibull": [1.5, 100],
    "lognormal": [4.3, 0.7],
    "weibull_mixture": [0.3, 2, 20, 0.7, 4, 120],
}
WATCHES = {
    "30% censored": Watch(censored=0.3),
    "censored, late entry": Watch(censored=0.3, entry_up_to=30),
    "inspected": Watch(end=200, inspect_every=20),
}

print(
    "| records | units | " + " | ".join(f"`{name}`" for name in TRUTHS) + " |\n" + "|---" * 5 + "|"
)
for title, watch in WATCHES.items():
    for size in (30, 300):
        shares = []
        for name, values in TRUTHS.items():
            frame = pd.DataFrame(simulate(life_models()[name], values, COUNT * size, watch, size))
            rows = relcore.analyse(
                frame.assign(g=np.arange(len(frame)) // size), models="weibull", group_by="g"
            ).estimates
            p_values = rows.value[rows.quantity == "goodness_of_fit"]
            shares.append(f"{100 * (p_values < 0.01).sum() / COUNT:.1f}%")
        print(f"| {title} | {size} | " + " | ".join(shares) + " |", flush=True)
