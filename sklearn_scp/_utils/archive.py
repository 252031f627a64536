"""Model files: a ZIP archive of one JSON document and NumPy arrays, without any pickle.

The document is the first member. It has the `format`, the `version` and the `model`, and later
releases read every version. In it, ``{"$array": NAME}`` is a member in NumPy's ``.npy`` format,
``{"$list": [...]}`` an array of objects, and ``{"$csr": [data, indices, indptr], "shape": ...}`` a
sparse matrix.
"""

import json
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .files import kept, replacing

HEADER = 30  # Bytes before the name of an archive's first member.

T = TypeVar("T")


@dataclass(frozen=True)
class Format:
    """A kind of model. `what` says what such a file is, and `earlier` how one of old started."""

    name: str
    version: int
    document: str
    what: str
    earlier: bytes = b"\0"

    def holds(self, path: Path) -> bool:
        """Tell whether a file starts as such a model does."""
        with open(path, "rb") as file:
            start = file.read(HEADER + len(self.document) + len(self.earlier))
        is_archive = start[:2] == b"PK" and start[HEADER:].startswith(self.document.encode())
        return is_archive or start.startswith(self.earlier)

    def check_replaceable(self, path: Path, remedy: str) -> None:
        if path.is_file() and path.stat().st_size and not self.holds(path):
            raise kept(path, "it is no model of this kind", remedy)

    def write(self, path: Path, content: dict[str, Any], overwrite: bool) -> None:
        if not overwrite:
            self.check_replaceable(path, "overwrite=True")
        arrays: dict[str, np.ndarray] = {}
        whole = {"format": self.name, "version": self.version, "model": content}
        text = json.dumps(whole, default=partial(_describe, arrays))
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(self.document), text, zipfile.ZIP_DEFLATED)
            for name, array in arrays.items():
                with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)

    def read(self, path: Path, build: Callable[[dict[str, Any]], T]) -> T:
        """Return what `build` makes of the content. Its errors count as damage too."""
        if not self.holds(path):
            raise ValueError(f"{path} is not {self.what}. If it was one, it is damaged.")
        with as_damage(path), zipfile.ZipFile(path) as archive:
            if broken := archive.testzip():
                raise ValueError(f"the checksum of {broken} is wrong")
            text = archive.read(self.document)
            if (version := json.loads(text)["version"]) <= self.version:
                return build(json.loads(text, object_hook=partial(_restore, archive))["model"])
        raise ValueError(
            f"{path} is a model of version {version}, from a newer release. This one reads up to "
            f"version {self.version}: upgrade sklearn-scp."
        )


@contextmanager
def as_damage(path: Path) -> Iterator[None]:
    """zipfile, zlib, NumPy and SciPy each have errors of their own for a damaged file."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        message = f"{path} is damaged or truncated ({error}). Copy or save it again."
        raise ValueError(message) from None


def _describe(arrays: dict[str, np.ndarray], value: Any) -> Any:
    if sparse.issparse(value):
        return {"$csr": [value.data, value.indices, value.indptr], "shape": value.shape}
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise ValueError(
            f"A model file cannot hold the {type(value).__name__} {value!r}. Use numbers or "
            "strings as labels and as parameters of the metric."
        )
    if value.dtype.kind == "O":
        return {"$list": value.tolist()}
    arrays[name := f"{len(arrays)}.npy"] = value
    return {"$array": name}


def _restore(archive: zipfile.ZipFile, entry: dict[str, Any]) -> Any:
    match entry:
        case {"$array": name}:
            with archive.open(name) as member:
                return np.lib.format.read_array(member, allow_pickle=False)
        case {"$list": values}:
            return np.array(values, object)
        case {"$csr": parts, "shape": shape}:
            matrix = sparse.csr_array(tuple(parts), tuple(shape))
            matrix.check_format()
            return matrix
    return entry
