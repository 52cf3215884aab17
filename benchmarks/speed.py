"""Time relcore against its peers on the same simulated data.

Run `make bench`, or `speed.py WORD` for some of the cases. Each time is the median of several runs
after a warm-up. A peer short of relcore's log-likelihood is marked.
"""

import contextlib
import dataclasses
import importlib
import io
import statistics
import sys
import time
import warnings
from unittest import mock

import matplotlib
from peers import CASES, InR

from relcore.inference.status import Diagnostics

REPEATS = 9
SLOW_REPEATS = 3
"""Where one run takes over a second."""
LEAST_SECONDS = 1.0
"""Quick fits are repeated for this long, since nine runs of a millisecond show mostly noise."""
FITTERS = [
    ("life_fit", "fit_life"),
    ("accelerated_life", "fit_accelerated"),
    ("repair_fit", "fit_repair"),
    ("degradation", "fit_degradation"),
]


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


def fit_alone(analysis):
    """Return the analysis's call of its fitter, which does what a peer's call does.

    That is the work from arrays to the estimates and their covariance.
    """
    calls = []
    with contextlib.ExitStack() as patches:
        for module, name in FITTERS:
            real = getattr(importlib.import_module(f"relcore.methods.{module}.run"), name)
            patches.enter_context(mock.patch(f"relcore.methods.{module}.run.{name}", wraps=real))
            calls.append((real, getattr(sys.modules[f"relcore.methods.{module}.run"], name)))
        analysis()
    real, spy = next((real, spy) for real, spy in calls if spy.called)
    # Fresh copies hold no sorted or cached columns, and no diagnostics.
    return lambda: real(*(_fresh(each) for each in spy.call_args.args))


def _fresh(argument):
    if isinstance(argument, Diagnostics):
        return Diagnostics.fresh(len(argument.status))
    return dataclasses.replace(argument) if dataclasses.is_dataclass(argument) else argument


def main(word):
    matplotlib.use("Agg")
    print(
        "| work | peer | its time | relcore's fit | ratio | `relcore.analyse` | ratio | target |\n"
        + "|---" * 8
        + "|"
    )
    for case in CASES:
        title, target, analysis, peers = case()
        if word not in title:
            continue
        (whole, reached), alone = timed(analysis), timed(fit_alone(analysis))[0]
        for name, fit in peers.items():
            seconds, theirs = fit() if isinstance(fit, InR) else timed(fit)
            assert reached > theirs - 1e-6 - 1e-11 * abs(theirs), (
                f"{name} found a higher likelihood"
            )
            peer = (
                name
                if theirs > reached - 0.01 - 1e-8 * abs(reached)
                else f"{name} ({reached - theirs:.1f} short)"
            )
            ratios = [f"{seconds / own:.1f}" for own in (alone, whole)]
            times = [
                f"{1e3 * each:.3g} ms" if each < 0.1 else f"{1e3 * each:,.0f} ms"
                for each in (seconds, alone, whole)
            ]
            cells = [title, peer, times[0], times[1], ratios[0], times[2], ratios[1], str(target)]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "")
