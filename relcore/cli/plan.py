"""The command `relcore plan`, which sizes a demonstration test."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from relcore.cli.one_analysis import option_for, save_plots
from relcore.cli.options import Format, FormatOption, option, print_analysis, repeated
from relcore.errors import InputError, printable, quoted

_OPTIONS = {"true_values": "--true-value", "dataset": "--results", "tasks": "--demands"}
_TWO_LEVELS = ("acceptable_", "rejectable_", "producer_risk", "consumer_risk")


def plan(
    reliability: Annotated[float | None, option("P", "The reliability to demonstrate.")] = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="For --reliability, --failure-rate and --mtbf.")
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
    mtbf: Annotated[float | None, option("T", "The MTBF to demonstrate.")] = None,
    units: Annotated[int | None, option("N", "How many units there are to test.")] = None,
    passed: Annotated[
        list[str] | None, repeated("--passed", "[NAME=]N", "With --demands: a task's tests passed.")
    ] = None,
    acceptable_reliability: Annotated[float | None, option("P", "This should pass.")] = None,
    rejectable_reliability: Annotated[float | None, option("P", "This should fail.")] = None,
    acceptable_failure_rate: Annotated[float | None, option("RATE", "This should pass.")] = None,
    rejectable_failure_rate: Annotated[float | None, option("RATE", "This should fail.")] = None,
    acceptable_mtbf: Annotated[float | None, option("T", "This should pass.")] = None,
    rejectable_mtbf: Annotated[float | None, option("T", "This should fail.")] = None,
    producer_risk: Annotated[
        float | None, option("P", "The chance of failing at the acceptable level.")
    ] = None,
    consumer_risk: Annotated[
        float | None, option("P", "The chance of passing at the rejectable level.")
    ] = None,
    sequential: Annotated[
        bool, typer.Option("--sequential", help="With two levels: decide as the results come.")
    ] = False,
    trials: Annotated[int | None, option("N", "The trials so far.")] = None,
    total_time: Annotated[float | None, option("T", "The time on test so far.")] = None,
    failures: Annotated[int | None, option("N", "The failures so far.")] = None,
    results: Annotated[
        Path | None, option("FILE", "The results so far: rows of failures, and trials or time.")
    ] = None,
    true_values: Annotated[
        list[float] | None,
        repeated("--true-value", "X", "Give the chance of passing at this true level."),
    ] = None,
    time_unit: Annotated[str | None, option("UNIT", "Labels the results, such as hours.")] = None,
    plot: Annotated[
        Path | None, option("FILE", "Draw the plan's charts to a .png, .svg or .pdf file.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Say how much testing is needed, with no config.

    \b
    Units to test:  relcore plan --reliability 0.95 --confidence 0.9
    Time per unit:  relcore plan --reliability 0.95 --units 10 --shape 2 --mission-time 1000
    Time on test:   relcore plan --mtbf 1000 --confidence 0.9 --allowed-failures 2
    Tests per task: relcore plan --demands 1,2,4,9 --target 0.99
    What they show: relcore plan --demands 1,2 --passed 100,150
    Two risks:      relcore plan --acceptable-mtbf 2000 --rejectable-mtbf 1000
                      --producer-risk 0.1 --consumer-risk 0.1 [--sequential]
    """
    from relcore.oneoff import analyse_sources

    given: dict[str, Any] = {
        "reliability": reliability,
        "confidence": confidence,
        "allowed_failures": allowed_failures,
        "shape": shape,
        "mission_time": mission_time,
        "test_time": test_time,
        "tasks": _tasks(demands or [], passed or []) or None,
        "target": target,
        "failure_rate": failure_rate,
        "mtbf": mtbf,
        "units": units,
        "acceptable_reliability": acceptable_reliability,
        "rejectable_reliability": rejectable_reliability,
        "acceptable_failure_rate": acceptable_failure_rate,
        "rejectable_failure_rate": rejectable_failure_rate,
        "acceptable_mtbf": acceptable_mtbf,
        "rejectable_mtbf": rejectable_mtbf,
        "producer_risk": producer_risk,
        "consumer_risk": consumer_risk,
        "trials": trials,
        "total_time": total_time,
        "failures": failures,
        "true_values": true_values,
        "time_unit": time_unit,
    }
    given = {key: value for key, value in given.items() if value is not None}
    given |= {"method": "demonstration", "plan": _plan_asked_for(given, sequential)}
    result, remarks = analyse_sources({"dataset": results} if results else {}, given, _option_name)
    if plot:
        save_plots(result, plot)
    print_analysis(form, "plan", "demonstration", result.tables)
    for remark in remarks:
        print(printable(remark), file=sys.stderr)


def _plan_asked_for(given: dict[str, Any], sequential: bool) -> str:
    """Return the one plan that the options ask for."""
    has_two_levels = sequential or any(key.startswith(_TWO_LEVELS) for key in given)
    questions = {
        "success_run": "reliability" in given,
        "predictive": "tasks" in given,
        "baze": "failure_rate" in given or "mtbf" in given,
        "sequential" if sequential else "risk": has_two_levels,
    }
    asked = [name for name, is_asked in questions.items() if is_asked]
    if not asked and "units" in given:
        return "success_run"
    if len(asked) != 1:
        raise InputError(
            "Give one of --reliability, --demands, --failure-rate or --mtbf, or else an acceptable "
            "and a rejectable level with their risks. See relcore plan --help."
        )
    return asked[0]


def _entries(texts: list[str]) -> list[tuple[str, str]]:
    """Return the name, which may be empty, and the count of each entry such as `start=4`."""
    parts = (entry.rpartition("=") for text in texts for entry in text.split(","))
    return [(name, count) for name, _, count in parts]


def _tasks(demands: list[str], passed: list[str]) -> dict[str, dict[str, str]]:
    """Return the setting `tasks`. Unnamed tasks are numbered, and unnamed tests go by position."""
    entries = _entries(demands)
    tasks = {
        name or str(position): {"demands": count}
        for position, (name, count) in enumerate(entries, 1)
    }
    if len(tasks) < len(entries):
        raise InputError("--demands: two tasks have the same name. Rename one.")
    tests = _entries(passed)
    if len(tests) != len(tasks) and not all(name for name, _ in tests):
        raise InputError("--passed: give one number for each task in --demands, or name the tasks.")
    for position, (name, count) in enumerate(tests):
        task = tasks.get(name or list(tasks)[position])
        if task is None or "passed" in task:
            problem = "is not a task in --demands" if task is None else "is given twice"
            raise InputError(f"--passed: {quoted(name or count)} {problem}. Correct it.")
        task["passed"] = count
    return tasks


def _option_name(key: str) -> str:
    """Return the option that gives a setting, for error messages."""
    return "--passed" if key.endswith(".passed") else option_for(key, _OPTIONS)
