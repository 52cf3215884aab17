"""Values that are made, and libraries that are loaded, when they are first needed."""

import importlib
import threading
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")

# Jobs are threads, and two of them that import SciPy's interlocking packages could deadlock.
_IMPORTING = threading.Lock()


def library(name: str) -> ModuleType:
    """Return a module that is slow to import, and that most runs never need."""
    with _IMPORTING:
        return importlib.import_module(name)


class LazyMapping(Mapping[str, T]):
    """Each value comes from a function of no arguments, which is called once at most."""

    def __init__(self, makers: Mapping[str, Callable[[], T]]) -> None:
        self._makers = makers
        self._made: dict[str, T] = {}

    def __getitem__(self, key: str) -> T:
        if key not in self._made:
            self._made[key] = self._makers[key]()
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return key in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)
