"""Open the review of a fitted model in a notebook."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._clustering import SCPClustering
from .._columns.frames import columns_of
from .._columns.keys import RowKeys
from .._columns.kinds import USED, as_text, classify
from .._columns.origin import row_keys
from .._image.thumbnails import is_path, thumbnail
from .._linalg.fingerprints import fingerprints
from .._utils.extras import require
from .display import Display
from .session import Review
from .traits import Traits

MAX_COLUMNS = 40  # That are shown.


def review(model: Any, table: Any, path: str | PathLike[str] = "clusters.review") -> Any:
    """Show the clusters of a model in a notebook, where a person can correct them.

    This needs the extra ``review``. :doc:`/review` describes the page.

    Parameters
    ----------
    model : SCPClustering, or a Pipeline that ends with one
        Fitted, and not on a precomputed affinity. It is not changed.
    table : DataFrame, array-like or list, of n_samples rows
        What to show of the fitted rows, in their order: texts, records, pictures or their paths. It
        need not be what was clustered.
    path : path-like, default="clusters.review"
        The file that gets each action at once. If it holds actions already, the review goes on from
        those, also if the table has gained or lost rows.

    Returns
    -------
    widget
        Leave it at the end of a cell to see it. Three attributes follow the actions. ``labels`` has
        the name of each row's cluster, with ``""`` for none. ``hints`` has all labels and pairs as
        `Constraints`. ``model`` is an `SCPClustering` with those clusters.
    """
    require("anywidget", "review", "The review")
    from .widget import ReviewWidget

    clustering = model[-1] if hasattr(model, "steps") else model
    if not isinstance(clustering, SCPClustering) or clustering.affinity == "precomputed":
        raise ValueError(
            "review takes an SCPClustering whose affinity is not precomputed, or a Pipeline that "
            f"ends with one; got {clustering!r}."
        )
    check_is_fitted(clustering)
    if (n_rows := table.shape[0] if hasattr(table, "shape") else len(table)) != len(
        clustering.labels_
    ):
        raise ValueError(
            f"The table has {n_rows} rows, but the model was fitted on "
            f"{len(clustering.labels_)}. Pass the same rows, in the same order."
        )
    return ReviewWidget(Review(clustering, display_of(table), Path(path)))


def display_of(table: Any) -> Display:
    """Columns of vectors are not shown, and the first column of pictures is shown as such."""
    columns = _columns(table)
    of_pictures = next((n for n, c in columns.items() if all(map(_is_picture, c.iloc[:5]))), None)
    hashed, shown, kinds, values = [], dict[str, np.ndarray](), {}, {}
    for name, cells in columns.items():
        if name == of_pictures and not is_path(cells.iloc[0]):
            hashed.append(pd.Series([thumbnail(cell, 32).tobytes() for cell in cells]).to_numpy())
            continue
        with warnings.catch_warnings(action="ignore"):
            column = classify(cells.rename(name), find_ids=len(columns) > 1)
        if column.kind == "lists":
            continue
        is_parsed = column.kind in ("number", "date", "vector")
        hashed.append(column.parse(cells)[0] if is_parsed else as_text(cells))
        if column.kind == "vector" or len(shown) == MAX_COLUMNS:
            continue
        if column.kind in USED and name != of_pictures:
            kinds[len(shown)], values[len(shown)] = column.kind, hashed[-1]
        shown[name] = as_text(cells.map(_rounded) if cells.dtype.kind == "f" else cells)
    shown = shown or {"row": as_text(pd.Series(range(len(hashed[0]))))}
    keys = row_keys(hashed)
    return Display(
        "Clusters",
        [*shown],
        np.column_stack([*shown.values()]),
        Traits(dict(enumerate(shown)), kinds, values),
        RowKeys(keys, keys),
        columns[of_pictures].tolist().__getitem__ if of_pictures else None,
    )


def _columns(table: Any) -> dict[str, pd.Series]:
    if hasattr(table, "columns"):
        return {
            str(name): cells.reset_index(drop=True) for name, cells in columns_of(table).items()
        }
    if getattr(table, "ndim", 1) == 2:
        if sparse.issparse(table) or table.shape[1] > MAX_COLUMNS:  # Nothing that one can read.
            return {"hash": pd.Series(fingerprints(table)).map("{:016x}".format)}
        return _columns(pd.DataFrame(table).add_prefix("x"))
    cells = pd.Series([None, *table]).iloc[1:].reset_index(drop=True).infer_objects()
    return {str(getattr(table, "name", None) or "value"): cells}


def _is_picture(cell: Any) -> bool:
    return is_path(cell) or isinstance(cell, Image.Image) or np.ndim(cell) in (2, 3)


def _rounded(number: float) -> float:
    return number if pd.isna(number) or number % 1 == 0 else float(f"{number:.6g}")
