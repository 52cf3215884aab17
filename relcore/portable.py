"""All that differs between Linux, macOS and Windows, each with its fallback.

The programs that read a workbook or run a query import this, so it imports little itself.
"""

# pathlib takes longer to import than a small sheet takes to read.
# ruff: noqa: PTH103, PTH111, PTH118, PTH120

import os
import signal
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_CACHES = (
    ("XDG_CACHE_HOME", "~/.cache", ("snakemake", "matplotlib")),
    ("XDG_CONFIG_HOME", "~/.config", ("matplotlib",)),
)


def _optional(module: str) -> ModuleType | None:
    """Return a module of the standard library that only some systems have."""
    try:
        return import_module(module)
    except ImportError:
        return None


def stop_signals() -> list[signal.Signals]:
    """Return the signals by which a user or the system asks a process to stop."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = {name: getattr(signal, name) for name in names if hasattr(signal, name)}
    # Under nohup a hang-up is ignored, and it stays so.
    if "SIGHUP" in numbers and signal.getsignal(numbers["SIGHUP"]) == signal.SIG_IGN:
        del numbers["SIGHUP"]
    return list(numbers.values())


def how_it_ended(return_code: int) -> str:
    """Return a phrase such as "was killed by SIGKILL", for a process that has ended."""
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-return_code).name}"
    return f"ended with the code {return_code}"


def user_number() -> str:
    """Return the user's number, for an account that has no name."""
    return str(getattr(os, "getuid", lambda: "unknown")())


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if affinity := getattr(os, "sched_getaffinity", None):
        return len(affinity(0))
    return os.cpu_count() or 1


def usable_memory() -> int:
    """Return the least of the machine's bytes of memory, a container's limit and the process's."""
    limits = [sys.maxsize]
    if sysconf := getattr(os, "sysconf", None):
        limits.append(sysconf("SC_PAGE_SIZE") * sysconf("SC_PHYS_PAGES"))
    if resource := _optional("resource"):
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(resource.getrlimit(resource.RLIMIT_DATA)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError), open(path, encoding="ascii") as file:  # noqa: PTH123
            limits.append(int(file.read()))
    return min(limit for limit in limits if limit > 0)


def limit_memory(kind: str, most_bytes: int) -> None:
    """Set a limit such as RLIMIT_AS on this process. Windows has none, and macOS refuses."""
    if resource := _optional("resource"):
        with suppress(ValueError, OSError):
            resource.setrlimit(getattr(resource, kind), (most_bytes, most_bytes))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def may_write(path: os.PathLike[str]) -> bool:
    """Return whether this user may write to a file, and create others beside it."""
    if sys.platform == "win32":
        # There `os.access` ignores the rights. Elsewhere, to close a file would drop its locks.
        try:
            os.close(os.open(path, os.O_RDWR))
        except PermissionError:
            return False
    return os.access(path, os.W_OK) and os.access(os.path.dirname(path) or ".", os.W_OK)


def sync_folder(folder: os.PathLike[str]) -> None:
    """Wait until the names of a folder's files are on the disk.

    Windows cannot open a folder, and keeps a journal of names instead.
    """
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def read_lock(path: os.PathLike[str], start: int, length: int) -> Iterator[None]:
    """Hold a shared lock on some bytes of a file, where the system can give one.

    Only Linux has a lock that outlasts the closing of the process's other handles on the file.
    """
    fcntl = _optional("fcntl")
    if fcntl is None or not hasattr(fcntl, "F_OFD_SETLKW"):
        yield
        return
    request = struct.pack("hhqqi", fcntl.F_RDLCK, os.SEEK_SET, start, length, 0)
    with open(path, "rb") as file:  # noqa: PTH123
        with suppress(OSError):  # Some file systems have no locks.
            fcntl.fcntl(file, fcntl.F_OFD_SETLKW, request)
        yield


def child_environment() -> dict[str, str]:
    """Return the environment in which a new Python imports the same modules as this one."""
    folders = [os.path.abspath(folder) for folder in sys.path]  # noqa: PTH100
    return {**os.environ, "PYTHONPATH": os.pathsep.join(folders), "PYTHONIOENCODING": "utf-8"}


def prepare_streams() -> None:
    """Have the standard streams take any label's letters.

    Windows would write to a file or pipe in its old code page, and so lose them.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            keeps_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
            encoding = stream.encoding if keeps_encoding else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def provide_caches() -> None:
    """Give Snakemake and matplotlib temporary folders if the account has no home to write in."""
    if sys.platform in ("win32", "darwin"):
        return
    for variable, default, libraries in _CACHES:
        root = os.environ.get(variable) or os.path.expanduser(default)
        if not all(_is_writable(os.path.join(root, library)) for library in libraries):
            import atexit
            import shutil
            import tempfile

            os.environ[variable] = tempfile.mkdtemp(prefix="relcore-")
            atexit.register(shutil.rmtree, os.environ[variable], ignore_errors=True)


def _is_writable(folder: str) -> bool:
    if folder.startswith("~"):  # The account has no home at all.
        return False
    with suppress(OSError):
        os.makedirs(folder, exist_ok=True)
    return os.access(folder, os.W_OK)
