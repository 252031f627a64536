"""What all networks share: the extra that they need, and the errors of loading one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

SAME = 0.999  # The cosine that devices and versions of torch keep between two runs on one input.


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
    """Load a network without progress bars and reports, and say why that failed."""
    bars = require("transformers").utils.logging
    had_bars, verbosity = bars.is_progress_bar_enabled(), bars.get_verbosity()
    bars.disable_progress_bar()
    bars.set_verbosity_error()  # Or it lists the weights that are not needed.
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise _explain(error, name, example) from error
    finally:
        bars.set_verbosity(verbosity)
        if had_bars:
            bars.enable_progress_bar()


def load_weights(kind: Any, name: str, **options: Any) -> Any:
    """Return a model of transformers in single precision, on a GPU if there is one."""
    torch = require("torch")
    model, report = kind.from_pretrained(
        name, dtype=torch.float32, output_loading_info=True, trust_remote_code=False, **options
    )
    # Models of sentences are saved without the pooling layer that they never use.
    if missing := sorted(key for key in report["missing_keys"] if not key.startswith("pooler.")):
        raise ValueError(
            f"it lacks {len(missing)} of its weights, such as {missing[0]}, which would be random. "
            "Download or save it again"
        )
    gpus = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    return model.to(next((kind for kind in gpus if gpus[kind]), "cpu")).eval()


def is_same(before: np.ndarray, now: np.ndarray) -> bool:
    """Tell whether one network has made both these unit vectors of one input."""
    return now.shape == before.shape and bool(now @ before >= SAME)


def check_unchanged(name: str, before: np.ndarray, now: np.ndarray) -> None:
    if not is_same(before, now):
        raise ValueError(
            f"The network {name!r} has changed since the fit. Fit again, or put the earlier "
            "network back."
        )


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
