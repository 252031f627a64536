"""The readers that come with the extra ``files``."""

from importlib import import_module
from pathlib import Path
from types import ModuleType


def require(module: str, path: Path) -> ModuleType:
    """Import the module that `path` needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{path} needs {module}. Install the files extra (pip install ".[files]" in a '
            f"checkout), or run: pip install {module}"
        ) from error
