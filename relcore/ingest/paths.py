"""From a data set's `path` to its files."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from relcore.errors import SettingError, nearest, quoted
from relcore.files import shown


def expand(patterns: Sequence[str], folder: Path) -> list[str]:
    """The files, as written relative to `folder`: the patterns in their order, each one's matches sorted."""
    files: dict[Path, str] = {}
    for pattern in patterns:
        for name in _matches(os.path.expanduser(pattern), folder):  # noqa: PTH111 (keeps the text as written)
            if (real := (folder / name).resolve()) in files:
                raise SettingError("path", f"{quoted(name)} is named twice, so its units would be too. Name it once.")
            files[real] = name
    return list(files.values())


def _matches(pattern: str, folder: Path) -> list[str]:
    path = folder / pattern
    if os.path.isfile(path):  # noqa: PTH113 (never raises, whatever the text)
        return [pattern]
    if os.path.isdir(path):  # noqa: PTH112
        raise SettingError("path", f"{quoted(pattern)} is a folder. Name its files, as in {pattern.rstrip('/')}/*.csv")
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    if matches := sorted(name for name in found if (folder / name).is_file()):
        return matches
    beside = sorted(entry.name for entry in path.parent.iterdir()) if os.path.isdir(path.parent) else []  # noqa: PTH112
    hint = f" {nearest(path.name, beside)}" if beside else ""
    raise SettingError("path", f"no file matches {shown(path)}. Paths start from the config's folder.{hint}")
