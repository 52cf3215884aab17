"""relcore's source as an archive holds it, and as files."""

import json
import re
from collections.abc import Mapping

from relcore.errors import RelcoreError, quoted
from relcore.files import canonical

PACKAGE = "relcore/"

_PLAIN_PATH = re.compile(r"(\w[\w.-]*/)*\w[\w.-]*")


def files_of(document: bytes) -> dict[str, str]:
    """Return the text of each source file, by its path from the root of a checkout."""
    package, workflow = json.loads(document)
    files = {PACKAGE + name: text for name, text in package.items()} | workflow
    for name in files:
        if not _PLAIN_PATH.fullmatch(name):
            raise RelcoreError(
                f"The archived source is refused: its path {quoted(name)} points outside it."
            )
    return files


def document_of(files: Mapping[str, str]) -> bytes:
    """Return the document that `files_of` would turn into these files."""
    package = {
        name.removeprefix(PACKAGE): text for name, text in files.items() if name.startswith(PACKAGE)
    }
    workflow = {name: text for name, text in files.items() if not name.startswith(PACKAGE)}
    return canonical([package, workflow]).encode()
