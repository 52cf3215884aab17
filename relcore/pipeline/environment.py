"""What a result was computed with."""

import getpass
import os
import platform
import re
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

# These decide the numbers. A run records every library; a single result records these.
NUMERICAL = ("numpy", "scipy", "pyarrow")

_NAME = re.compile(r"[A-Za-z0-9._-]+")


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return str(os.getuid())


def environment() -> dict[str, Any]:
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "user": user_name(),
        "libraries": {name: metadata.version(name) for name in NUMERICAL},
    }


@cache
def libraries() -> dict[str, str]:
    """The installed version of each library that relcore needs, directly or through another."""
    found: dict[str, str] = {}
    waiting, seen = ["relcore", "snakemake", *NUMERICAL], set()
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        if name in seen:
            continue
        seen.add(name)
        try:
            facts = metadata.metadata(name)
        except metadata.PackageNotFoundError:  # Needed only on another platform.
            continue
        found[name] = facts["Version"]
        needs = [
            line
            for line in facts.get_all("Requires-Dist", [])
            if "extra" not in line.partition(";")[2]
        ]
        waiting += [match[0] for line in needs if (match := _NAME.match(line))]
    return {name: version for name, version in sorted(found.items()) if name != "relcore"}


def git_commit(folder: Path) -> str | None:
    """Of the repository that holds this folder."""
    try:
        command = ["git", "rev-parse", "--verify", "HEAD"]
        ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return ended.stdout.strip() if ended.returncode == 0 else None
