"""The file of a `TableModel`: a ZIP archive of one JSON document and NumPy arrays.

Its first member, ``table-model.json``, has the `format`, the `version`, now 2, and the `model`.
Later releases read every version. The parts of `model` are:

columns, classes, unlabeled, used
    The names of the fitted columns and the clusters' labels. Since version 2, the label of noise,
    and the labels that earlier clusters had.
encoding
    For each column, how its cells are read and the numbers of its encoder. Of a network, the name
    and the embedding of a fixed sentence.
pictures
    Since version 2, if rows are pictures: their column, the network, and its row of a fixed
    picture.
width, transforms
    Since version 2: the number of encoded columns, and the scalers and reductions after them.
clusters
    The metric, the columns' weights, the rows with their graph, and their probabilities. Edges are
    weighed by the `typical` distance, or in version 1 by each row's `scale`. Version 2 also has
    the rows that are `noise`, the z-score past which a new row is, the `hints`, and what it takes
    to know the rows again.

In it, ``{"$array": NAME}`` is a member in NumPy's ``.npy`` format, ``{"$list": [...]}`` an array of
objects, and ``{"$csr": [data, indices, indptr], "shape": ...}`` a sparse matrix.
"""

import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._utils.files import replacing

FORMAT, VERSION = "sklearn-scp table model", 2
DOCUMENT = "table-model.json"

T = TypeVar("T")


def is_archive(path: Path) -> bool:
    """Tell whether a file starts as such a model does."""
    with open(path, "rb") as file:
        start = file.read(30 + len(DOCUMENT))
    return start[:2] == b"PK" and start[30:] == DOCUMENT.encode()


def write_archive(path: Path, content: dict[str, Any]) -> None:
    arrays: dict[str, np.ndarray] = {}

    def describe(value: Any) -> Any:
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

    text = json.dumps({"format": FORMAT, "version": VERSION, "model": content}, default=describe)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: Path, build: Callable[[dict[str, Any]], T]) -> T:
    """Return what `build` makes of the content. Its errors count as damage too."""
    if not is_archive(path):
        raise ValueError(
            f"{path} is not the model of a table. Those come from TableModel.save, or from "
            "sklearn-scp cluster --save-model."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            text = archive.read(DOCUMENT)
            if (version := json.loads(text)["version"]) <= VERSION:
                return build(json.loads(text, object_hook=lambda d: _restore(archive, d))["model"])
    except (
        AttributeError, EOFError, LookupError, RuntimeError, TypeError, ValueError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        message = f"{path} is damaged or truncated ({error}). Copy or save it again."
        raise ValueError(message) from None
    raise ValueError(
        f"{path} is a model of version {version}, from a newer release. This one reads up to "
        f"version {VERSION}: upgrade sklearn-scp."
    )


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
