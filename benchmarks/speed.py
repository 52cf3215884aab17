"""Times relcore against its peers on the same simulated data: `make bench`, or `speed.py WORD` for some cases.

Each time is the median of several runs after a warm-up. A peer counts only if it reaches relcore's log-likelihood.
"""

import contextlib
import io
import statistics
import sys
import time
import warnings

import matplotlib
from peers import CASES

REPEATS = 5


def timed(fit):
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        log_likelihood, seconds = fit(), []
        for _ in range(REPEATS):
            started = time.perf_counter()
            fit()
            seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), log_likelihood


def main(word):
    matplotlib.use("Agg")
    print("| work | relcore | peer | peer's time | ratio | target | relcore's log-likelihood less the peer's |")
    print("|---" * 7 + "|")
    for case in CASES:
        title, target, own, peers = case()
        if word not in title:
            continue
        seconds, reached = timed(own)
        for name, fit in peers.items():
            their_seconds, theirs = timed(fit)
            ratio = f"{their_seconds / seconds:.1f}" if theirs > reached - 0.01 else "wrong answer"
            cells = [title, f"{1e3 * seconds:.3g} ms", name, f"{1e3 * their_seconds:.0f} ms", ratio, target]
            print("|", " | ".join(map(str, [*cells, f"{reached - theirs:+.1e}"])), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "")
