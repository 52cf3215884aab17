"""Finding the files that a data set's `path` names."""

# os.path and glob do here what pathlib cannot: they keep a name as it was written, take an
# absolute pattern, and raise no error however odd the text is.
# ruff: noqa: PTH111, PTH112, PTH113, PTH207

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from relcore.errors import SettingError, nearest, quoted
from relcore.files import shown
from relcore.samples.records import natural

_EXCEL_LOCK_PREFIX = "~$"


def expand(patterns: Sequence[str], folder: Path) -> list[str]:
    """Return the files that the patterns match, as written relative to `folder`.

    The patterns keep their order, and the matches of each are sorted.
    """
    names_by_file: dict[Path, str] = {}
    for pattern in patterns:
        for name in _matches(os.path.expanduser(pattern), folder):
            if name.encode(errors="replace").decode() != name:
                raise SettingError(
                    "path",
                    f"the name {quoted(name)} is not UTF-8, and cannot be stored. Rename it.",
                )
            file = (folder / name).resolve()
            if file in names_by_file:
                raise SettingError(
                    "path",
                    f"{quoted(name)} is named twice, so its units would be too. Name it once.",
                )
            names_by_file[file] = name
    return list(names_by_file.values())


def _matches(pattern: str, folder: Path) -> list[str]:
    """Return the files of one name or glob, and raise if there is none."""
    path = folder / pattern
    if os.path.isfile(path):
        return [pattern]
    if os.path.isdir(path):
        raise SettingError(
            "path",
            f"{quoted(pattern)} is a folder. Name its files, as in {pattern.rstrip('/')}/*.csv",
        )
    names = [
        name.replace(os.sep, "/")
        for name in glob.glob(pattern, root_dir=folder, recursive=True)
        if (folder / name).is_file() and not Path(name).name.startswith(_EXCEL_LOCK_PREFIX)
    ]
    if not names:
        raise _no_match_error(path)
    return sorted(names, key=natural)


def _no_match_error(path: Path) -> SettingError:
    """Return an error that suggests the nearest name in the same folder."""
    problem = f"no file matches {shown(path)}. Paths start from the config's folder."
    if os.path.isdir(path.parent):
        neighbours = sorted(entry.name for entry in path.parent.iterdir())
        if neighbours:
            problem += f" {nearest(path.name, neighbours)}"
    return SettingError("path", problem)
