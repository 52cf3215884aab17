from relcore.api import Result, analyse
from relcore.errors import InputError

__version__: str
__all__ = ["InputError", "Result", "__version__", "analyse"]
