"""Kill runs, fill their disk and tamper with their store, and count how often all stays whole.

The full disk is a small tmpfs, which needs the right to mount; without it, that part is left out.
"""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from relcore.audit.verify import verify_store
from relcore.errors import RelcoreError
from tests.reference.tampering import tamperings

RELCORE = [sys.executable, "-m", "relcore"]
FIGURES = "SELECT * FROM estimates ORDER BY 1, 2, 4, 6, 7, 8, 9"


def run(project, out):
    return subprocess.run(
        [*RELCORE, "run", "--out", out], cwd=project, capture_output=True, text=True
    )


def figures(out):
    with closing(sqlite3.connect(out / "relcore.sqlite")) as store:
        return store.execute(FIGURES).fetchall()


def judged(project, out, before, after):
    """Which run the store was left at, if it was whole and the next plain run finished the work."""
    left = figures(out)
    whole = left in (before, after) and not verify_store(out).faults
    done = (
        run(project, out).returncode == 0 and figures(out) == after and not verify_store(out).faults
    )
    shown = (out / "summary/headline.txt").read_text().startswith("Run 2")
    return (
        ("previous run" if left == before else "new run") if whole and done and shown else "HARMED"
    )


def fresh(first, out):
    shutil.rmtree(out, ignore_errors=True)
    return shutil.copytree(first, out)


def signals(project, first, out, seconds, before, after):
    for name, send, number, points in (
        ("kill -9, the parent", os.kill, signal.SIGKILL, 30),
        ("kill -9, all processes", os.killpg, signal.SIGKILL, 30),
        ("SIGTERM", os.kill, signal.SIGTERM, 10),
        ("Ctrl-C", os.killpg, signal.SIGINT, 10),
    ):
        tally = Counter()
        # More points come late, where the writing is.
        for share in np.sqrt((np.arange(points) + (0.25 if send is os.kill else 0.75)) / points):
            quiet = {
                "stdout": subprocess.DEVNULL,
                "stderr": subprocess.DEVNULL,
                "start_new_session": True,
            }
            with subprocess.Popen(
                [*RELCORE, "run", "--out", fresh(first, out)], cwd=project, **quiet
            ) as process:
                time.sleep(share * seconds)
                with suppress(ProcessLookupError):
                    send(process.pid, number)
            tally[
                "had ended" if process.returncode == 0 else judged(project, out, before, after)
            ] += 1
        print(f"{name}: {dict(tally)}", flush=True)


def full_disks(project, first, disk, before, after):
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk], capture_output=True
    ).returncode:
        print("Full disk: not tried, for want of the right to mount.")
        return
    try:
        tally = Counter()
        for room in np.geomspace(4096, 3e6, 16).astype(int) - 4096:
            out, filler = fresh(first, disk / "results"), disk / "filler"
            filler.write_bytes(bytes(shutil.disk_usage(disk).free - room))
            ended = run(project, out)
            filler.unlink()
            plain = "Traceback" not in ended.stderr and ended.returncode == 1
            tally[
                "had room"
                if ended.returncode == 0
                else judged(project, out, before, after)
                if plain
                else "UGLY"
            ] += 1
        print(f"Full disk: {dict(tally)}", flush=True)
    finally:
        subprocess.run(["umount", disk], check=True)


def forgeries(second, out):
    tally = Counter()
    for name, tamper in tamperings(second):
        tamper(fresh(second, out))
        try:
            found = bool(verify_store(out).faults)
        except RelcoreError:
            found = True
        tally[name.split()[0], "found" if found else f"MISSED {name}"] += 1
    print(f"Tamperings: {tally.total()}, {dict(tally)}")


with tempfile.TemporaryDirectory() as name:
    project, first, second, out = (
        Path(name, part) for part in ("project", "first", "second", "out")
    )
    subprocess.run([*RELCORE, "init", project], check=True, capture_output=True)
    run(project, first)
    for file, row in (("fans.csv", "3000,1\n"), ("turbine_wheels.csv", "400,1,0\n")):
        with (project / "data" / file).open("a") as data:
            data.write(row)
    fresh(first, second)
    started = time.perf_counter()
    run(project, second).check_returncode()
    seconds = time.perf_counter() - started
    signals(project, first, out, seconds, figures(first), figures(second))
    full_disks(project, first, Path(name, "disk"), figures(first), figures(second))
    forgeries(second, out)
