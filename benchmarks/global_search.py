"""Count how often the search finds the best admissible point.

Run `python benchmarks/global_search.py [DATA_SETS]`.

The yardstick is the best of twenty times as much searching with other seeds, and of local searches
from the true values. The plain local search is SciPy's simplex from one rough start, which is what
an ordinary tool does.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize

from relcore.inference.fit import Effort
from relcore.inference.newton import newton
from relcore.models.life.catalogue import life_models
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.simulate import Watch, simulate
from relcore.samples.lifetimes import Lifetimes

SIZE = 300
# Each model's parameters, in order, are drawn afresh for every data set from these ranges.
RANGES = {
    "bertholon": [(1e-4, 8e-4), (1.2, 4), (300, 1000), (400, 1500)],
    "bathtub": [(1e-4, 4e-4), (1.5, 4), (400, 1000), (800, 1500), (0.3, 0.7), (8e3, 3e4), (0, 5)],
    "competing_weibull": [(0.5, 1.5), (500, 3000), (2.5, 8), (400, 700)],
    "weibull_mixture": [(0.15, 0.6), (0.8, 3), (60, 300), (1, 1), (2, 6), (500, 800)],
}
# The local search's start, with times as multiples of the mean recorded time m.
ROUGH = {
    "bertholon": lambda m: [0.5 / m, 2, m, m / 2],
    "bathtub": lambda m: [0.3 / m, 2, m, m / 2, 0.5, 10 * m, m / 100],
    "competing_weibull": lambda m: [0.8, 2 * m, 2, 2 * m],
    "weibull_mixture": lambda m: [0.5, 1.5, m / 2, 0.5, 1.5, 1.5 * m],
}


@np.errstate(all="ignore")
def trial(name, seed):
    model, rng = life_models()[name], np.random.default_rng([seed, 1])
    truth = [rng.uniform(*ends) for ends in RANGES[name]]
    if name == "weibull_mixture":
        truth[3] = 1 - truth[0]
    columns = simulate(model, truth, SIZE, Watch(censored=0.2 * (seed % 2)), seed)
    sample, one = (
        Lifetimes(columns["time"], columns["status"] == 1, np.zeros(SIZE, int)),
        np.array([0]),
    )
    started = time.perf_counter()
    fit = fit_life(model, sample, {}, Effort(), screen(sample))
    seconds, likelihood = time.perf_counter() - started, fit.likelihood
    longer = []
    while sum(trail.evaluations[0] for trail in longer) < 20 * fit.trail.evaluations[0]:
        longer.append(fit_life(model, sample, {}, Effort(1 + len(longer), 7), screen(sample)).trail)

    def simplex(values):
        found = optimize.minimize(
            lambda x: -np.nan_to_num(likelihood(x[None], one)[0], nan=-1e100, neginf=-1e100),
            likelihood.space.point(np.array(values)[:, None], one)[0],
            method="Nelder-Mead",
            bounds=optimize.Bounds(likelihood.box.lower[0], likelihood.box.upper[0]),
        )
        return -found.fun

    climbed = newton(
        likelihood.slopes,
        likelihood.space.point(np.array(truth)[:, None], one),
        one,
        likelihood.box,
    )
    found, local = fit.trail.log_likelihood[0], simplex(ROUGH[name](sample.time.mean()))
    best = max(
        found,
        local,
        *(trail.log_likelihood[0] for trail in longer),
        climbed.log_likelihood[0],
        simplex(truth),
    )
    return best - found, best - local, seconds, fit.outcome.status[0]


def main(count):
    print(
        "| model | relcore | plain local search | largest shortfall "
        "| ok | boundary | no estimate | median time |"
    )
    print("|---" * 8 + "|")
    for name in RANGES:
        with ProcessPoolExecutor() as pool:
            short, local, seconds, status = np.array(
                list(pool.map(trial, [name] * count, range(count)))
            ).T
        counts = [(short <= 0.01).sum(), (local <= 0.01).sum(), f"{short.max():.3f}"]
        statuses = [(status == 0).sum(), (status == 1).sum(), (status > 1).sum()]
        print(
            "|",
            " | ".join(map(str, [f"`{name}`", *counts, *statuses, f"{np.median(seconds):.2f} s"])),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
