"""Finding out what kind of data set each of a user's tables is, and which is a register."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from relcore.config.document import UNANSWERED
from relcore.config.drafting.trials import AlikeFiles, Trial, tried
from relcore.errors import listed, quoted
from relcore.ingest.cell_types import EVENT_ROLE
from relcore.ingest.records.synonyms import names_role
from relcore.ingest.records.unused import holds_dates
from relcore.ingest.settings import FILE_NAME
from relcore.samples.records import Records

LEAST_SHARE_FOUND = 0.5
"""A column may name a register's rows if at least this share of its values is there."""

MOST_WORDS = 12
"""A column with more different values than this says nothing of what type an event is."""

_WITH_ONE_ROW_EACH = (
    {"kind": "lifetimes", "layout": "nevada"},
    {"kind": "lifetimes"},
    {"kind": "counts"},
    {"kind": "profiles"},
)
_WITH_SEVERAL_ROWS_EACH = (
    {"kind": "degradation"},
    {"kind": "events"},
    {"kind": "lifetimes", "layout": "episodes"},
    {"kind": "lifetimes", "layout": "snapshots"},
)
_WITH_A_FILE_EACH: tuple[dict[str, Any], ...] = (
    {"kind": "degradation", "constants": {"unit": FILE_NAME}},
)


@dataclass
class Draft:
    """One data set, as far as its files settle it."""

    table: AlikeFiles
    trial: Trial
    register: AlikeFiles | None = None
    questions: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    """Each question comes with the settings that answer it."""


def drafts(tables: Sequence[AlikeFiles]) -> list[Draft]:
    """Return a data set for each table that is not the register of another."""
    alone = [Draft(table, _best_trial(table)) for table in tables]
    results = dict(enumerate(alone))
    for (i, log), (j, register) in itertools.permutations(enumerate(alone), 2):
        if register.trial.records or results.get(i) is not log:
            continue
        if joined := _with_register(log, register.table):
            results[i] = joined
            results.pop(j, None)
    for draft in results.values():
        draft.questions += _open_questions(draft)
    return list(results.values())


def _best_trial(table: AlikeFiles) -> Trial:
    """Return the settings that read a table, or else those that come closest."""
    shapes = [*_WITH_SEVERAL_ROWS_EACH, *(_WITH_A_FILE_EACH if len(table.paths) > 1 else ())]
    several = [tried(table, shape) for shape in shapes]
    for trial in several:
        if _has_histories(trial):
            return trial
    single = [tried(table, shape) for shape in _WITH_ONE_ROW_EACH]
    # Rows that repeat a system's name are no lifetimes, however well they read as such.
    if repeating := [trial for trial in several if trial.logs and _repeats_names(table, trial)]:
        return max(repeating, key=lambda trial: (trial.records is not None, trial.score))

    def merit(trial: Trial) -> tuple[bool, int]:
        return (True, 0) if trial.records else (False, trial.score)

    return max([*single, *several], key=merit)


def _has_histories(trial: Trial) -> bool:
    """Return whether a trial made use of several rows for some unit or system."""
    if trial.records is None or trial.logs[0]["set_aside"]:
        return False
    labels = trial.records.labels
    owners = labels["system"] if "system" in labels else labels["unit"]
    return sum(log["rows_read"] for log in trial.logs) > len(np.unique(owners.codes))


def _repeats_names(table: AlikeFiles, trial: Trial) -> bool:
    roles = trial.logs[0]["roles"]
    header = roles.get("system") or roles["unit"]
    return header in table.texts and len(table.distinct[header]) < len(table.texts[header])


def _with_register(log: Draft, register: AlikeFiles) -> Draft | None:
    """Return a table joined to a register, or None if the two have no names in common."""
    table = log.table
    keys = _matching_columns(table, register)
    describes_units = any(
        names_role(header, "registers", "installed_on") for header in register.source.columns
    )
    if not keys or not (describes_units or log.trial.records):
        return None
    logged, registered = keys[0]

    def trial(kind: str, **settings: Any) -> Trial:
        key = "system" if kind == "events" else "unit"
        columns = {key: logged, **settings.pop("columns", {})}
        joined = {"kind": kind, "columns": columns, "register": {"columns": {key: registered}}}
        return tried(table, joined | settings, register)

    if log.trial.records:
        draft = Draft(table, trial(**log.trial.settings), register)
    else:
        dates = [header for header in table.source.columns if holds_dates(table.source, header)]
        named = {"date": dates[0]} if len(dates) == 1 else {}
        draft = Draft(table, trial("events", columns=named), register)
        is_repeated = len(table.distinct[logged]) < len(table.texts[logged])
        names_failures = any(names_role(header, "lifetimes", "failed_on") for header in dates)
        if not draft.trial.records and names_failures and not is_repeated:
            draft.trial = trial("lifetimes")
        elif not draft.trial.records and not _has_events(draft.trial):
            # The rest of the reading does not depend on the answer.
            draft.trial = trial("events", columns=named, constants={"event": "corrective"})
            del draft.trial.settings["constants"]
            draft.questions.append(_which_are_failures(table, {logged, *dates}))
    if len(keys) > 1:
        pairs = listed(f"{quoted(first)} and {quoted(second)}" for first, second in keys)
        key = next(iter(draft.trial.settings["columns"]))
        answer = {"columns": {key: UNANSWERED}, "register": {"columns": {key: UNANSWERED}}}
        draft.questions.append((f"Which columns join the two files? It may be {pairs}.", answer))
    return draft


