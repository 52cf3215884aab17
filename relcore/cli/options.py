"""Arguments that several commands share."""

import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from relcore.report.text import write_csv, write_json, write_table


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


DEFAULT_CONFIG = Path("config/config.yaml")
DEFAULT_OUT = Path("results")

ConfigPath = Annotated[Path, typer.Argument(metavar="[CONFIG]", help="The config file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]


def print_rows(form: Format, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    {Format.table: write_table, Format.csv: write_csv, Format.json: write_json}[form](sys.stdout, header, rows)
