"""Digests of relcore's code: the whole of it for a run, and the part behind each step."""

import re
from functools import cache
from pathlib import Path

from relcore.files import bytes_digest, canonical, digest

PACKAGE = Path(__file__).resolve().parent.parent
SOURCE_SUFFIXES = (".py", ".html", ".css", ".js")

_IMPORT = re.compile(
    r"^ *(?:from (relcore[\w.]*) import (\([^)]*\)|.*)|import (relcore[\w.]*))", re.MULTILINE
)


def bundle() -> Path:
    """Return the folder with the Snakefile, rules and example, in a wheel or in the checkout."""
    packed = PACKAGE / "_bundle"
    return packed if packed.is_dir() else PACKAGE.parent


def sources() -> tuple[dict[str, str], dict[str, str]]:
    """Return the texts of the package's files and of the workflow's, by their paths within each."""
    files = [path for path in PACKAGE.rglob("*") if path.suffix in SOURCE_SUFFIXES]
    modules = [path for path in files if "_bundle" not in path.relative_to(PACKAGE).parts]
    rules = [bundle() / "Snakefile", *(bundle() / "workflow").rglob("*.smk")]
    return _texts(modules, PACKAGE), _texts(rules, bundle())


def source_document() -> bytes:
    """Return all the package's and the workflow's files as JSON. Its SHA-256 names the code."""
    return canonical(sources()).encode()


def whole_code() -> str:
    """Return the digest of all the package's and the workflow's files."""
    return bytes_digest(source_document())


@cache
def code_behind(*modules: str, without: tuple[str, ...] = ()) -> str:
    """Return the digest of these modules and of all that they import from relcore.

    Imports are not followed into a module whose name starts with one of `without`.
    """
    return digest(_texts(files_behind(*modules, without=without), PACKAGE))


def files_behind(*modules: str, without: tuple[str, ...] = ()) -> list[Path]:
    """Return the files that `code_behind` digests."""
    files: set[Path] = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
        if path not in files and not module.startswith(without) and path.is_file():
            files.add(path)
            waiting += _imported_names(_text(path))
    return sorted(files)


@cache
def _imported_names(source: str) -> list[str]:
    """Return every dotted name that the source imports from relcore. Not all are modules."""
    imported = []
    for parent, names, module in _IMPORT.findall(source):
        if module:
            imported.append(module)
        else:
            imported.append(parent)
            imported += [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
    return imported


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _texts(paths: list[Path], root: Path) -> dict[str, str]:
    return {path.relative_to(root).as_posix(): _text(path) for path in paths}
