"""Digests of relcore's own code: the whole of it for a run, and the part behind each step."""

import re
from functools import cache
from pathlib import Path

from relcore.files import digest

PACKAGE = Path(__file__).resolve().parent.parent
SOURCE_SUFFIXES = (".py", ".html", ".css")

_IMPORT = re.compile(
    r"^\s*(?:from (relcore[\w.]*) import (\([^)]*\)|.*)|import (relcore[\w.]*))", re.MULTILINE
)


def bundle() -> Path:
    """The folder with the Snakefile, rules and example: inside an installed wheel, or else the checkout."""
    packed = PACKAGE / "_bundle"
    return packed if packed.is_dir() else PACKAGE.parent


def sources() -> tuple[dict[str, str], dict[str, str]]:
    """The texts of the package's files and of the workflow's, by their paths within each."""
    own = [path for path in PACKAGE.rglob("*") if path.suffix in SOURCE_SUFFIXES]
    modules = [path for path in own if "_bundle" not in path.relative_to(PACKAGE).parts]
    rules = [bundle() / "Snakefile", *(bundle() / "workflow").rglob("*.smk")]
    return _texts(modules, PACKAGE), _texts(rules, bundle())


def whole_code() -> str:
    return digest(sources())


@cache
def code_behind(*modules: str) -> str:
    return digest(_texts(files_behind(*modules), PACKAGE))


def files_behind(*modules: str) -> list[Path]:
    """The files of these modules and of all that they import from relcore."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        base = PACKAGE.parent.joinpath(*waiting.pop().split("."))
        path = base.with_suffix(".py")
        if path not in found and path.is_file():
            found.add(path)
            for parent, names, module in _IMPORT.findall(_text(path)):
                waiting += (
                    [module]
                    if module
                    else [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
                )
    return sorted(found)


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _texts(paths: list[Path], root: Path) -> dict[str, str]:
    return {path.relative_to(root).as_posix(): _text(path) for path in paths}
