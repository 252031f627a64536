"""Step 1 for lists of records: those of the same thing become near rows."""

import warnings
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._columns.cells import listing
from .._columns.frames import column_names, read_frame
from .._columns.kinds import as_text, identify_field
from .._columns.origin import Origin, row_keys, with_origin
from .._columns.records import RecordEncoder
from .._utils.base import Estimator
from .._utils.parameters import check_option
from .base import FixedOutputMixin


class RecordFeatures(FixedOutputMixin, Estimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    r"""Encode raw records so that those of the same thing have a high cosine.

    It compares spellings, and so withstands typing errors, abbreviations, blanks, and values that
    one source puts in another field than the next. Follow it with ``SCPClustering("auto",
    metric="cosine")``.

    Parameters
    ----------
    drop_ids : bool, default=True
        Whether to leave out the columns that number the records, such as ``row_id``. One in which
        some value repeats is kept, as it may identify the things.

    Attributes
    ----------
    fields_ : list of str
        The names of the columns in use.
    dropped_ : dict
        For each other column, ``"ids"``, ``"constant"``, ``"empty"`` or ``"lists"``.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    TableFeatures : Encodes a table to find broad groups.
    Constraints.from_groups : Says which lists are free of duplicates.

    Notes
    -----
    Every cell is read as text, without case, accents, or the punctuation within a word. A character
    trigram t that is c times in field f, and in :math:`n_t` of the n records, has the weight

    .. math:: w_{ft} = (1 + \log c) \left(1 + \log \frac{1 + n}{1 + n_t}\right)^2.

    The square lets a rare model number outweigh many common words. The weight is halved where
    :math:`n_t = 1`, as that may be a typing error. A record's feature is
    :math:`(\sum_f w_{ft}^2 / \lVert w_f \rVert)^{1/2}`, so that a long description does not drown a
    short name, and each record is scaled to unit length. A blank adds nothing.

    The last feature holds the trigrams that `fit` has not seen, which make a record less like all
    the fitted ones.

    The output also carries each field by itself, so that a clustering which follows it directly
    learns from its hints which fields tell things apart.

    References
    ----------
    - W. Cohen, P. Ravikumar and S. Fienberg, "A comparison of string distance metrics for
      name-matching tasks", IJCAI Workshop on Information Integration on the Web, 2003.

    Examples
    --------
    >>> from sklearn_scp import RecordFeatures
    >>> records = [["Sony KDL-40 TV", None], ["TV", "sony kdl40"], ["Sony KDL-52 TV", "black"]]
    >>> X = RecordFeatures().fit_transform(records)
    >>> bool((X @ X.T)[0, 1] > 0.9 > (X @ X.T)[0, 2])
    True
    """

    _encoding = 0  # Tells one fit from another.

    def __init__(self, *, drop_ids: bool = True) -> None:
        self.drop_ids = drop_ids

    def _check_parameters(self) -> None:
        check_option("drop_ids", self.drop_ids, True, False)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the columns to use, and how rare each trigram is.

        Parameters
        ----------
        X : {DataFrame, array-like} of shape (n_samples, n_columns)
            A pandas or polars frame, or an array of any dtype.
        y : ignored

        Returns
        -------
        self
        """
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> sparse.csr_array:
        """Fit, and encode the same records. The parameters are those of `fit`.

        Returns
        -------
        sparse array of shape (n_samples, n_features_out)
        """
        self._check_parameters()
        table = read_frame(self, X, fitting=True)
        kinds = {name: identify_field(cells, self.drop_ids) for name, cells in table.items()}
        self.fields_ = [name for name, kind in kinds.items() if kind == "field"]
        self.dropped_ = {name: kind for name, kind in kinds.items() if kind != "field"}
        dropped = listing([f"{name} ({reason})" for name, reason in self.dropped_.items()])
        if not self.fields_:
            raise ValueError(
                f"No column tells the {len(X)} sample(s) apart. Found: {dropped}. Add columns that "
                "describe the records, or set drop_ids=False if those are no ids."
            )
        if self.dropped_:
            warnings.warn(f"RecordFeatures leaves out the columns {dropped}.", stacklevel=2)
        self._encoder, (features, fields) = RecordEncoder.fit(texts := self._texts(table))
        keys = row_keys(texts)
        self._encoding = int(keys.sum())
        return with_origin(features, Origin(keys, self._encoding, fields))

    def transform(self, X: Any) -> sparse.csr_array:
        """Encode records, which may be new.

        Parameters
        ----------
        X : {DataFrame, array-like} of shape (n_samples, n_columns)

        Returns
        -------
        sparse array of shape (n_samples, n_features_out)
            Unit rows, in single precision.
        """
        check_is_fitted(self)
        texts = self._texts(read_frame(self, X, fitting=False))
        features, fields = self._encoder.transform(texts)
        return with_origin(features, Origin(row_keys(texts), self._encoding, fields))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the trigrams, and then ``"(other)"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only checked.

        Returns
        -------
        ndarray of shape (n_features_out,)
        """
        column_names(self, input_features)
        return np.array([*self._encoder.grams.terms, "(other)"], object)

    def _extended(self, X: Any) -> Self:
        """Return this encoder with further columns, for the trigrams that only X has."""
        new = copy(self)
        new._encoder = self._encoder.extended(self._texts(read_frame(self, X, fitting=False)))
        return new

    def _texts(self, table: dict[str, pd.Series]) -> list[np.ndarray]:
        return [as_text(table[name]) for name in self.fields_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = []
        return tags
