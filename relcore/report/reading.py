"""How a file was understood, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from relcore.errors import listed, quoted
from relcore.wording import counted

_MARKS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space", ".": "point"}
_CHOICES = ("encoding", "delimiter", "sheet", "header_row", "as_of", "shipped_at")


def described(name: str, account: Mapping[str, Any]) -> Iterator[str]:
    """Each choice stands under the name of the setting that overrides it."""
    yield f"  {name}: {account['format']}, {counted(account['rows_read'], 'row')}"
    if choices := [
        f"{key}: {_MARKS.get(account[key], account[key])}" for key in _CHOICES if key in account
    ]:
        yield f"    {', '.join(choices)}"
    yield "    columns: " + listed(
        (f"{role} = {quoted(header)}" for role, header in account["roles"].items()), 15
    )
    for key in ("decimal", "date_format"):
        if found := account.get(key):
            yield f"    {key}: " + listed(
                f"{_MARKS.get(value, value)} in {quoted(header)}" for header, value in found.items()
            )
    if account["all_failed"]:
        yield "    status: every unit failed"
    elif account["statuses"]:
        words = (
            f"{quoted(word)} = {meaning} ({counted(rows, 'row')})"
            for word, meaning, rows in account["statuses"]
        )
        yield "    status: " + ", ".join(words)
    if labels := [label for label in account["labels"] if label not in account["roles"]]:
        yield f"    labels: {listed(labels)}"
    yield from (f"    ! {remark}" for remark in remarks(account))


def remarks(account: Mapping[str, Any]) -> list[str]:
    """All that a reader of the results should know of the file."""
    bad = account.get("set_aside", 0)
    aside = (
        [f"{bad:,} of {counted(account['rows_read'], 'row')} set aside as bad, in quarantine."]
        if bad
        else []
    )
    left_out = [
        f"{counted(rows, 'row')} left out: {reason}."
        for reason, rows in account.get("left_out", {}).items()
    ]
    return [*aside, *left_out, *account["warnings"]]
