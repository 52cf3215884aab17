"""One invocation of the workflow: it holds the folder's lock, and leaves a record however it ends.

The record is first a note in the results folder, since the store may be busy, full or not there yet. Whoever holds the
lock moves the notes into the store.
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
from pathlib import Path
from types import FrameType

from filelock import FileLock, Timeout

from relcore.errors import BusyError, InputError, RelcoreError, printable
from relcore.files import digest, shown, write_text
from relcore.pipeline.environment import user_name
from relcore.store.attempts import UP_TO_DATE, Attempt, log_attempt, now
from relcore.store.database import WAIT_SECONDS, has_store, writing

LOCK = ".lock"
NOTES = "work/attempts"
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Invocation:
    def __init__(self, out: Path) -> None:
        self.out = out
        token = f"{time.time_ns()}-{os.getpid()}-{secrets.token_hex(4)}"
        self.attempt = Attempt(token, now(), printable(user_name()), printable(platform.node()))
        self.may_create_store = False
        """Not before a config has said where the store is."""
        self.on_interrupt: Callable[[], None] = lambda: None
        # Unlike Snakemake's own lock, the operating system's ends with the process, however that ends.
        self._lock = FileLock(out / LOCK, thread_local=False)

    def begin(self, wait: bool) -> None:
        try:
            self.out.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                busy = f"Another run is working in {shown(self.out)}{self._holder()}."
                if not wait:
                    raise BusyError(
                        f"{busy} Try again when it has ended, or queue with --wait."
                    ) from None
                print(f"{busy} Waiting for it.", file=sys.stderr, flush=True)
                self._lock.acquire(poll_interval=0.2)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            problem = f"{shown(self.out)} cannot hold the results ({error.strerror}). Choose another --out."
            raise InputError(problem) from None
        self._note()

    def succeed(self, run_id: int) -> None:
        """If it has published the run, the store knows already, and this adds no row."""
        self.attempt = replace(
            self.attempt, ended_at=now(), outcome=UP_TO_DATE, run_id=run_id, message=""
        )
        try:
            self._note()
            self.settle()
        finally:
            self._lock.release()

    def fail(self, message: str, exit_code: int, wait: float = WAIT_SECONDS) -> None:
        message = "\n".join(map(printable, message.splitlines()))
        self.attempt = replace(self.attempt, ended_at=now(), exit_code=exit_code, message=message)
        # The user needs the first error, not a second one about recording it. The note waits for the next run.
        with suppress(OSError, RelcoreError):
            self._note()
            if self._lock.is_locked:
                self.settle(wait)

    def withdraw(self) -> None:
        """For an invocation that was only asked to look."""
        self._note_path.unlink(missing_ok=True)

    def release(self) -> None:
        self._lock.release()

    def settle(self, wait: float = WAIT_SECONDS) -> None:
        """Moves the notes of invocations that are over into the store."""
        over = [path for path in self._notes() if path != self._note_path or self.attempt.ended_at]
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

    def _note(self) -> None:
        write_text(
            self._note_path, json.dumps([asdict(self.attempt), digest(asdict(self.attempt))])
        )

    def _notes(self) -> list[Path]:
        return sorted((self.out / NOTES).glob("*.json"), key=lambda path: path.name)

    def _holder(self) -> str:
        for _ in range(10):  # The holder writes its note just after it takes the lock.
            running = [
                note for note in map(_read_note, self._notes()) if note and note.ended_at is None
            ]
            if running:
                note = running[-1]
                return f": process {note.token.split('-')[1]} of {note.user_name} on {note.host}, since {note.started_at}"
            time.sleep(0.02)
        return ""


def _read_note(path: Path) -> Attempt | None:
    try:
        fields, check = json.loads(path.read_text(encoding="utf-8"))
        if check == digest(fields):
            return Attempt(**fields)
    except FileNotFoundError:
        return None
    except (ValueError, TypeError):
        pass
    return Attempt(
        printable(path.stem),
        now(),
        "",
        "",
        now(),
        message="Its note was damaged: the outcome is unknown.",
    )


@contextmanager
def invoked(out: Path, wait: bool = False) -> Iterator[Invocation]:
    """Holds the lock for a block, which ends by calling `succeed` or by raising."""
    invocation = Invocation(out)

    def interrupted(number: int, _: FrameType | None) -> None:
        # Nothing is ever half written, so there is no need to wait for a long fit to end.
        for each in SIGNALS:
            signal.signal(each, signal.SIG_DFL)
        message = f"Stopped by {signal.Signals(number).name}. Published runs are whole; the next run takes up the rest."
        with suppress(Exception):
            os.write(2, f"\n{message}\n".encode())
            invocation.on_interrupt()
        invocation.fail(message, 128 + number, wait=0.5)
        os._exit(128 + number)

    # A signal that the caller ignores, as under nohup, stays ignored.
    heeded = [
        each
        for each in SIGNALS
        if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN
    ]
    before = {each: signal.signal(each, interrupted) for each in heeded}
    try:
        invocation.begin(wait)
        yield invocation
    except Exception as error:
        known = isinstance(error, RelcoreError | OSError)
        invocation.fail(str(error) if known else repr(error), getattr(error, "exit_code", 1))
        raise
    finally:
        invocation.release()
        for each, handler in before.items():
            signal.signal(each, handler)
