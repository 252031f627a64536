"""Step 1 for tables: raw columns become numbers."""

import warnings
from collections import Counter
from os import PathLike
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._columns.cells import listing
from .._columns.encoders import (
    CategoryEncoder,
    CustomEncoder,
    Encoder,
    NetworkEncoder,
    NumberEncoder,
    TextEncoder,
    VectorEncoder,
)
from .._columns.frames import column_names, read_frame
from .._columns.kinds import USED, classify
from .._columns.origin import Origin, row_keys, with_origin
from .._networks.sentences import SentenceNetwork
from .._utils.base import Estimator
from .._utils.parameters import check_option, warn_unused


class TableFeatures(TransformerMixin, Estimator):
    r"""Turn a table as it comes into numbers between which distances make sense.

    It takes numbers in any unit, dates, categories, booleans, free text and embeddings, all with
    blanks. It leaves out ids and constant columns, and warns which. No label or pair is used: those
    weigh the columns later, in `SCPClustering`.

    Parameters
    ----------
    scale : {"robust", "standard", "none"}, default="robust"
        What numbers and dates become. ``"robust"`` tames skew and outliers: see the Notes.
        ``"standard"`` gives mean 0 and variance 1. ``"none"`` keeps the values, for columns that
        share a unit, such as pixels or the entries of an embedding.
    drop_ids : bool, default=True
        Whether to leave out the columns that only identify a row: whole numbers under a name such
        as ``customer_id``, numbers that count the rows, and codes that hardly ever repeat.
    text_encoder : str, path-like, transformer or None, default=None
        What turns free text into numbers. None uses its words. A string or a path is the name or
        folder of a sentence-transformers model, such as
        ``"sentence-transformers/all-MiniLM-L6-v2"``, which needs the extra ``networks``. A
        transformer is cloned for each column of text, and gets a list of strings.
    text_prompt : str, default=None
        What a network reads before each text, such as ``"query: "`` for the E5 models. None takes
        the prompt for clustering from its configuration, or else its default or that for queries.

    Attributes
    ----------
    kinds_ : dict
        For the name of each column in use, ``"number"``, ``"date"``, ``"category"``, ``"text"`` or
        ``"vector"``.
    dropped_ : dict
        For each other column, ``"ids"``, ``"constant"``, ``"empty"`` or ``"lists"``.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    SCPClustering : Clusters the result.
    RecordFeatures : Encodes records to find those of the same thing.
    PixelFeatures : The first step for images.
    sklearn.compose.ColumnTransformer : To choose each column's encoder yourself.

    Notes
    -----
    A number or a category adds about 2 to the squared distance between two rows that differ in it,
    as a standardised column does on average. With the column's mean :math:`\mu`, standard
    deviation :math:`\sigma` and mid-rank :math:`F(x) \in (0, 1)`, a number x becomes

    .. math:: \frac12 \left(\mathrm{clip}\left(\frac{x - \mu}{\sigma}, -3, 3\right)
              + \sqrt{12} \left(F(x) - \frac12\right)\right).

    The standard score keeps the gaps between clusters, and the rank spreads out a skewed column.
    A blank becomes 0. A date counts as its seconds since 1970.

    Categories are one-hot, with a blank as one more, and a new category as all zeros. Past 64,
    each gets a random unit vector of 32 entries, so memory is linear in the rows.

    Free text becomes a vector on the 300 leading singular directions of the tf-idf weights of its
    words and their character 4-grams (Deerwester et al. 1990). Such a vector of d entries, like an
    embedding, is scaled to a squared length of :math:`\sqrt d`. Its distances then vary from pair
    to pair as much as a number's do.

    Strings are read as numbers or dates if they are written as such, like ``"1,250 kg"``,
    ``"$47.5K"`` or ``"1-May-24"``. To have a column of codes taken as categories, give it that
    dtype.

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

    _encoding = 0  # Tells one fit from another.

    def __init__(
        self,
        *,
        scale: str = "robust",
        drop_ids: bool = True,
        text_encoder: Any = None,
        text_prompt: str | None = None,
    ) -> None:
        self.scale = scale
        self.drop_ids = drop_ids
        self.text_encoder = text_encoder
        self.text_prompt = text_prompt

    def _check_parameters(self) -> None:
        check_option("scale", self.scale, "robust", "standard", "none")
        check_option("drop_ids", self.drop_ids, True, False)
        if not isinstance(self.text_prompt, str | None):
            raise ValueError(f"text_prompt must be a string or None; got {self.text_prompt!r}.")
        encoder = self.text_encoder
        is_transformer = hasattr(encoder, "fit_transform") and hasattr(encoder, "transform")
        if not (is_transformer or isinstance(encoder, str | PathLike | SentenceNetwork | None)):
            raise ValueError(
                "text_encoder must be the name or folder of a sentence-transformers model, a "
                f"scikit-learn transformer, or None; got a {type(encoder).__name__}."
            )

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
        self._fit(X)
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> np.ndarray:
        """Fit, and encode the same rows. The parameters are those of `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
        """
        return self._encode(*self._fit(X, **fit_params))

    def _fit(self, X: Any) -> tuple[dict[str, np.ndarray], np.ndarray, dict[str, np.ndarray]]:
        """Return the columns in use, the rows with bad cells, and finished features."""
        self._check_parameters()
        table = read_frame(self, X, fitting=True)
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
            warnings.warn(f"TableFeatures leaves out the columns {dropped}.", stacklevel=3)
        if not isinstance(self.text_encoder, str | PathLike):
            warn_unused(self, ["text_prompt"], "text_encoder names no network")
        if "text" not in self.kinds_.values():
            warn_unused(self, ["text_encoder"], "no column holds free text")
        values, unread = self._read(table, "They count as blank.")
        self._encoding = int(row_keys(values.values()).sum())
        with config_context(transform_output="default"):
            fitted = {name: self._fit_encoder(self.kinds_[name], values[name]) for name in values}
        self._encoders = {name: encoder for name, (encoder, _) in fitted.items()}
        return values, unread, {n: done for n, (_, done) in fitted.items() if done is not None}

    def _read(self, table: Any, effect: str) -> tuple[dict[str, np.ndarray], np.ndarray]:
        read = {name: column.read(table[name], effect) for name, column in self._columns.items()}
        unread = np.any([bad for _, bad in read.values()], axis=0)
        return {name: values for name, (values, _) in read.items()}, np.asarray(unread)

    def _fit_encoder(self, kind: str, values: np.ndarray) -> tuple[Encoder, np.ndarray | None]:
        match kind, self.text_encoder:
            case "number" | "date", _:
                return NumberEncoder.fit(values, self.scale), None
            case "category", _:
                return CategoryEncoder.fit(values), None
            case "vector", _:
                return VectorEncoder.fit(values, self.scale), None
            case _, None:
                return TextEncoder.fit(values, self.scale), None
            case _, str() | PathLike() as name:
                return NetworkEncoder.fit(
                    SentenceNetwork.named(name, self.text_prompt), self.scale
                ), None
            case _, SentenceNetwork() as network:
                return NetworkEncoder.fit(network, self.scale), None
        return CustomEncoder.fit(self.text_encoder, values, self.scale)

    def transform(self, X: Any) -> np.ndarray:
        """Encode the rows. They may hold new categories, new words and blanks.

        A cell that cannot be read, such as one in another unit, counts as blank. `SCPClustering`
        then gives that row no cluster, unless it is a fitted one.

        Parameters
        ----------
        X : {DataFrame, array-like} of shape (n_samples, n_columns)

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
        """
        check_is_fitted(self)
        table = read_frame(self, X, fitting=False)
        return self._encode(*self._read(table, "A new row with one gets no cluster."), {})

    def _encode(
        self, values: dict[str, np.ndarray], unread: np.ndarray, done: dict[str, np.ndarray]
    ) -> np.ndarray:
        with config_context(transform_output="default"):
            blocks = [
                (done[name] if name in done else encoder.transform(values[name])).T
                for name, encoder in self._encoders.items()
            ]
        origin = Origin(row_keys(values.values()), self._encoding, None, unread)
        return with_origin(np.ascontiguousarray(np.vstack(blocks).T), origin)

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
        given = dict(zip(column_names(self), column_names(self, input_features), strict=True))
        names = [given[name] + end for name, e in self._encoders.items() for end in e.endings]
        taken, seen = set(names), Counter[str]()
        for i, name in enumerate(names):
            seen[name] += 1
            while seen[name] > 1 and names[i] in taken:  # As a blank beside the text "nan".
                names[i] += "_"
            taken.add(names[i])
        return np.array(names, object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags
