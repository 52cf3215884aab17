"""Processes for the shards of a local run, since threads would take turns at the interpreter.

They are forked before Snakemake starts its threads, so they import nothing again. Each ends as soon
as its parent does.
"""

import logging
import os
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NoReturn, TextIO

from relcore.errors import RelcoreError

Work = Callable[[str], None]


@dataclass(frozen=True)
class _Worker:
    """A child process, with the parent's ends of the pipes to it and from it."""

    pid: int
    orders: TextIO
    replies: TextIO


class Workers:
    """A pool of processes, to which several threads may give orders at once."""

    def __init__(self, workers: list[_Worker]) -> None:
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in workers:
            self._idle.put(worker)

    def do(self, order: str) -> None:
        """Have an idle worker follow an order, and raise if it fails. The work records why."""
        worker = self._idle.get()
        try:
            with suppress(BrokenPipeError):
                print(order, file=worker.orders, flush=True)
            reply = worker.replies.readline()
        finally:
            self._idle.put(worker)
        if not reply:
            raise RelcoreError("A shard's process was killed, perhaps for want of memory.")
        if reply != "done\n":
            raise RelcoreError("A shard failed.")


@contextmanager
def forked(count: int, work: Work) -> Iterator[Workers | None]:
    """Yield a pool of processes, or None where one is enough or, as on macOS, forking is unsafe."""
    if count < 2 or sys.platform != "linux":
        yield None
        return
    workers: list[_Worker] = []
    try:
        for _ in range(count):
            workers.append(_fork(work, workers))
        yield Workers(workers)
    finally:
        for worker in workers:
            with suppress(BrokenPipeError):
                worker.orders.close()
            worker.replies.close()
            os.waitpid(worker.pid, 0)


def _fork(work: Work, siblings: list[_Worker]) -> _Worker:
    """Start one worker. Only the parent returns."""
    read_orders, write_orders = os.pipe()
    read_replies, write_replies = os.pipe()
    # Python warns of forking with threads. The only ones so far are Arrow's, which expect it.
    with warnings.catch_warnings(action="ignore"):
        pid = os.fork()
    if pid == 0:
        os.close(write_orders)
        os.close(read_replies)
        # A sibling sees the end of its orders only once every copy of that pipe is closed.
        for sibling in siblings:
            os.close(sibling.orders.fileno())
        _serve(os.fdopen(read_orders), os.fdopen(write_replies, "w"), work)
    os.close(read_orders)
    os.close(write_replies)
    return _Worker(pid, os.fdopen(write_orders, "w"), os.fdopen(read_replies))


def _serve(orders: TextIO, replies: TextIO, work: Work) -> NoReturn:
    """Follow orders until the parent closes the pipe, as the system does for a killed one."""

    def follow(order: str) -> None:
        reply = "failed"
        with suppress(Exception):
            work(order)
            reply = "done"
        print(reply, file=replies, flush=True)

    try:
        # The parent handles the signals, and shows the progress.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        logging.getLogger("relcore.progress").handlers.clear()
        for order in orders:
            # The work has a thread of its own, so that this one notices the pipe's end at once.
            threading.Thread(target=follow, args=(order.strip(),), daemon=True).start()
    finally:
        os._exit(0)
