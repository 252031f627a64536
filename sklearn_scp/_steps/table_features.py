"""Step 1 for tables: raw columns become numbers."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._io.tables.cells import listing
from .._tables.columns import USED, classify
from .._tables.features import fit_encoder
from .._utils.base import Estimator
from .._utils.parameters import check_option


class TableFeatures(TransformerMixin, Estimator):
    r"""Turn a table as it comes into numbers between which distances make sense.

    It takes numbers in any unit, dates, categories, booleans and free text, all with blanks. It
    leaves out ids and constant columns, and warns which. No label or pair is used.

    Parameters
    ----------
    scale : {"robust", "standard", "none"}, default="robust"
        What numbers and dates become. ``"robust"`` tames skew and outliers: see the Notes.
        ``"standard"`` gives mean 0 and variance 1. ``"none"`` keeps the values, for columns that
        share a unit, such as pixels or the entries of an embedding.
    drop_ids : bool, default=True
        Whether to leave out the columns that only identify a row: whole numbers under a name such
        as ``customer_id``, numbers that count the rows, and codes that hardly ever repeat.

    Attributes
    ----------
    kinds_ : dict
        For the name of each column in use, ``"number"``, ``"date"``, ``"category"`` or ``"text"``.
    dropped_ : dict
        For each other column, ``"ids"``, ``"constant"``, ``"empty"`` or ``"lists"``.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    SCPClustering : Clusters the result.
    PixelFeatures : The first step for images.
    sklearn.compose.ColumnTransformer : To choose each column's encoder yourself.

    Notes
    -----
    Each column adds about 2 to the squared distance between two rows that differ in it, as a
    standardised one does on average. With the column's mean :math:`\mu`, standard deviation
    :math:`\sigma` and mid-rank :math:`F(x) \in (0, 1)`, a number x becomes

    .. math:: \frac12 \left(\mathrm{clip}\left(\frac{x - \mu}{\sigma}, -3, 3\right)
              + \sqrt{12} \left(F(x) - \frac12\right)\right).

    The standard score keeps the gaps between clusters, and the rank spreads out a skewed column.
    A blank becomes 0. A date counts as its seconds since 1970.

    Categories are one-hot, with a blank as one more, and a new category as all zeros. Past 64,
    each gets a random unit vector of 32 entries, so memory is linear in the rows. Free text becomes
    a unit vector of the 32 leading singular directions of its tf-idf weights (Deerwester et al.
    1990).

    Strings are read as numbers or dates if they are written as such, like ``"1,250 kg"`` or
    ``"2024-03-01"``. To have a column of codes taken as categories, give it that dtype.

    References
    ----------
    - S. Deerwester et al., "Indexing by latent semantic analysis", Journal of the American Society
      for Information Science 41(6), 1990.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_scp import TableFeatures
    >>> table = pd.DataFrame({"mass": ["2 kg", None, "9 kg"], "coat": ["red", "grey", "red"]})
    >>> TableFeatures().set_output(transform="pandas").fit_transform(table).round(1)
       mass  coat_grey  coat_red
    0  -0.9        0.0       1.0
    1   0.0        1.0       0.0
    2   0.9        0.0       1.0
    """

    def __init__(self, *, scale: str = "robust", drop_ids: bool = True) -> None:
        self.scale = scale
        self.drop_ids = drop_ids

    def _check_parameters(self) -> None:
        check_option("scale", self.scale, "robust", "standard", "none")
        check_option("drop_ids", self.drop_ids, True, False)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find what each column holds, and fit its encoder.

        Parameters
        ----------
        X : {DataFrame, array-like} of shape (n_samples, n_columns)
            A pandas or polars frame, or an array of any dtype.
        y : ignored

        Returns
        -------
        self
        """
        self._check_parameters()
        table = self._read_table(X, fitting=True)
        columns = {name: classify(cells, self.drop_ids) for name, cells in table.items()}
        self._columns = {name: c for name, c in columns.items() if c.kind in USED}
        self.kinds_ = {name: column.kind for name, column in self._columns.items()}
        self.dropped_ = {name: c.kind for name, c in columns.items() if c.kind not in USED}
        dropped = listing([f"{name} ({reason})" for name, reason in self.dropped_.items()])
        if not self.kinds_:
            raise ValueError(
                f"No column tells the {len(X)} sample(s) apart. Found: {dropped}. Add columns that "
                "describe the rows, or set drop_ids=False if those are no ids."
            )
        if self.dropped_:
            warnings.warn(f"TableFeatures leaves out the columns {dropped}.", stacklevel=2)
        with config_context(transform_output="default"):
            self._encoders = {
                name: fit_encoder(column.kind, column.read(table[name]), self.scale)
                for name, column in self._columns.items()
            }
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Encode the rows. They may hold new categories, new words and blanks.

        Parameters
        ----------
        X : {DataFrame, array-like} of shape (n_samples, n_columns)

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
        """
        check_is_fitted(self)
        table = self._read_table(X, fitting=False)
        with config_context(transform_output="default"):
            blocks = [
                self._encoders[name].transform(column.read(table[name])).T
                for name, column in self._columns.items()
            ]
        return np.ascontiguousarray(np.vstack(blocks).T)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the features: a column's own, or that and a category or a number.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns, if X had none.

        Returns
        -------
        ndarray of shape (n_features_out,)
        """
        given = dict(zip(self._names(), self._names(input_features), strict=True))
        names = [given[name] + end for name, e in self._encoders.items() for end in e.endings]
        return np.array(names, object)

    def _names(self, given: Any = None) -> list[str]:
        return OneToOneFeatureMixin.get_feature_names_out(self, given).tolist()

    def _read_table(self, X: Any, *, fitting: bool) -> dict[str, pd.Series]:
        """Validate X, and return its columns by name."""
        if hasattr(X, "columns") and hasattr(X, "shape"):
            if len(set(X.columns)) < X.shape[1]:
                raise ValueError("Several columns of X have the same name. Rename them.")
            # A polars column converts to NumPy without pyarrow, and to pandas only with it.
            columns = [
                X[c] if isinstance(X, pd.DataFrame) else _from_polars(X[c]) for c in X.columns
            ]
        else:
            X = _as_array(X)
            columns = [pd.Series(column, copy=False) for column in X.T]
        if not X.shape[0] or any(column.dtype.kind == "c" for column in columns):
            raise ValueError("X needs at least one row, and no complex numbers.")
        validate_data(self, X, reset=fitting, skip_check_array=True)
        named = zip(self._names(), columns, strict=True)
        return {name: column.rename(name) for name, column in named}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


def _as_array(X: Any) -> np.ndarray:
    if np.ma.isMaskedArray(X):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data)
    elif isinstance(X, list | tuple):
        X = np.array(X, object)  # Or one string would turn every cell into text.
    return check_array(X, dtype=None, ensure_all_finite=False, estimator="TableFeatures")


def _from_polars(column: Any) -> pd.Series:
    values = column.to_numpy()
    is_category = str(column.dtype).startswith(("Categorical", "Enum"))
    return pd.Series(
        [*values] if values.ndim > 1 else values, dtype="category" if is_category else None
    )
