"""From a data set's `path` to its files."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from relcore.errors import SettingError, nearest, quoted
from relcore.files import shown
from relcore.samples.records import natural


def expand(patterns: Sequence[str], folder: Path) -> list[str]:
    """The files, as written relative to `folder`: the patterns in their order, each one's matches sorted."""
    files: dict[Path, str] = {}
    for pattern in patterns:
        for name in _matches(os.path.expanduser(pattern), folder):  # noqa: PTH111 (keeps the text as written)
            if name.encode(errors="replace").decode() != name:
                raise SettingError(
                    "path",
                    f"the name {quoted(name)} is not UTF-8, and cannot be stored. Rename it.",
                )
            if (real := (folder / name).resolve()) in files:
                raise SettingError(
                    "path",
                    f"{quoted(name)} is named twice, so its units would be too. Name it once.",
                )
            files[real] = name
    return list(files.values())


def _matches(pattern: str, folder: Path) -> list[str]:
    path = folder / pattern
    if os.path.isfile(path):  # noqa: PTH113 (never raises, whatever the text)
        return [pattern]
    if os.path.isdir(path):  # noqa: PTH112
        raise SettingError(
            "path",
            f"{quoted(pattern)} is a folder. Name its files, as in {pattern.rstrip('/')}/*.csv",
        )

    def is_data(name: str) -> bool:
        return (folder / name).is_file() and not Path(name).name.startswith(
            "~$"
        )  # Excel's lock on an open workbook.

    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    if matches := sorted(filter(is_data, found), key=natural):
        return matches
    beside = (
        sorted(entry.name for entry in path.parent.iterdir()) if os.path.isdir(path.parent) else []
    )
    hint = f" {nearest(path.name, beside)}" if beside else ""
    raise SettingError(
        "path", f"no file matches {shown(path)}. Paths start from the config's folder.{hint}"
    )
