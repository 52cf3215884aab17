"""Time relcore against its peers on the same simulated data.

Run `make bench`, or `speed.py WORD` for some of the cases. Each time is the median of several runs
after a warm-up. A peer short of relcore's log-likelihood is marked.
"""

import contextlib
import io
import statistics
import sys
import time
import warnings

import matplotlib
from peers import CASES, InR

REPEATS = 9
SLOW_REPEATS = 3
"""Where one run takes over a second."""
LEAST_SECONDS = 1.0
"""Quick fits are repeated for this long, since nine runs of a millisecond show mostly noise."""


def timed(fit):
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        log_likelihood, seconds = fit(), []
        while (
            len(seconds) < (SLOW_REPEATS if seconds and seconds[0] > 1 else REPEATS)
            or sum(seconds) < LEAST_SECONDS
        ):
            started = time.perf_counter()
            fit()
            seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), log_likelihood


def milliseconds(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.1 else f"{1e3 * seconds:,.0f} ms"


def main(word):
    matplotlib.use("Agg")
    print("| work | relcore | peer | its time | ratio |\n" + "|---" * 5 + "|")
    for case in CASES:
        title, analysis, peers = case()
        if word not in title:
            continue
        own, log_likelihood = timed(analysis)
        reached = log_likelihood()
        for name, fit in peers.items():
            seconds, theirs = fit() if isinstance(fit, InR) else timed(fit)
            assert reached > theirs - 1e-6 - 1e-11 * abs(theirs), (
                f"{name} found a higher likelihood"
            )
            if theirs < reached - 0.01 - 1e-8 * abs(reached):
                name = f"{name} ({reached - theirs:.1f} short)"
            cells = [title, milliseconds(own), name, milliseconds(seconds), f"{seconds / own:.1f}"]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "")
