"""What a result was computed with."""

import getpass
import os
import platform
from functools import cache
from importlib import metadata

from relcore.files import canonical

LIBRARIES = ("numpy", "scipy", "pyarrow", "pydantic", "sqlalchemy", "snakemake")


@cache
def environment() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = str(os.getuid())
    return canonical(
        {
            "python": platform.python_version(),
            "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
            "user": user,
            "libraries": {name: metadata.version(name) for name in LIBRARIES},
        }
    )
