"""Processes for the shards of a local run, since threads would take turns at the interpreter.

They are forked before Snakemake starts its threads, so they import nothing again. Each ends as soon as its parent does.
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
    pid: int
    orders: TextIO
    replies: TextIO


class Workers:
    def __init__(self, workers: list[_Worker]) -> None:
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in workers:
            self._idle.put(worker)

    def do(self, order: str) -> None:
        """Raises if the work failed; the work itself leaves word of why."""
        worker = self._idle.get()
        try:
            with suppress(BrokenPipeError):
                print(order, file=worker.orders, flush=True)
            reply = worker.replies.readline()
        finally:
            self._idle.put(worker)
        if reply != "done\n":
            raise RelcoreError(
                "A shard failed."
                if reply
                else "A shard's process was killed, perhaps for want of memory."
            )


@contextmanager
def forked(count: int, work: Work) -> Iterator[Workers | None]:
    """None where there is no need, or where forking is unsafe, as on macOS."""
    if count < 2 or sys.platform != "linux":
        yield None
        return
    workers: list[_Worker] = []
    try:
        for _ in range(count):
            (orders_out, orders_in), (replies_out, replies_in) = os.pipe(), os.pipe()
            with warnings.catch_warnings(
                action="ignore"
            ):  # The only threads so far are Arrow's, which expect it.
                pid = os.fork()
            if pid == 0:
                for descriptor in (
                    orders_in,
                    replies_out,
                    *(each.orders.fileno() for each in workers),
                ):
                    os.close(descriptor)
                _serve(os.fdopen(orders_out), os.fdopen(replies_in, "w"), work)
            os.close(orders_out)
            os.close(replies_in)
            workers.append(_Worker(pid, os.fdopen(orders_in, "w"), os.fdopen(replies_out)))
        yield Workers(workers)
    finally:
        for worker in workers:
            with suppress(BrokenPipeError):
                worker.orders.close()
            worker.replies.close()
            os.waitpid(worker.pid, 0)


def _serve(orders: TextIO, replies: TextIO, work: Work) -> NoReturn:
    def follow(order: str) -> None:
        reply = "failed"
        with suppress(Exception):
            work(order)
            reply = "done"
        print(reply, file=replies, flush=True)

    try:
        for number in (
            signal.SIGINT,
            signal.SIGTERM,
            signal.SIGHUP,
        ):  # The parent answers for these.
            signal.signal(number, signal.SIG_IGN)
        logging.getLogger("relcore.progress").handlers.clear()
        for order in (
            orders
        ):  # This ends when the parent closes its end, as the system does for a killed one.
            threading.Thread(target=follow, args=(order.strip(),), daemon=True).start()
    finally:
        os._exit(0)
