"""Cluster a table that stays on the disk, from which each worker reads its own parts."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..._io.tables.stored import (
    RowGroup,
    list_rows,
    open_array,
    parquet_files,
    row_groups,
    sample_of,
)
from ..._io.tables.table import Table
from ..._tables.chunks import spans
from ..._utils.extras import require
from ..listing import find_images
from .features import Features, read_features

# The options that need the cells of all rows, and those that need named columns.
NEED_CELLS = "ask", "ask_labels", "duplicates", "resume", "text_encoder", "network", "pictures"
NEED_NAMES = "columns", "id", "labels", "apart"


def is_stored(args: Namespace) -> bool:
    if args.table.is_dir():
        return bool(parquet_files(args.table)) and not find_images(args.table, args.recursive)
    return bool(args.table.suffix.lower() == ".npy")


def read_stored(args: Namespace) -> tuple[Table, Features]:
    """Return a list of the rows, and their features, which have not been read yet."""
    path, is_array = args.table, not args.table.is_dir()
    refused = [name for name in NEED_CELLS + NEED_NAMES * is_array if getattr(args, name, None)]
    refused += ["scale"] * (is_array and args.scale not in (None, "none"))
    if refused or args.command == "review":
        what = f"--{refused[0].replace('_', '-')}" if refused else "The review"
        raise ValueError(f"{what} needs one table with named columns, such as a Parquet file.")
    if is_array:
        X = open_array(path)
        if args.scheduler:
            read = partial(_read_array, path.absolute())
            X = _lazily(path, read, [(rows, len(X[rows])) for rows in spans(len(X))], X)
        return list_rows(path, len(X), [], []), Features(X, None, {}, {}, {})

    sample = sample_of(path, groups := row_groups(path))
    features = read_features(sample, args, None, with_texts=bool(args.columns))
    read = partial(_encode, features.step)
    X = _lazily(path, read, [(group, group.n_rows) for group in groups], features.X)
    named = (name for name in (args.id, args.labels, args.apart) if name is not None)
    table = list_rows(path, len(X), groups, [sample.header[sample.find(name)] for name in named])
    return table, Features(X, features.step, {}, {}, {})


def _lazily(path: Path, read: Any, parts: list[tuple[Any, int]], like: Any) -> Any:
    """Return a Dask array of what `read` makes of the parts, each of which has so many rows."""
    array = require("dask.array", "dask", path)
    from dask import delayed

    read = delayed(read, traverse=False)
    return array.concatenate(
        [
            array.from_delayed(read(delayed(part, traverse=False)), (n, like.shape[1]), like.dtype)
            for part, n in parts
        ]
    )


def _read_array(path: Path, rows: slice) -> np.ndarray:
    return np.array(open_array(path)[rows])


def _encode(step: Any, group: RowGroup) -> np.ndarray:
    X = step.transform(group.read([*step.feature_names_in_]).to_pandas())
    return np.asarray(X.toarray() if sparse.issparse(X) else X)
