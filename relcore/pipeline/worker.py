"""The program of a worker process. It follows each order on its input, and replies on a line."""

import json
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from relcore.pipeline.workers import DONE, FAILED


def serve() -> None:
    """Follow orders until the parent closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies, sys.stdout = sys.stdout, sys.stderr

    from relcore.pipeline.jobs import perform
    from relcore.pipeline.plan import Plan
    from relcore.pipeline.planning import saved_plan

    @lru_cache(maxsize=1)
    def plan_of(out: str, _attempt: str) -> Plan:
        return saved_plan(Path(out))

    orders: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(_own_copy_of_input(), orders), daemon=True).start()
    while True:
        out, attempt, *job = json.loads(orders.get())
        try:
            plan = plan_of(out, attempt)
        except Exception as error:
            print(f"A worker process cannot read the run's plan: {error}", flush=True)
            os._exit(1)
        reply = FAILED
        with suppress(Exception):  # The step has recorded why it failed.
            perform(plan, *job)
            reply = DONE
        print(reply, file=replies, flush=True)


def _own_copy_of_input() -> int:
    """Move the pipe off the standard input, where libraries and child processes would find it."""
    descriptor = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return descriptor


def _listen(descriptor: int, orders: queue.SimpleQueue[str]) -> None:
    """Pass the orders on. This has a thread, so that the pipe's end is seen even in a long fit."""
    for order in os.fdopen(descriptor, encoding="utf-8"):
        orders.put(order)
    os._exit(0)


if __name__ == "__main__":
    serve()
