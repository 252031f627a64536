"""Label next month's table with this month's clusters."""

from copy import copy
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._clustering import SCPClustering
from .._columns.cells import listing
from .._columns.frames import columns_of
from .._columns.origin import origin_of, with_origin
from .._graph.nodes import Assignment
from .._steps.affinity import KNNAffinity, read_rows
from .._steps.image_features import ImageFeatures
from .._steps.record_features import RecordFeatures
from .._steps.rows import rows_of
from .._steps.table_features import TableFeatures
from .._supervision.labels import decode
from .._tables.connection import connect
from .._utils.parameters import check_real
from .._utils.threads import numerical
from .clusters import pack_clusters, unpack_clusters
from .encoding import columns_in_use, pack_encoding, pack_pictures, unpack_encoding, unpack_pictures
from .file import TABLE_MODEL
from .transforms import STORABLE, apply_transforms, pack_transform


class TableModel:
    """The encoding and the clusters of a table, which label new rows and can be saved.

    The file holds no pickle, and gives the same labels in every later release. It is the file of
    ``sklearn-scp cluster --save-model`` and ``sklearn-scp apply``.

    Parameters
    ----------
    estimator : Pipeline or SCPClustering
        Fitted. A pipeline may start with `TableFeatures`, `RecordFeatures` or `ImageFeatures`, and
        ends with `SCPClustering`. Between them may stand scikit-learn's scalers, `Normalizer`, and
        linear reductions such as `PCA` and `TruncatedSVD`. Later fits of it do not change this
        model.

    Attributes
    ----------
    classes_ : ndarray of shape (n_clusters,)
        The label of each column of `predict_proba`. Assign other values to name the clusters.
    columns_ : list of str or None
        The columns that a new table needs, in any order and beside any others. If the fitted table
        had no names, this is None, and columns are taken by position.

    See Also
    --------
    SCPClustering : Finds the clusters, and can take more hints.
    SCPPixelClassifier : Has a model file for images.

    Notes
    -----
    A new row gets the votes of its nearest fitted rows, as in `SCPClustering.predict`.
    :doc:`/table-files` describes the file.

    References
    ----------
    - Y. Sun, Y. Ming, X. Zhu and Y. Li, "Out-of-distribution detection with deep nearest
      neighbors", ICML, 2022.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_scp import SCPClustering, TableFeatures, TableModel
    >>> may = pd.DataFrame({"mass": [2, 3, 4, 30, 35, 40], "coat": [*"rrrggg"]})
    >>> y = ["cat", None, None, "dog", None, None]
    >>> model = TableModel(make_pipeline(TableFeatures(), SCPClustering()).fit(may, y))
    >>> model.predict(pd.DataFrame({"name": ["Rex"], "coat": ["g"], "mass": [33]})).tolist()
    ['dog']
    """

    def __init__(self, estimator: Pipeline | SCPClustering) -> None:
        steps = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
        steps = [
            s.estimator if isinstance(s, FrozenEstimator) else s
            for s in steps
            if s not in (None, "passthrough")
        ]
        pictures = steps.pop(0) if isinstance(steps[0], ImageFeatures) and steps[1:] else None
        features = steps[0] if isinstance(steps[0], TableFeatures | RecordFeatures) else None
        between = steps[features is not None : -1]
        if not isinstance(steps[-1], SCPClustering) or any(
            type(s) not in STORABLE for s in between
        ):
            raise ValueError(
                "TableModel takes an SCPClustering, also in a Pipeline after TableFeatures, "
                "RecordFeatures or ImageFeatures, and any of "
                f"{', '.join(kind.__name__ for kind in STORABLE)}; got "
                f"{', '.join(type(s).__name__ for s in steps)}. Store other steps with joblib."
            )
        for step in steps:
            check_is_fitted(step)
        names = getattr(steps[0], "feature_names_in_", None)
        self._unpack(
            {
                "columns": None if names is None else names.tolist(),
                "pictures": pictures and pack_pictures(pictures, None),
                "encoding": features and pack_encoding(features),
                "width": steps[features is not None].n_features_in_,
                "transforms": [part for step in between for part in pack_transform(step)],
                **_pack_result(steps[-1]),
            }
        )

    def _unpack(self, content: dict[str, Any], **for_networks: Any) -> Self:
        self._content, encoding = content, content["encoding"]
        self._features = encoding and unpack_encoding(encoding, **for_networks)
        self._pictures = unpack_pictures(p) if (p := content.get("pictures")) else None
        self._clusters = unpack_clusters(content["clusters"])
        self.classes_, self.columns_ = content["classes"], content["columns"]
        if self.columns_ and self._features:
            self.columns_ = columns_in_use(self._features)
        self._classes()
        return self

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model to one file.

        It shows no cell: words and categories are hashed. But it holds the encoded rows, from which
        numbers can be worked out and guesses confirmed. Of a network it holds the name or folder.

        Parameters
        ----------
        path : path-like
            A model that is there is replaced, once the new one is complete.
        overwrite : bool, default=False
            Whether to replace any other file too.
        """
        TABLE_MODEL.write(Path(path), self._content | {"classes": self._classes()}, overwrite)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model that `save` wrote. No code in the file is run.

        Parameters
        ----------
        path : path-like

        Returns
        -------
        TableModel
        """
        return cls._load(Path(path))

    @classmethod
    def _load(cls, path: Path, **for_networks: Any) -> Self:
        return TABLE_MODEL.read(path, partial(cls.__new__(cls)._unpack, **for_networks))

    def predict(self, X: Any) -> np.ndarray:
        """Return the label of each row. A fitted row keeps its own.

        A new row with a cell that cannot be read gets the estimator's `unlabeled`. So does a row of
        no cluster if that had ``noise=True``, and a record of a new thing among duplicates.

        Parameters
        ----------
        X : {DataFrame, array-like} of shape (n_samples, n_columns)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        codes = self._judge(X)[0].codes()
        return decode(codes, self._classes(), self._content.get("unlabeled", -1))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each of `classes_`. X is as for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
        """
        return self._judge(X)[0].proba()

    def score_samples(self, X: Any) -> np.ndarray:
        """Return how much each row is like the fitted ones, as `SCPClustering.score_samples` does.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._judge(X)[1]

    def threshold(self, share: float = 0.05) -> float:
        """Return the score below which a new row is a stranger to all clusters.

        Parameters
        ----------
        share : float in [0, 1), default=0.05
            The share of the fitted rows that score lower. About as many of the new rows that do
            belong to a cluster are then taken for strangers.

        Returns
        -------
        float
        """
        check_real("share", share, 1)
        scores = rows_of(self._clusters.index.graph).scores()
        return float(np.quantile(np.asarray(scores), share, method="lower"))

    @numerical
    def _judge(self, X: Any) -> tuple[Assignment, np.ndarray]:
        """Return the clusters of the rows and their scores, in one pass."""
        W = connect(self._clusters.index, self._rows(X))
        return self._clusters.partition.extend(W), rows_of(W).scores()  # type: ignore[return-value]

    def _rows(self, X: Any) -> Any:
        """Return the rows as the clustering gets them."""
        expected, points = KNNAffinity(), self._clusters.index.points
        expected.n_features_in_ = self._content.get("width", points.shape[1])
        X = read_rows(expected, self._encode(X), reset=False)
        if transforms := self._content.get("transforms"):
            origin = origin_of(X)
            return with_origin(
                apply_transforms(transforms, X), origin and origin._replace(fields=None)
            )
        return X

    def _as_estimator(self) -> SCPClustering:
        return self._clusters.as_estimator(
            noise=getattr(self._clusters.partition, "noise", None) is not None
        )

    def _widened(self, X: Any) -> Self:
        """Return a model of records with the trigrams of X too, which tell new things apart."""
        if not isinstance(self._features, RecordFeatures) or self._content.get("transforms"):
            return self
        new = copy(self)
        new._features = features = self._features._extended(self._frame(X))
        width = len(features.get_feature_names_out())
        new._content = self._content | {"encoding": pack_encoding(features), "width": width}
        new._clusters = self._clusters.widened(width)
        return new

    def _with_clusters(self, model: SCPClustering, used: list[str]) -> Self:
        """Return this encoding with the clusters of a model that has gone on from these."""
        encoding = self._features and pack_encoding(self._features)
        new = _pack_result(model) | {"used": used, "encoding": encoding}
        return copy(self)._unpack(self._content | new)

    def _with_pictures(self, step: ImageFeatures, column: str) -> Self:
        """Note that the vectors in this `column` are the rows that a `step` makes of pictures."""
        self._content["pictures"], self._pictures = pack_pictures(step, column), step
        return self

    def _classes(self) -> np.ndarray:
        classes, n_clusters = np.asarray(self.classes_), self._clusters.partition.n_clusters
        if classes.shape != (n_clusters,):
            raise ValueError(
                f"classes_ needs a label for each of the {n_clusters} clusters, "
                f"but has the shape {classes.shape}."
            )
        return classes

    def _frame(self, X: Any) -> Any:
        """Return the columns in the order of the fitted table."""
        if self.columns_ and hasattr(X, "columns"):
            given = columns_of(X)
            if missing := [name for name in self.columns_ if name not in given]:
                raise ValueError(
                    f"The model needs the column(s) {listing(missing)}, but X has "
                    f"{listing([*map(str, given)])}. Rename or add them."
                )
            X = pd.DataFrame({name: given[name].array for name in self.columns_})
            X = X.reindex(columns=self._content["columns"])  # Those that are not used stay blank.
        return X

    def _encode(self, X: Any) -> Any:
        with config_context(transform_output="default"):
            X = self._with_rows_of_pictures(X)
            if not self._features:
                return X.to_numpy(float) if isinstance(X, pd.DataFrame) else X
            return self._features.transform(X)

    def _with_rows_of_pictures(self, X: Any) -> Any:
        """Return the `_frame` with a vector for each picture, unless it has those already."""
        if not self._pictures:
            return self._frame(X)
        if (column := self._content["pictures"]["column"]) is None or not hasattr(X, "columns"):
            cells = X[X.columns[0]] if hasattr(X, "columns") else X
            X = pd.DataFrame({column: pd.Series([None, *cells]).iloc[1:].array})
        X = self._frame(X)
        if np.ndim(X[column].iloc[0]) != 1:
            X[column] = [*self._pictures.transform(X[column])]
        return X if self._features else np.stack(X[column].tolist())


def _pack_result(model: SCPClustering) -> dict[str, Any]:
    return {
        "clusters": pack_clusters(model),
        "classes": model.classes_.copy(),
        "used": [*model._used],
        "unlabeled": model.unlabeled,
    }
