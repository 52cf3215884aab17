"""The command `relcore plan`, which sizes a demonstration test."""

from typing import Annotated

import typer

from relcore.cli.options import Format, FormatOption, option, print_analysis, repeated
from relcore.errors import InputError


def plan(
    reliability: Annotated[float | None, option("P", "The reliability to demonstrate.")] = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="For --reliability and --failure-rate.")
    ] = 0.95,
    allowed_failures: Annotated[int | None, option("N", "Failures that the test may have.")] = None,
    shape: Annotated[
        float | None, option("B", "A Weibull shape, to trade units for test time.")
    ] = None,
    mission_time: Annotated[
        float | None, option("T", "With --shape: the time that the reliability is for.")
    ] = None,
    test_time: Annotated[
        float | None, option("T", "With --shape: how long each unit is tested.")
    ] = None,
    demands: Annotated[
        list[str] | None, repeated("--demands", "[NAME=]M", "A task's demands in service.")
    ] = None,
    target: Annotated[
        float | None, option("P", "With --demands: the probability of no failure.")
    ] = None,
    failure_rate: Annotated[
        float | None, option("RATE", "The failure rate to demonstrate.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Say how much testing is needed, with no config.

    \b
    Units to test:  relcore plan --reliability 0.95 --confidence 0.9
    Tests per task: relcore plan --demands 1,2,4,9 --target 0.99
    Time on test:   relcore plan --failure-rate 1e-4 --confidence 0.9
    """
    from relcore.oneoff import analyse_sources

    questions = {"success_run": reliability, "predictive": demands, "baze": failure_rate}
    asked = [name for name, value in questions.items() if value is not None]
    if len(asked) != 1:
        raise InputError(
            "Give one of --reliability, --demands or --failure-rate. See relcore plan --help."
        )
    tasks = _tasks(demands or [])
    given = {
        "method": "demonstration",
        "plan": asked[0],
        "reliability": reliability,
        "confidence": confidence,
        "allowed_failures": allowed_failures,
        "shape": shape,
        "mission_time": mission_time,
        "test_time": test_time,
        "tasks": tasks or None,
        "target": target,
        "failure_rate": failure_rate,
    }
    result, _ = analyse_sources({}, given, _option_name)
    print_analysis(form, "plan", "demonstration", result.tables)


def _tasks(demands: list[str]) -> dict[str, dict[str, str]]:
    """Return the setting `tasks` for the values of `--demands`. Unnamed tasks are numbered."""
    entries = [entry for text in demands for entry in text.split(",")]
    tasks = {}
    for position, entry in enumerate(entries, 1):
        name, _, count = entry.rpartition("=")
        tasks[name or str(position)] = {"demands": count}
    if len(tasks) < len(entries):
        raise InputError("--demands: two tasks have the same name. Rename one.")
    return tasks


def _option_name(key: str) -> str:
    """Return the option that gives a setting, for error messages."""
    setting = key.split(".")[0]
    return "--demands" if setting == "tasks" else f"--{setting.replace('_', '-')}"
