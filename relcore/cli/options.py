"""The options that several commands share, and the printing of rows in the chosen format."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from relcore.errors import InputError, quoted
from relcore.report.text import write_csv, write_json, write_table


class Format(StrEnum):
    """The values of `--format`."""

    table = "table"
    csv = "csv"
    json = "json"


DEFAULT_CONFIG = Path("config/config.yaml")
DEFAULT_OUT = Path("results")

ConfigPath = Annotated[Path, typer.Argument(metavar="[CONFIG]", help="The config file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")]
AsOf = Annotated[
    str | None, typer.Option(metavar="DATE", help="Use only what dated records knew on this day.")
]
Cores = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Jobs at once.  [default: all cores]")
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]


def print_rows(form: Format, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print rows on standard output."""
    writers = {Format.table: write_table, Format.csv: write_csv, Format.json: write_json}
    writers[form](sys.stdout, header, rows)


def repeated(flag: str, metavar: str, text: str) -> Any:
    """Declare an option that may be given several times."""
    return typer.Option(flag, metavar=metavar, help=f"{text} May be repeated.", show_default=False)


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    """Return the values of a repeated NAME=VALUE option, by name."""
    values = {}
    for text in given or ():
        # A name may hold an equals sign in its brackets, as coefficient[make=B] does.
        name, equals, value = text.partition("=")
        if "[" in name and "]" not in name and "]=" in value:
            name, equals, value = text.partition("]=")
            name += "]"
        if not equals:
            raise InputError(
                f"{option}: {quoted(text)} has no equals sign. Write it as NAME=VALUE."
            )
        values[name] = value
    return values


def run_number(text: str | None) -> int | None:
    """Return the number of the run that an argument names, or None for the newest."""
    if text is None or text == "latest":
        return None
    if not re.fullmatch(r"[0-9]{1,18}", text):  # More digits would overflow a 64-bit integer.
        raise InputError(
            f"{quoted(text)} is neither a run's number nor a file. `relcore runs` lists the runs."
        )
    return int(text)


def option(metavar: str, text: str) -> Any:
    """Declare an option whose help shows no default."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


def print_analysis(form: Format, name: str, method: str, tables: Mapping[str, Any]) -> None:
    """Print an analysis's headline as a table, or else every figure as CSV or JSON.

    With CSV or JSON the warnings go to standard error, so that the output stays plain data.
    """
    from relcore.report.headline import headline, warnings
    from relcore.report.summary import long_table
    from relcore.store.history import StoredAnalysis

    views = {view: table.to_pylist() for view, table in tables.items()}
    analysis = StoredAnalysis(name, method, views)
    if form is Format.table:
        print(*headline(analysis), sep="\n")
        return
    print_rows(form, *long_table("estimates", [analysis], None))
    sys.stderr.writelines(f"{line}\n" for line in warnings(analysis))
