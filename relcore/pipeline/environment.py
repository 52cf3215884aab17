"""The machine, libraries and commits with which a result was computed."""

import getpass
import platform
import re
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from relcore.portable import user_number

# These decide the numbers. A run records every library; a single result records these.
NUMERICAL = ("numpy", "scipy", "pyarrow")

GIT_SECONDS = 10

_LIBRARY_NAME = re.compile(r"[A-Za-z0-9._-]+")


def user_name() -> str:
    """Return the login name of the user, or else their number."""
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError, AttributeError):  # A container's user may have no name.
        return user_number()


def environment() -> dict[str, Any]:
    """Return what each result records of where it was computed."""
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "user": user_name(),
        "libraries": {name: metadata.version(name) for name in NUMERICAL},
    }


@cache
def libraries() -> dict[str, str]:
    """Return the version of each library that relcore needs, directly or through another."""
    versions: dict[str, str] = {}
    seen = set()
    waiting = ["relcore", "snakemake", *NUMERICAL]
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()  # Normalised as in PEP 503.
        if name in seen:
            continue
        seen.add(name)
        try:
            package = metadata.metadata(name)
        except metadata.PackageNotFoundError:  # It is needed only on another platform.
            continue
        versions[name] = package["Version"]
        for requirement in package.get_all("Requires-Dist", []):
            marker = requirement.partition(";")[2]
            if "extra" not in marker and (match := _LIBRARY_NAME.match(requirement)):
                waiting.append(match[0])
    return {name: version for name, version in sorted(versions.items()) if name != "relcore"}


def checkout(whose: str, folder: Path, *new_files_in: str) -> dict[str, Any]:
    """Return the commit of the repository that holds a folder, and whether it has been edited.

    A file that git does not track counts as an edit only within the paths `new_files_in`.
    """
    commit = _git(folder, "rev-parse", "--verify", "HEAD")
    edits = None
    if commit:
        which = ["--", *new_files_in] if new_files_in else ["--untracked-files=no"]
        edits = _git(folder, "status", "--porcelain", *which)
    return {f"{whose}_commit": commit, f"{whose}_dirty": None if edits is None else bool(edits)}


def _git(folder: Path, *arguments: str) -> str | None:
    """Return what a git command prints, or None if it fails."""
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", *arguments]
    try:
        process = subprocess.run(command, cwd=folder, capture_output=True, timeout=GIT_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return process.stdout.decode(errors="replace").strip() if process.returncode == 0 else None
