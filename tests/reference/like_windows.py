"""Makes Python on Linux lack what Windows lacks, and refuse what Windows refuses.

A test installs this as `sitecustomize`, so that it holds in every child process too.
"""

import multiprocessing
import os
import re
import signal
import subprocess  # noqa: F401 - It chooses its system by what it can import, so it comes first.
import sys
from pathlib import Path

import psutil

for name in ("SIGHUP", "SIGUSR1", "SIGALRM", "SIGQUIT", "SIGPIPE"):
    delattr(signal, name)
for name in ("fork", "forkpty", "getuid", "killpg", "sched_getaffinity", "sysconf", "setsid"):
    delattr(os, name)
sys.modules["resource"] = None
multiprocessing.set_start_method("spawn")

DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def refuse(event, arguments):
    if event in ("open", "os.mkdir") and isinstance(arguments[0], str | Path):
        if any(DEVICE.fullmatch(part) for part in Path(arguments[0]).parts):
            raise OSError(f"{arguments[0]} names a device")
        # Python's own removal of a tree opens folders, and its temporary files do, on Linux alone.
        is_folder = event == "open" and Path(arguments[0]).is_dir()
        if is_folder and sys._getframe(1).f_globals["__name__"].startswith("relcore"):
            raise PermissionError(f"{arguments[0]} is a folder")
    if event in ("os.rename", "os.remove"):
        n_paths = 2 if event == "os.rename" else 1
        folder = Path(f"/proc/self/fd/{arguments[-1]}") if arguments[-1] != -1 else Path()
        paths = {str((folder / path).resolve()) for path in arguments[:n_paths]}
        process = psutil.Process()
        in_use = {file.path for file in process.open_files()}
        if paths & in_use and not any(path.endswith(".lock") for path in paths):
            raise PermissionError(13, f"{paths & in_use} is open")


sys.addaudithook(refuse)
