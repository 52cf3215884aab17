"""Arguments that several commands share."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from relcore.errors import InputError, quoted
from relcore.report.text import write_csv, write_json, write_table


class Format(StrEnum):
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
    {Format.table: write_table, Format.csv: write_csv, Format.json: write_json}[form](
        sys.stdout, header, rows
    )


def repeated(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{text} May be repeated.", show_default=False)


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    for text in given or ():
        if "=" not in text:
            raise InputError(
                f"{option}: {quoted(text)} has no equals sign. Write it as NAME=VALUE."
            )
    return dict(text.split("=", 1) for text in given or ())


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def print_analysis(form: Format, name: str, method: str, tables: Mapping[str, Any]) -> None:
    """The headline as a table; or every figure as CSV or JSON, with the warnings on standard error."""
    from relcore.report.headline import headline, warnings
    from relcore.report.summary import long_table
    from relcore.store.history import StoredAnalysis

    analysis = StoredAnalysis(
        name, method, {view: table.to_pylist() for view, table in tables.items()}
    )
    if form is Format.table:
        print(*headline(analysis), sep="\n")
        return
    print_rows(form, *long_table("estimates", [analysis], None))
    sys.stderr.writelines(f"{line}\n" for line in warnings(analysis))
