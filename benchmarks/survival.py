"""Kill runs, fill their disk and tamper with their store, and count how often all stays whole.

The project is the example, cut down to a few analyses so that many runs can be stopped.
The full disk is a small tmpfs, which needs the right to mount; without it, that part is left out.
"""

import hashlib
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
import yaml

sys.path.insert(0, str(Path(__file__).parent.parent))

from relcore.audit.verify import verify_store
from relcore.errors import RelcoreError
from relcore.pipeline import archive
from tests.reference.tampering import tamperings

RELCORE = [sys.executable, "-m", "relcore"]
ANALYSES = ("fan_life", "motor_life")
MOTOR = "220,528,0\n"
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
        ("kill -9, the parent", os.kill, signal.SIGKILL, 10),
        ("kill -9, all processes", os.killpg, signal.SIGKILL, 10),
        ("SIGTERM", os.kill, signal.SIGTERM, 3),
        ("Ctrl-C", os.killpg, signal.SIGINT, 3),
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
        for room in np.geomspace(4096, 5e6, 5).astype(int) - 4096:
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


def compactions(project, second, out):
    """Kill `compact` while it packs a large file, and then each of many small ones."""
    rng, packed = np.random.default_rng(0), out.with_name("to pack")
    fresh(second, packed)
    for size in (1_000_000, *[3000] * 60):
        text = "\n".join(map(str, rng.integers(1000, size=size))).encode()
        (packed / "archive" / hashlib.sha256(text).hexdigest()).write_bytes(text)
    names = {path.name for path in (packed / "archive").iterdir()}
    command = [*RELCORE, "compact", "--out", out]
    tally = Counter()
    for delay in np.linspace(0, 0.6, 10):
        fresh(packed, out)
        with subprocess.Popen(command, cwd=project, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and not list((out / "archive").glob("*.*")):
                time.sleep(0.001)
            time.sleep(delay)
            process.kill()
        was_whole = archive.digests(out) == names and not verify_store(out).faults
        is_done = subprocess.run(command, capture_output=True).returncode == 0
        is_done &= len(list((out / "archive").iterdir())) == len(names)
        survived = was_whole and is_done and not verify_store(out).faults
        tally["had ended" if process.returncode == 0 else "whole" if survived else "HARMED"] += 1
    print(f"kill -9 of compact: {dict(tally)}", flush=True)


def cut_down(config_path):
    config = yaml.safe_load(config_path.read_text())
    kept = {name: config["analyses"][name] for name in ANALYSES}
    used = {settings["dataset"] for settings in kept.values()}
    datasets = {name: config["datasets"][name] for name in used}
    kept["motor_life"]["shards"] = 2
    datasets["fans"]["bad_rows"] = "quarantine"
    # With so many files, a run keeps them in blocks.
    datasets["nights"] = {"kind": "lifetimes", "path": "../data/nights/*.csv"}
    (config_path.parent / "../data/nights").mkdir()
    for night in range(1, 52):
        (config_path.parent / f"../data/nights/{night}.csv").write_text(f"time,status\n{night},1\n")
    config_path.write_text(yaml.safe_dump({"datasets": datasets, "analyses": kept}))


def forgeries(second, out):
    tally = Counter()
    for name, tamper in tamperings(second, ends=[-1]):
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
    cut_down(project / "config/config.yaml")
    run(project, first).check_returncode()
    for file, rows in (("fans.csv", "3000,1\n-1,1\n"), ("motor_insulation.csv", MOTOR)):
        with (project / "data" / file).open("a") as data:
            data.write(rows)
    fresh(first, second)
    started = time.perf_counter()
    run(project, second).check_returncode()
    seconds = time.perf_counter() - started
    signals(project, first, out, seconds, figures(first), figures(second))
    full_disks(project, first, Path(name, "disk"), figures(first), figures(second))
    compactions(project, second, out)
    # A third run has few files, and so lists them itself. The first run's are then packed.
    for night in range(2, 52):
        (project / f"data/nights/{night}.csv").unlink()
    run(project, second).check_returncode()
    subprocess.run([*RELCORE, "compact", "--out", second], check=True, capture_output=True)
    forgeries(second, out)
