"""Says in words how a file was understood, from its reading log."""

from collections.abc import Iterator, Mapping
from typing import Any

from relcore.errors import listed, quoted
from relcore.wording import counted

MOST_COLUMNS_LISTED = 15

_MARK_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space", ".": "point"}
_CHOICES_BY_FILE = ("encoding", "delimiter", "sheet", "header_row", "as_of", "shipped_at")
_CHOICES_BY_COLUMN = ("decimal", "date_format")


def described(name: str, reading_log: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line that names the file, and then the choices that were made in reading it.

    Each choice stands under the name of the setting that overrides it.
    """
    yield f"  {name}: {reading_log['format']}, {counted(reading_log['rows_read'], 'row')}"
    yield from (f"    {line}" for line in _choices(reading_log))
    yield from (f"    ! {remark}" for remark in remarks(reading_log))


def _choices(reading_log: Mapping[str, Any]) -> Iterator[str]:
    """Yield lines on the file's layout, columns, number and date formats, statuses and labels."""
    layout = [
        f"{key}: {_named(reading_log[key])}" for key in _CHOICES_BY_FILE if key in reading_log
    ]
    if layout:
        yield ", ".join(layout)

    roles = reading_log["roles"]
    columns = [f"{role} = {quoted(header)}" for role, header in roles.items()]
    yield f"columns: {listed(columns, MOST_COLUMNS_LISTED)}"

    if constants := reading_log.get("constants"):
        values = [f"{name} = {quoted(value)}" for name, value in constants.items()]
        yield f"constants: {listed(values)}"

    for key in _CHOICES_BY_COLUMN:
        if by_header := reading_log.get(key):
            forms = [f"{_named(form)} in {quoted(header)}" for header, form in by_header.items()]
            yield f"{key}: {listed(forms)}"

    if reading_log["all_failed"]:
        yield "status: every unit failed"
    elif reading_log.get("has_marks") and not reading_log["statuses"]:
        yield "status: 250+ or >250 = working, <250 = failed before, a plain time = failed"
    elif reading_log["statuses"]:
        meanings = [
            f"{quoted(word)} = {meaning} ({counted(n_rows, 'row')})"
            for word, meaning, n_rows in reading_log["statuses"]
        ]
        yield f"status: {', '.join(meanings)}"

    if labels := [label for label in reading_log["labels"] if label not in roles]:
        yield f"labels: {listed(labels)}"


def _named(value: Any) -> Any:
    """Return the name of a punctuation mark, and any other value as it is."""
    return _MARK_NAMES.get(value, value)


def remarks(reading_log: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each thing that a reader of the results should know of the file."""
    sentences = []
    if n_bad := reading_log.get("set_aside", 0):
        rows_read = counted(reading_log["rows_read"], "row")
        sentences.append(f"{n_bad:,} of {rows_read} set aside as bad, in quarantine.")
    for reason, n_rows in reading_log.get("left_out", {}).items():
        sentences.append(f"{counted(n_rows, 'row')} left out: {reason}.")
    return [*sentences, *reading_log["warnings"]]
