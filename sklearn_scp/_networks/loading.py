"""What all networks share: the extra that they need, and the errors of loading one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType


def require(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"A pretrained network needs {error.name or module}. Install the networks extra "
            '(pip install ".[networks]" in a checkout), or run: pip install torch transformers '
            "sentence-transformers"
        ) from error


def locate(name: str | os.PathLike[str]) -> str:
    """Return a folder's absolute path, or else the name on the Hugging Face Hub."""
    text = os.fspath(name)
    if text and (folder := Path(text).expanduser()).is_dir():
        return str(folder.resolve())
    if not isinstance(name, str) or text.count("/") > 1 or text[:1] in "./~" or "\\" in text:
        raise ValueError(
            f"There is no folder {text!r}. Give the folder of a network, or its name on the "
            "Hugging Face Hub."
        )
    return text


@contextmanager
def loading(name: str, example: str) -> Iterator[None]:
    """Load a network without progress bars, and say why that failed."""
    bars = require("transformers").utils.logging
    had_bars = bars.is_progress_bar_enabled()
    bars.disable_progress_bar()
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise _explain(error, name, example) from error
    finally:
        if had_bars:
            bars.enable_progress_bar()


def _explain(error: BaseException, name: str, example: str) -> Exception:
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    kinds = " ".join(type(cause).__name__ for cause in causes)
    status = {getattr(getattr(cause, "response", None), "status_code", 0) for cause in causes}
    if status & {401, 403, 404}:
        return ValueError(
            f"{name!r} is no folder, and the Hugging Face Hub has no such network that is open to "
            f"you. Check the name. An example is {example!r}."
        )
    if any(word in kinds for word in ("Connect", "Timeout", "Offline", "LocalEntryNotFound")):
        return ConnectionError(
            f"The network {name!r} is not on this machine, and the Hugging Face Hub cannot be "
            "reached. Connect once to download it, or give a folder that holds it."
        )
    if "trust_remote_code" in str(error):
        return ValueError(
            f"The network {name!r} comes with code of its own, which is never run. Choose another, "
            f"such as {example!r}."
        )
    reason = str(error).partition("\n")[0].rstrip(".")
    return ValueError(f"Cannot load {name!r} as a network like {example!r}: {reason}.")
