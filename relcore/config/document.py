"""Reads YAML as plain data, and remembers the line of each key.

Scalars follow YAML 1.2 and not PyYAML's 1.1, in which the site `NO` is false, lot `010` is 8 and `1e-5` is text.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from relcore.errors import InputError, printable, quoted

MOST_BYTES = 1_000_000
MOST_VALUES = 200_000
DEEPEST = 20

_TOO_LARGE = f"a config may hold {MOST_VALUES:,} values, nested {DEEPEST} deep. Simplify it."
_LOADER = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9]{0,30}|[1-9][0-9]{0,2}(_[0-9]{3}){1,9})")
_FLOAT = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WORDS = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
    ".inf": float("inf"),
    "-.inf": -float("inf"),
}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map")}


@dataclass
class Document:
    name: str
    text: str
    data: Any = None
    lines: dict[str, int] = field(default_factory=dict)
    """By dotted path."""
    _values: int = 0

    def place(self, key: str) -> str:
        """The file, the line of this dotted key or of its nearest parent, and the key."""
        parts = key.split(".")
        parents = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        line = next((self.lines[parent] for parent in parents if parent in self.lines), None)
        return ", ".join(filter(None, [self.name, f"line {line}" if line else "", printable(key)]))

    def _fault(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.name}, line {node.start_mark.line + 1}: {problem}")

    def _build(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._values += 1 + (
            len(node.value) // 100 if isinstance(node, yaml.ScalarNode) else 0
        )  # An alias repeats it.
        if self._values > MOST_VALUES or len(path) > DEEPEST:
            raise self._fault(node, _TOO_LARGE)
        if node.tag not in _PLAIN_TAGS:
            raise self._fault(node, f"the tag {quoted(node.tag)} is not supported. Remove it.")
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*path, str(place))) for place, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        return self._mapping(node, path)

    def _mapping(self, node: yaml.Node, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._fault(key, "a key must be plain text. Put it in quotes.")
            if key.value in own:
                raise self._fault(
                    key, f"{quoted(key.value)} is given twice. Keep one, or rename one."
                )
            self._values += len(key.value) // 100
            built = self._build(value, (*path, key.value))
            if key.value == "<<" and not key.style:
                for block in built if isinstance(built, list) else [built]:
                    if not isinstance(block, dict):
                        raise self._fault(key, "`<<` takes a block of settings.")
                    merged = block | merged
            else:
                own[key.value] = built
                self.lines[".".join((*path, key.value))] = key.start_mark.line + 1
        return merged | own


def parse(text: str, name: str) -> Document:
    document = Document(name, text)
    try:
        _check_size(text, name)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{name}, line {mark.line + 1}, column {mark.column + 1}" if mark else name
        raise InputError(
            f"{place}: this is not valid YAML ({getattr(error, 'problem', None) or error}).\n"
            "Indent with plain spaces, close every bracket, and put text that starts with * or holds a colon in quotes."
        ) from None
    document.data = None if root is None else document._build(root, ())
    return document


def _check_size(text: str, name: str) -> None:
    """Before anything is built, since libyaml builds by recursion."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(
            event, yaml.CollectionEndEvent
        )
        if depth > DEEPEST + 1 or count > 2 * MOST_VALUES:
            raise InputError(f"{name}: {_TOO_LARGE}")


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
