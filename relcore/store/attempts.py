"""The log of invocations. Each row's digest covers the one before, and a run's digest covers the row that made it."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from relcore.store.digests import sealed_attempt
from relcore.store.tables import attempt_head, attempt_log

PUBLISHED, UP_TO_DATE, FAILED = "published", "up to date", "failed"


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Attempt:
    """Until it is told how it ended, an attempt reads as one that was killed."""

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
    """Returns the new row's digest. An invocation gets a second row only if it fails after it has published."""
    log = attempt_log.c
    logged = connection.scalars(sa.select(log.outcome).where(log.token == attempt.token)).all()
    if logged and (attempt.outcome != FAILED or attempt.ended_at is None or FAILED in logged):
        return None
    last = connection.execute(
        sa.select(log.attempt_id, log.digest).order_by(log.attempt_id.desc()).limit(1)
    ).first()
    record = asdict(attempt) | {"attempt_id": last.attempt_id + 1 if last else 1}
    # The head is kept apart from the log, so that the loss of the last rows shows, and goes on showing.
    digest = sealed_attempt(record, connection.scalar(sa.select(attempt_head.c.digest))).sha256
    connection.execute(attempt_log.insert(), record | {"digest": digest})
    if not connection.execute(attempt_head.update().values(digest=digest)).rowcount:
        connection.execute(attempt_head.insert(), {"digest": digest})
    return digest
