"""The log of invocations, which is a hash chain.

Each row's digest covers the row before, and a run's digest covers the row that made the run.
"""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from relcore.store.digests import sealed_attempt
from relcore.store.tables import attempt_head, attempt_log

PUBLISHED = "published"
UP_TO_DATE = "up to date"
FAILED = "failed"


def now() -> str:
    """Return the present time in UTC, as the store writes it."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Attempt:
    """One invocation of a run. Until it is told how it ended, it reads as one that was killed."""

    token: str
    started_at: str
    user_name: str
    host: str
    ended_at: str | None = None
    outcome: str = FAILED
    exit_code: int | None = None
    run_id: int | None = None
    message: str = "It was killed, or its machine stopped, before it could say why."


def log_attempt(connection: sa.Connection, attempt: Attempt) -> str | None:
    """Append the attempt to the log and return its digest, or None if it is there already.

    An invocation gets a second row only if it fails after it has published.
    """
    log = attempt_log.c
    logged = connection.scalars(sa.select(log.outcome).where(log.token == attempt.token)).all()
    reports_failure = attempt.outcome == FAILED and attempt.ended_at is not None
    is_first_failure = reports_failure and FAILED not in logged
    if logged and not is_first_failure:
        return None

    last_id = connection.scalar(sa.select(sa.func.max(log.attempt_id))) or 0
    record = asdict(attempt) | {"attempt_id": last_id + 1}
    # The head is kept apart from the log, so that a loss of the last rows shows for good.
    head = connection.scalar(sa.select(attempt_head.c.digest))
    digest = sealed_attempt(record, head).sha256
    connection.execute(attempt_log.insert(), record | {"digest": digest})
    updated = connection.execute(attempt_head.update().values(digest=digest))
    if not updated.rowcount:
        connection.execute(attempt_head.insert(), {"digest": digest})
    return digest
