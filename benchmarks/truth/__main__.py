"""Measure verdicts, bounds and warnings under the default settings: `python benchmarks/truth`.

Each row of the table is printed as soon as it is known. Figures that miss a target are in bold.
"""

import argparse
import multiprocessing
from collections.abc import Iterable

import effects
import lives
import toolbox
import units
from cell import Cell, measure

MOST_MET, MOST_WARNED, LEAST_MET_WITH_MARGIN = 5.0, 5.0, 90.0
LEAST_COVERED, MOST_COVERED, MOST_COVERED_FROM_30 = 92.5, 99.0, 97.5
HEADER = (
    "| method | design | size | bounds cover | `met` as a floor | `met` as a ceiling "
    "| `met` at two thirds | warned |"
)


def shown(percentages: Iterable[float], low: float, high: float) -> str:
    rounded = (round(x, 1) for x in percentages)
    return ", ".join(f"{x:.1f}" if low <= x <= high else f"**{x:.1f}**" for x in rounded)


def row(cell: Cell, n_sets: int) -> str:
    shares = measure(cell, n_sets)
    most_covered = MOST_COVERED_FROM_30 if cell.size >= 30 else MOST_COVERED
    with_margin = [] if shares.met_with_margin is None else [shares.met_with_margin]
    cells = (
        *(f"`{cell.method}`", cell.design, str(cell.size)),
        shown(shares.covered, LEAST_COVERED, most_covered),
        shown(shares.met_as_floor, 0, MOST_MET),
        shown(shares.met_as_ceiling, 0, MOST_MET),
        shown(with_margin, LEAST_MET_WITH_MARGIN, 100),
        shown([shares.warned], 0, MOST_WARNED),
    )
    return f"| {' | '.join(cells)} |"


def row_of(job: tuple[Cell, int]) -> str:
    return row(*job)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="parts of 'method design size'; by default all")
    parser.add_argument("--sets", type=int, default=1000, help="the data sets in each cell")
    parser.add_argument("--cores", type=int, default=multiprocessing.cpu_count())
    options = parser.parse_args()
    jobs = [
        (cell, options.sets)
        for cell in (*lives.cells(), *units.cells(), *effects.cells(), *toolbox.cells())
        if any(part in f"{cell.method} {cell.design} {cell.size}" for part in options.only or [""])
    ]
    print(HEADER, "|---" * 8 + "|", sep="\n")
    with multiprocessing.Pool(options.cores) as pool:
        for line in pool.imap(row_of, jobs):
            print(line, flush=True)
