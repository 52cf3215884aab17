"""How much memory this process may use."""

import os
import resource
from contextlib import suppress
from pathlib import Path

OUT_OF_MEMORY = (
    "the data do not fit in memory. Merge equal rows into one with a `count`, leave out unused "
    "columns, or use a larger machine."
)

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """Return the least of the machine's bytes of memory, a container's limit and the process's."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)
