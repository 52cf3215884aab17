"""The commands `relcore init` and `relcore check`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_CONFIG, AsOf, ConfigPath
from relcore.errors import InputError, listed, printable
from relcore.files import shown


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder to fill.")] = Path(),
) -> None:
    """Start a project with the example config and data.

    No existing file is overwritten.
    """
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