def _matching_columns(log: AlikeFiles, register: AlikeFiles) -> list[tuple[str, str]]:
    """Return the pairs of a log's column and a register's unique one that share the most values."""
    shares = {}
    for registered, names in register.distinct.items():
        if len(names) < len(register.texts[registered]) or holds_dates(register.source, registered):
            continue
        for logged, values in log.distinct.items():
            if len(values) and len(names):
                shares[logged, registered] = pc.mean(pc.is_in(values, names)).as_py()
    least = max([LEAST_SHARE_FOUND, *(share - 0.05 for share in shares.values())])
    pairs = [pair for pair, share in shares.items() if share >= least]
    named = [pair for pair in pairs if all(names_role(h, "registers", "system") for h in pair)]
    return named or [pair for pair in pairs if pair[0] == pair[1]] or pairs


def _has_events(trial: Trial) -> bool:
    return bool(trial.logs) and "event" in trial.logs[0]["roles"]


def _which_are_failures(table: AlikeFiles, taken: set[str]) -> tuple[str, dict[str, Any]]:
    choices = [
        f"{header} ({listed(values.to_pylist())})"
        for header, values in table.distinct.items()
        if header not in taken and 0 < len(values) <= MOST_WORDS
    ]
    if not choices:
        question = "Is every row a failure? If so, write corrective."
        return question, {"constants": {"event": UNANSWERED}}
    question = (
        "Which rows are failures? Name the column that tells, and list its words. If every row is "
        "one, write `constants: {event: corrective}` in their place. It may be: "
        + "; ".join(choices)
    )
    words = {"corrective": [UNANSWERED], "preventive": [], "ignore": []}
    return question, {"columns": {"event": UNANSWERED}, "event_values": words}


def _may_be_counts_per_period(records: Records) -> bool:
    numbers = records.numbers
    if records.kind != "lifetimes" or not {"lower", "upper", "count"} <= numbers.keys():
        return False
    follow_on = (numbers["lower"][1:] == numbers["upper"][:-1]).all()
    return bool(follow_on and not np.isnan(numbers["upper"]).any())


def _open_questions(draft: Draft) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield what the reading has left to the user."""
    trial, table = draft.trial, draft.table
    if not trial.score and not trial.records:
        yield (
            "What is one row: lifetimes, events, degradation or counts? Then give each role's "
            f"column. The columns are: {listed(table.source.columns)}.",
            {"kind": UNANSWERED, "columns": {"time": UNANSWERED}},
        )
        return
    if _has_events(trial) and (header := trial.logs[0]["roles"]["event"]) in table.distinct:
        words = table.distinct[header].to_pylist()
        if unknown := [word for word in words if EVENT_ROLE.meaning(word) is None]:
            yield (
                f"What do these words in {quoted(header)} mean: {listed(map(quoted, unknown))}?",
                {"event_values": {"corrective": [UNANSWERED], "preventive": [], "ignore": []}},
            )
            return
    if trial.error:
        yield f"How is this to be read? {trial.error}", {}
        return
    if trial.logs[0]["all_failed"] and len(table.paths) > 1:
        statuses = {path.name: {"constants": {"status": UNANSWERED}} for path in table.paths}
        yield "Does each file list units that failed (1) or still work (0)?", {"per_file": statuses}
    if trial.records and _may_be_counts_per_period(trial.records):
        yield (
            "No unit survives, and the spans follow one another. Are these the lifetimes of units, "
            "or the events of one system that was repaired? For events, add "
            "`constants: {system: fleet, event: corrective}` and use the method repair_fit.",
            {"kind": UNANSWERED},
        )
    if first_failures := trial.logs[0].get("seems_to_begin"):
        yield (
            f"From what day are the records complete? Few failures come before {first_failures}, "
            "though many units are older. Write null if all were watched from new.",
            {"observed_from": UNANSWERED},
        )
    if n_bad := sum(log["set_aside"] for log in trial.logs):
        yield (
            f"{n_bad:,} rows are bad. Write stop to have `relcore check` list them, and mend them; "
            "or write quarantine to set them aside.",
            {"bad_rows": UNANSWERED},
        )
