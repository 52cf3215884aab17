"""Time relcore against its peers on the same simulated data.

Run `make bench`, or `speed.py WORD` for some of the cases. relcore and each peer take turns, since
a machine's speed drifts from second to second. A peer short of relcore's log-likelihood is marked.
"""

import contextlib
import io
import statistics
import sys
import time
import warnings

import matplotlib
from peers import CASES, InR

MOST_TURNS, FEWEST_TURNS = 15, 3
ENOUGH_SECONDS = 25.0
"""Once a comparison has taken this long, the fewest turns will do."""
TURN_SECONDS = 0.3
"""Within a turn, a fit is repeated for this long."""


def turn(fit):
    """Return the median seconds of a turn's runs, and what the fit returned."""
    if isinstance(fit, InR):
        return fit()
    seconds = []
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        while sum(seconds) < TURN_SECONDS:
            started = time.perf_counter()
            result = fit()
            seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), result


def in_turns(analysis, peer):
    """Return the median seconds of both, and then the log-likelihoods that they reach."""
    own, theirs = [], []
    started = time.perf_counter()
    # R takes the median of three runs by itself.
    while len(own) < (1 if isinstance(peer, InR) else MOST_TURNS):
        seconds, log_likelihood = turn(analysis)
        own.append(seconds)
        seconds, their_log_likelihood = turn(peer)
        theirs.append(seconds)
        if len(own) >= FEWEST_TURNS and time.perf_counter() - started > ENOUGH_SECONDS:
            break
    return statistics.median(own), statistics.median(theirs), log_likelihood(), their_log_likelihood


def milliseconds(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.1 else f"{1e3 * seconds:,.0f} ms"


def main(word):
    matplotlib.use("Agg")
    print("| work | relcore | peer | its time | ratio |\n" + "|---" * 5 + "|")
    for case in CASES:
        title, analysis, peers = case()
        if word not in title:
            continue
        turn(analysis)  # This imports what the method needs.
        for name, fit in peers.items():
            own, seconds, reached, theirs = in_turns(analysis, fit)
            assert reached > theirs - 1e-6 - 1e-11 * abs(theirs), (
                f"{name} found a higher likelihood"
            )
            if theirs < reached - 0.01 - 1e-8 * abs(reached):
                name = f"{name} ({reached - theirs:.1f} short)"
            cells = [title, milliseconds(own), name, milliseconds(seconds), f"{seconds / own:.1f}"]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "")
