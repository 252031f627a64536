"""What the encoders of tables tell the next step beside the features.

It rides on a subclass of the array, and any array that is derived from that has none.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse


class Origin(NamedTuple):
    """Where encoded rows come from.

    Attributes
    ----------
    keys : ndarray of shape (n_samples,)
        A hash of each raw row, which stays when the encoder is fitted again.
    encoding : int
        The same for all rows that one fit has encoded.
    fields : sparse array of shape (n_fields * n_samples, n_features) or None
        Of records, each field by itself as a unit row. The fields are stacked.
    unread : ndarray of shape (n_samples,) or None
        Whether a row has a cell that could not be read, and so stands for nothing.
    """

    keys: np.ndarray
    encoding: int
    fields: sparse.csr_array | None = None
    unread: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Origin":
        if self.fields is None:
            unread = None if self.unread is None else self.unread[rows]
            return Origin(self.keys[rows], self.encoding, None, unread)
        stacked = np.arange(0, self.fields.shape[0], len(self.keys))[:, None] + rows
        return Origin(self.keys[rows], self.encoding, self.fields[stacked.ravel()])


class EncodedArray(np.ndarray):
    origin: Origin | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_origin, (np.asarray(self), self.origin and tuple(self.origin))


class EncodedMatrix(sparse.csr_array):
    origin: Origin | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_origin, (sparse.csr_array(self), self.origin and tuple(self.origin))


def with_origin(X: Any, origin: tuple[Any, ...] | None) -> Any:
    """Stored features name this function, so it has to stay where it is."""
    if origin is None:
        return X
    X = EncodedMatrix(X) if sparse.issparse(X) else X.view(EncodedArray)
    X.origin = Origin(*origin)
    return X


def origin_of(X: Any) -> Origin | None:
    return X.origin if isinstance(X, EncodedArray | EncodedMatrix) else None


def row_keys(columns: Iterable[np.ndarray]) -> np.ndarray:
    """Hash the rows of columns of strings, numbers or vectors.

    Numbers count to single precision, as a spreadsheet drops the last digits.
    """
    keys: Any = np.uint64(0)
    for values in columns:
        if values.dtype.kind == "f":
            mantissa, exponent = np.frexp(values.reshape(len(values), -1))
            coarse = np.ldexp(mantissa.astype(np.float32).astype(float), exponent) + 0.0
            # Whole numbers, such as ids and times, keep all their digits.
            values = np.where(
                values.reshape(coarse.shape) % 1 == 0, values.reshape(coarse.shape), coarse
            )
            hashes = pd.util.hash_array(np.nan_to_num(values, nan=np.inf).ravel())
            values = hashes.reshape(coarse.shape) @ np.arange(
                1, 2 * coarse.shape[1], 2, dtype=np.uint64
            )
        keys = pd.util.hash_array(keys + pd.util.hash_array(values))
    return np.asarray(keys)
