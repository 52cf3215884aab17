"""One invocation of the workflow, which holds the folder's lock and leaves a record of its end.

The record is first a note in the results folder, since the store may be busy, full or not there
yet. Whoever holds the lock moves the notes into the store.
"""

import json
import os
import platform
import secrets
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from types import FrameType

from filelock import FileLock, Timeout

from relcore.errors import BusyError, InputError, RelcoreError, printable
from relcore.files import digest, shown, write_text
from relcore.pipeline.environment import user_name
from relcore.portable import stop_signals
from relcore.store.attempts import UP_TO_DATE, Attempt, log_attempt, now
from relcore.store.database import WAIT_SECONDS, has_store, writing

LOCK = ".lock"
NOTES = "work/attempts"
SIGNAL_EXIT_BASE = 128
"""Shells report a process that a signal ended as this plus the signal's number."""

LOCK_POLL_SECONDS = 0.2
NOTE_POLL_SECONDS = 0.02
MOST_NOTE_POLLS = 10
INTERRUPTED_WAIT_SECONDS = 0.5


class Invocation:
    """One attempt at a run.

    It starts with `begin`, and ends with `succeed`, `fail` or `withdraw`.
    """

    def __init__(self, out: Path) -> None:
        self.out = out
        token = f"{time.time_ns()}-{os.getpid()}-{secrets.token_hex(4)}"
        self.attempt = Attempt(token, now(), printable(user_name()), printable(platform.node()))
        self.may_create_store = False
        """This stays False until a config has said where the store is."""
        self.on_interrupt: Callable[[], None] = lambda: None
        # Unlike Snakemake's own lock, the operating system's is freed however the process ends.
        self._lock = FileLock(out / LOCK, thread_local=False)

    def begin(self, wait: bool) -> None:
        """Take the results folder's lock, and leave a note that this attempt has started."""
        self.lock(wait)
        self._write_note()

    def lock(self, wait: bool) -> None:
        """Take the results folder's lock."""
        try:
            self.out.mkdir(parents=True, exist_ok=True)
            self._take_lock(wait)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(
                f"{shown(self.out)} cannot hold the results ({error.strerror}). "
                "Choose another --out."
            ) from None

    def _take_lock(self, wait: bool) -> None:
        """Take the lock. If another run has it, wait for it or raise BusyError."""
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            busy = f"Another run is working in {shown(self.out)}{self._holder()}."
            if not wait:
                raise BusyError(
                    f"{busy} Try again when it has ended, or queue with --wait."
                ) from None
            print(f"{busy} Waiting for it.", file=sys.stderr, flush=True)
            self._lock.acquire(poll_interval=LOCK_POLL_SECONDS)

    def succeed(self, run_id: int) -> None:
        """Record that a run is up to date, and release the lock.

        If this attempt has published the run, the store knows already, and no row is added.
        """
        self.attempt = replace(
            self.attempt, ended_at=now(), outcome=UP_TO_DATE, run_id=run_id, message=""
        )
        try:
            self._write_note()
            self.settle()
        finally:
            self._lock.release()

    def fail(self, message: str, exit_code: int, wait: float = WAIT_SECONDS) -> None:
        """Record a failure. `wait` is how many seconds to wait for a busy store."""
        message = "\n".join(map(printable, message.splitlines()))
        self.attempt = replace(self.attempt, ended_at=now(), exit_code=exit_code, message=message)
        # The user needs the first error, not a second one about recording it. The note can wait
        # for the next run.
        with suppress(OSError, RelcoreError):
            self._write_note()
            if self._lock.is_locked:
                self.settle(wait)

    def withdraw(self) -> None:
        """Leave no record, as befits an invocation that was only asked to look."""
        self._note_path.unlink(missing_ok=True)

    def release(self) -> None:
        self._lock.release()

    def settle(self, wait: float = WAIT_SECONDS) -> None:
        """Move the notes of invocations that are over into the store."""
        over = [
            path
            for path in self._all_note_paths()
            if path != self._note_path or self.attempt.ended_at
        ]
        if not over or not (self.may_create_store or has_store(self.out)):
            return
        with writing(self.out, wait) as connection:
            for attempt in filter(None, map(_read_note, over)):
                log_attempt(connection, attempt)
        for path in over:
            path.unlink()

    @property
    def _note_path(self) -> Path:
        return self.out / NOTES / f"{self.attempt.token}.json"

    def _write_note(self) -> None:
        """Write the attempt as it now stands, with a digest by which damage shows."""
        fields = asdict(self.attempt)
        write_text(self._note_path, json.dumps([fields, digest(fields)]))

    def _all_note_paths(self) -> list[Path]:
        return sorted((self.out / NOTES).glob("*.json"), key=lambda path: path.name)

    def _holder(self) -> str:
        """Return a clause that names who holds the lock, or nothing if no note says."""
        for _ in range(MOST_NOTE_POLLS):  # The holder writes its note just after it takes the lock.
            attempts = filter(None, map(_read_note, self._all_note_paths()))
            running = [attempt for attempt in attempts if attempt.ended_at is None]
            if running:
                holder = running[-1]
                pid = holder.token.split("-")[1]
                who = f"process {pid} of {holder.user_name} on {holder.host}"
                return f": {who}, since {holder.started_at}"
            time.sleep(NOTE_POLL_SECONDS)
        return ""


def _read_note(path: Path) -> Attempt | None:
    """Return a note's attempt, a stand-in if the note is damaged, or None if it has gone."""
    try:
        fields, check = json.loads(path.read_text(encoding="utf-8"))
        if check == digest(fields):
            return Attempt(**fields)
    except FileNotFoundError:
        return None
    except (ValueError, TypeError):
        pass
    return Attempt(
        token=printable(path.stem),
        started_at=now(),
        user_name="",
        host="",
        ended_at=now(),
        message="Its note was damaged: the outcome is unknown.",
    )


@contextmanager
def invoked(out: Path, wait: bool = False) -> Iterator[Invocation]:
    """Hold the lock for a block, which ends by calling `succeed` or by raising."""
    invocation = Invocation(out)
    stop = partial(_stop, invocation)
    former_handlers = {number: signal.signal(number, stop) for number in stop_signals()}
    try:
        invocation.begin(wait)
        yield invocation
    except Exception as error:
        is_expected = isinstance(error, RelcoreError | OSError)
        message = str(error) if is_expected else repr(error)
        invocation.fail(message, getattr(error, "exit_code", 1))
        raise
    finally:
        invocation.release()
        for number, handler in former_handlers.items():
            signal.signal(number, handler)


@contextmanager
def holding_lock(out: Path, wait: bool) -> Iterator[None]:
    """Keep runs out of a results folder during a block that is no attempt at a run."""
    invocation = Invocation(out)
    invocation.lock(wait)
    try:
        yield
    finally:
        invocation.release()


def _stop(invocation: Invocation, received: int, _: FrameType | None) -> None:
    """Record that a signal was received, and exit at once.

    Nothing is ever half written, so there is no need to wait for a long fit to end.
    """
    for number in stop_signals():
        signal.signal(number, signal.SIG_DFL)
    name = signal.Signals(received).name
    message = f"Stopped by {name}. Published runs are whole; the next run takes up the rest."
    with suppress(Exception):
        os.write(2, f"\n{message}\n".encode())  # The signal may have come within a print.
        invocation.on_interrupt()
    exit_code = SIGNAL_EXIT_BASE + received
    invocation.fail(message, exit_code, wait=INTERRUPTED_WAIT_SECONDS)
    os._exit(exit_code)
