"""The libraries that come with an extra."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, asker: object) -> ModuleType:
    """Import the module that the `asker` needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{asker} needs {module}. Install the {extra} extra (pip install ".[{extra}]" in a '
            f"checkout), or run: pip install {module.replace('_', '-')}"
        ) from error
