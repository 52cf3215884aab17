"""How a file was understood, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from relcore.errors import listed, quoted


def described(name: str, account: Mapping[str, Any]) -> Iterator[str]:
    yield f"  {name}: {account['format']}, {account['rows_read']:,} rows"
    yield "    columns: " + ", ".join(f"{role} = {quoted(header)}" for role, header in account["roles"].items())
    if account["all_failed"]:
        yield "    status: every unit failed"
    elif account["statuses"]:
        words = (f"{quoted(word)} = {meaning} ({rows:,} rows)" for word, meaning, rows in account["statuses"])
        yield "    status: " + ", ".join(words)
    if account["labels"]:
        yield f"    labels: {listed(account['labels'])}"
    yield from (f"    ! {warning}" for warning in account["warnings"])
