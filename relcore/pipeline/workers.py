"""Processes for the shards of a local run, since threads would take turns at the interpreter.

Each is a new Python that runs `worker.py`, so nothing is forked. It takes its orders as lines on
its standard input, and ends when that does, as it does when its parent is killed.
"""

import json
import queue
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

from relcore.errors import RelcoreError
from relcore.portable import child_environment, how_it_ended

DONE, FAILED = "done", "failed"
MOST_TRIES = 2


class WorkerDied(RelcoreError):
    """Every process that was given an order ended before it had carried it out."""


class _Worker:
    """One child process."""

    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "relcore.pipeline.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=folder,
            env=environment,
            encoding="utf-8",
            # A Ctrl-C is for the parent to handle. Windows ignores this, and the worker sees to it.
            start_new_session=True,
        )

    def reply_to(self, order: object) -> str:
        """Return the reply to an order, which is empty if the process has died."""
        assert self.process.stdin and self.process.stdout
        with suppress(OSError):
            print(json.dumps(order), file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def end(self) -> None:
        """End the process, close its pipes and wait for it. An idle one has nothing to finish."""
        with suppress(OSError), self.process:
            self.process.kill()


class Workers:
    """A pool of processes, to which several threads may give orders at once."""

    def __init__(self) -> None:
        self._all: list[_Worker] = []
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        # Snakemake moves to the results folder, so both are noted before it starts.
        self._origin = Path.cwd(), child_environment()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._all:
            worker.end()

    def __len__(self) -> int:
        return len(self._all)

    def grow_to(self, count: int) -> None:
        """Start processes until there are so many. They import their libraries meanwhile."""
        while len(self._all) < count:
            self._idle.put(self._started())

    def do(self, order: object) -> None:
        """Have a worker follow an order, and raise if it fails. The work records why.

        A worker that dies is replaced, and its order is given once more.
        """
        for _ in range(MOST_TRIES):
            worker = self._idle.get()
            reply = worker.reply_to(order)
            if reply:
                self._idle.put(worker)
                if reply == DONE:
                    return
                raise RelcoreError("A shard failed.")
            fate = how_it_ended(worker.process.wait())
            worker.end()
            self._all.remove(worker)
            self._idle.put(self._started())
            print(f"A worker process {fate}. A new one takes its place.", file=sys.stderr)
        raise WorkerDied(
            f"its process {fate}, on each of {MOST_TRIES} tries. A system that runs out of "
            "memory kills processes: try fewer --cores, or a larger machine."
        )

    def _started(self) -> _Worker:
        worker = _Worker(*self._origin)
        self._all.append(worker)
        return worker
