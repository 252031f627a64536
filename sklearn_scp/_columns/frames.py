"""The columns of a pandas or polars frame, or of an array, as plain pandas series."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data


def read_frame(estimator: Any, X: Any, *, fitting: bool) -> dict[str, pd.Series]:
    """Validate X, and return its columns by name."""
    if hasattr(X, "columns") and hasattr(X, "shape"):
        columns = [*columns_of(X).values()]
    else:
        X = _as_array(X, type(estimator).__name__)
        columns = [pd.Series(column, copy=False) for column in X.T]
    if not X.shape[0] or any(column.dtype.kind == "c" for column in columns):
        raise ValueError("X needs at least one row, and no complex numbers.")
    validate_data(estimator, X, reset=fitting, skip_check_array=True)
    named = zip(column_names(estimator), columns, strict=True)
    return {name: _plain(column).rename(name) for name, column in named}


def columns_of(frame: Any) -> dict[Any, pd.Series]:
    if len(set(frame.columns)) < frame.shape[1]:
        raise ValueError("Several columns of X have the same name. Rename them.")
    if isinstance(frame, pd.DataFrame):
        return dict(frame.items())
    # A polars column converts to NumPy without pyarrow, and to pandas only with it.
    return {name: _from_polars(frame[name]) for name in frame.columns}


def column_names(estimator: Any, given: Any = None) -> list[str]:
    return list(OneToOneFeatureMixin.get_feature_names_out(estimator, given))


def _plain(cells: pd.Series) -> pd.Series:
    """Return the cells so that their kind does not depend on how pandas stores them."""
    dtype = cells.dtype
    if isinstance(dtype, pd.SparseDtype):
        return cells.sparse.to_dense()
    if isinstance(dtype, pd.PeriodDtype):
        return cells.dt.to_timestamp()
    if isinstance(dtype, pd.ArrowDtype) and dtype.name.startswith("dictionary"):
        return cells.astype(object).astype("category")
    if dtype.kind in "SUV" or (isinstance(dtype, pd.ArrowDtype) and dtype.kind == "O"):
        return cells.astype(object)
    return cells


def _as_array(X: Any, estimator: str) -> np.ndarray:
    if np.ma.isMaskedArray(X):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data)
    elif isinstance(X, list | tuple):
        X = np.array(X, object)  # Or one string would turn every cell into text.
    return np.asarray(check_array(X, dtype=None, ensure_all_finite=False, estimator=estimator))


def _from_polars(column: Any) -> pd.Series:
    values = column.to_numpy()
    is_category = str(column.dtype).startswith(("Categorical", "Enum"))
    return pd.Series(
        [*values] if values.ndim > 1 else values, dtype="category" if is_category else None
    )
