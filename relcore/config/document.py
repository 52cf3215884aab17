"""Reads YAML as plain data, and remembers the line of each key.

Scalars follow YAML 1.2 and not PyYAML's 1.1, in which the site `NO` is false, lot `010` is 8 and
`1e-5` is text.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from relcore.errors import InputError, printable, quoted

MOST_BYTES = 1_000_000
MOST_VALUES = 200_000
DEEPEST = 20
CHARACTERS_PER_VALUE = 100
"""Long text counts as several values, since aliases can repeat it without end."""

UNANSWERED = "ANSWER_HERE"
"""`relcore init --from` writes this for a value that only the user can give."""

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
    """A config's text and data, with the line on which each key stands."""

    name: str
    text: str
    data: Any = None
    lines: dict[str, int] = field(default_factory=dict)
    """The line of each key, by its dotted path."""

    def place(self, key: str) -> str:
        """Return the file, the line of a dotted key or of its nearest parent, and the key."""
        parts = key.split(".")
        parents = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        line = next((self.lines[parent] for parent in parents if parent in self.lines), None)
        pieces = [self.name, f"line {line}" if line else "", printable(key)]
        return ", ".join(filter(None, pieces))


class _DataBuilder:
    """Turns YAML nodes into plain data, within the limits on its size and depth."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[str, int] = {}
        self.n_values = 0

    def build(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        """Return the data of the node to which the keys in `path` lead."""
        self.n_values += 1
        if isinstance(node, yaml.ScalarNode):
            self.n_values += len(node.value) // CHARACTERS_PER_VALUE
        if self.n_values > MOST_VALUES or len(path) > DEEPEST:
            raise self._fault(node, _TOO_LARGE)
        if node.tag not in _PLAIN_TAGS:
            raise self._fault(node, f"the tag {quoted(node.tag)} is not supported. Remove it.")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, str(index))) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            is_quoted = bool(node.style)
            if node.value == UNANSWERED and not is_quoted:
                problem = (
                    f"the question above is still open. Put its answer in place of {UNANSWERED}."
                )
                raise self._fault(node, problem)
            return node.value if is_quoted else _scalar(node.value)
        return self._mapping(node, path)

    def _mapping(self, node: yaml.Node, path: tuple[str, ...]) -> dict[str, Any]:
        """Return a block's keys and values. Those written in it override those merged by `<<`."""
        written: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value_node in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._fault(key, "a key must be plain text. Put it in quotes.")
            if key.value in written:
                raise self._fault(
                    key, f"{quoted(key.value)} is given twice. Keep one, or rename one."
                )
            self.n_values += len(key.value) // CHARACTERS_PER_VALUE
            value = self.build(value_node, (*path, key.value))
            if key.value == "<<" and not key.style:
                blocks = value if isinstance(value, list) else [value]
                for block in blocks:
                    if not isinstance(block, dict):
                        raise self._fault(key, "`<<` takes a block of settings.")
                    merged = block | merged
            else:
                written[key.value] = value
                self.lines[".".join((*path, key.value))] = key.start_mark.line + 1
        return merged | written

    def _fault(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.name}, line {node.start_mark.line + 1}: {problem}")


def parse(text: str, name: str) -> Document:
    """Return the document that YAML text holds. Messages call it `name`."""
    try:
        _check_size(text, name)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{name}, line {mark.line + 1}, column {mark.column + 1}" if mark else name
        raise InputError(
            f"{place}: this is not valid YAML ({getattr(error, 'problem', None) or error}).\n"
            "Indent with plain spaces, close every bracket, and put text that starts with * or "
            "holds a colon in quotes."
        ) from None
    if root is None:
        return Document(name, text)
    builder = _DataBuilder(name)
    data = builder.build(root, ())
    return Document(name, text, data, builder.lines)


def _check_size(text: str, name: str) -> None:
    """Refuse text that is too large or too deep, before libyaml builds it by recursion."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _LOADER)):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > DEEPEST + 1 or count > 2 * MOST_VALUES:
            raise InputError(f"{name}: {_TOO_LARGE}")


def _scalar(text: str) -> Any:
    """Return the null, flag or number that unquoted text stands for, or else the text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
