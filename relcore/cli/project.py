"""The commands `relcore init` and `relcore check`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_CONFIG, AsOf, ConfigPath
from relcore.errors import InputError, listed, printable
from relcore.files import shown

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xls", ".ods", ".parquet")


def init(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[DIR]", help="The folder to fill.")
    ] = None,
    sources: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Write a config for these files of yours."),
    ] = None,
) -> None:
    """Start a project, with the example's config and data or with a config for your own files.

    No existing file is overwritten.
    """
    # The files after the first of `--from` arrive as arguments.
    more_files = [path for path in paths or [] if sources and _is_meant_as_file(path)]
    folders = [path for path in paths or [] if path not in more_files] or [Path()]
    if len(folders) > 1:
        raise InputError(
            f"{listed(map(shown, folders))}: give one folder, and name any files after --from."
        )
    if sources:
        _draft(folders[0], list(dict.fromkeys([*sources, *more_files])))
    else:
        _copy_example(folders[0])


def _is_meant_as_file(path: Path) -> bool:
    return path.is_file() or (path.suffix.lower() in _DATA_SUFFIXES and not path.is_dir())


def _draft(folder: Path, files: list[Path]) -> None:
    from relcore.config.drafting.survey import drafts
    from relcore.config.drafting.trials import tables_of
    from relcore.config.drafting.writing import config_text
    from relcore.wording import counted

    path = folder / DEFAULT_CONFIG
    if path.exists():
        raise InputError(f"{shown(path)}: already there. Name a new folder before --from.")
    datasets = drafts(tables_of(files))
    path.parent.mkdir(parents=True, exist_ok=True)
    text, n_questions = config_text(datasets, path.parent)
    path.write_text(text, encoding="utf-8")
    first = f"Settle its {counted(n_questions, 'question')}. Then" if n_questions else "Next"
    print(f"Wrote {shown(path)}. {first}, in that project's folder: relcore check && relcore run")


def _copy_example(folder: Path) -> None:
    from relcore.pipeline.code import bundle

    root = bundle()
    names = [
        path.relative_to(root)
        for part in ("config", "data")
        for path in sorted((root / part).rglob("*.*"))
    ]
    taken = [shown(folder / name) for name in names if (folder / name).exists()]
    # A file may also stand where a folder is needed.
    taken += {shown(path) for name in names for path in (folder / name).parents if path.is_file()}
    if taken:
        raise InputError(
            f"{listed(taken, 3)}: already there. Choose a new folder, as in `relcore init demo`."
        )
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(root / name, folder / name)
    print(
        f"Wrote {shown(folder / DEFAULT_CONFIG)} and its data. Next, in that project's folder: "
        "relcore run"
    )


def check(config_path: ConfigPath = DEFAULT_CONFIG, as_of: AsOf = None) -> None:
    """Check a config and its data, and show how each file was understood.

    Reads every row, fits nothing and writes nothing.
    """
    from relcore.config.project import load
    from relcore.pipeline.checking import checked_project

    for line in checked_project(load(config_path, as_of)):
        print(printable(line))
    print("The config and its data are valid.")
