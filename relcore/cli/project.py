"""`relcore init` and `relcore check`"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_CONFIG, ConfigPath
from relcore.errors import InputError, SettingError, listed, printable
from relcore.files import shown


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder to fill.")] = Path()) -> None:
    """Start a project with the example config and data.

    No existing file is overwritten.
    """
    from relcore.pipeline.code import bundle

    root = bundle()
    names = [path.relative_to(root) for part in ("config", "data") for path in sorted((root / part).rglob("*.*"))]
    taken = [shown(folder / name) for name in names if (folder / name).exists()]
    taken += {shown(path) for name in names for path in (folder / name).parents if path.is_file()}
    if taken:
        raise InputError(f"{listed(taken, 3)}: already there. Choose a new folder, as in `relcore init demo`.")
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(root / name, folder / name)
    print(f"Wrote {shown(folder / DEFAULT_CONFIG)} and its data. Next, in that project's folder: relcore run")


def check(config_path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Check a config and its data, and show how each file was understood.

    Reads every row, fits nothing and writes nothing.
    """
    import pyarrow as pa

    from relcore.analyses import registry
    from relcore.config.project import load
    from relcore.ingest.parts import as_records
    from relcore.pipeline.inputs import checked_readers, input_files
    from relcore.report.reading import described
    from relcore.report.wording import counted

    config = load(config_path)
    records = {}
    for name, dataset in config.datasets.items():
        print(printable(f"{name} ({dataset.kind}{f', in {dataset.time_unit}' if dataset.time_unit else ''})"))
        used = {
            label for each in config.analyses.values() for label in (*each.label_columns(), *each.optional_labels())
        }
        readers, tables = checked_readers(config, name, input_files(config, name)), []
        for reader in readers:
            unused = list(set(reader.labels) - used)
            tables.append(pa.Table.from_batches([batch.drop_columns(unused) for batch in reader]))
            print(*map(printable, described(reader.source.name, reader.account())), sep="\n")
        records[name] = as_records(tables, dataset, readers.__getitem__)
    for name, settings in config.analyses.items():
        try:
            groups = registry.check(
                settings, {key: records[dataset] for key, dataset in config.datasets_of(name).items()}
            )
        except SettingError as error:
            raise config.located(f"analyses.{name}", error) from None
        print(printable(f"{name} ({settings.method}): {counted(len(groups), 'group')}"))
    print("The config and its data are valid.")
