"""Constrained clustering of tables in one estimator."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import _check_sample_weight, check_is_fitted

from ._columns.origin import origin_of
from ._image.table import check_plain_table
from ._steps.affinity import KNNAffinity, read_rows
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.fusion import L1WeightFusion
from ._steps.propagation import SelectiveConstraintPropagation
from ._supervision.constraints import Constraints, read_indices, read_pairs
from ._table_fits import REENCODED, TableFits
from ._tables.chunks import is_large, spans
from ._tables.subsample import MAX_CLUSTERS
from ._utils.dask import is_dask, map_rows, with_known_shape
from ._utils.parameters import check_option
from ._utils.parts import each
from ._utils.threads import numerical
from ._warm_start import Earlier


class SCPClustering(TableFits):
    """Cluster rows from a few labels, from must-link and cannot-link pairs, or from nothing.

    The work is done by the steps in `pipeline_`. Distances need columns of comparable
    scale, which `TableFeatures` makes of a raw table.

    Parameters
    ----------
    n_clusters : int, "auto", range or None, default=None
        None means one cluster per label, or 2 without labels. Labels may cover only some clusters.
        ``"auto"`` takes the clearest level of the dendrogram, or the one that fits the hints, with
        anything from two clusters to one a row. A range, such as ``range(1, 9)``, bounds that.
    min_cluster_size, max_cluster_size : int, default=None
        Hard limits on the number of rows in each cluster, or on their weight. They hold together
        with the labels and hard pairs, or `fit` raises. New rows in `predict` do not count.
    noise : bool, default=False
        Whether a row of no cluster gets the label `unlabeled`, in `fit` and in `predict`. If False,
        it joins the nearest of a given number of clusters, and ``"auto"`` gives it one of its own.
    warm_start : bool, default=False
        Whether `fit` and `update` go on from the present clusters. X may gain, lose and reorder
        rows. Only those that a new hint or row concerns move, and clusters keep their labels. A
        count is then only a limit on new clusters. See :doc:`/going-on`.
    affinity : {"nearest_neighbors", "precomputed"}, default="nearest_neighbors"
        With ``"precomputed"``, X is a symmetric matrix of nonnegative affinities.
    n_neighbors : int or None, default=None
        Neighbours per row. None means 15.
    metric : str or callable, default="euclidean"
        Any metric of :class:`~sklearn.neighbors.NearestNeighbors`. With ``"precomputed"``, X holds
        distances: all of them, or in a sparse matrix those to near rows.
    metric_params : dict, default=None
        Arguments of the metric, such as ``{"VI": VI}`` for ``"mahalanobis"``.
    learn_metric : bool or "auto", default="auto"
        How `y` weighs the columns, before neighbours are sought. ``"auto"`` shrinks those that are
        unrelated both to `y` and to the columns that matter. True also stretches each column as far
        as it matters. False keeps the metric as it is.
    use_features : bool, default=True
        Whether models of the columns have a say beside the graph, as far as the hints and the
        graph's cut support them. If False, the graph alone decides.
    alpha : float in [0, 1), default=0.8
        How far constraints spread along the graph.
    lam : float, default=0.1
        How weak a propagated constraint has to be to leave an edge as it is.
    unlabeled : int, default=-1
        The value in `y` that means no label. None and NaN always do. It is the label of `noise`.
    n_jobs : int, default=None
        The most threads to use. None means as many as :mod:`threadpoolctl` allows OpenMP, which is
        usually all the cores. The result does not depend on it.
    random_state : int, RandomState or None, default=None
        The same value gives the same result.
    verbose : bool, default=False
        Whether to print the progress of the fit.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        In the label values of `y`. Clusters without a label get unused values.
    classes_ : ndarray of shape (n_clusters,)
        The label of each column of `predict_proba`.
    violations_ : ndarray of shape (n_broken, 2)
        The weighted pairs that `labels_` breaks. Hard ones hold, or `fit` raises.
    pipeline_ : Pipeline
        The fitted steps ``affinity`` (unless precomputed), ``propagation``, ``fusion`` and ``cut``.
        After a warm start, which runs the middle two on a few clusters, those are
        ``"passthrough"``.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    TableFeatures : Encodes a table with categories, blanks and mixed units.
    Constraints : Must-link and cannot-link pairs, to pass as `y`.
    sklearn.cluster.SpectralClustering : The normalized cut without supervision.
    sklearn.semi_supervised.LabelSpreading : Propagation of labels alone.

    Notes
    -----
    The graph of nearest neighbours is agglomerated into a dendrogram, and the branches with the
    best silhouettes are selected. Labels and pairs are propagated along the graph, and join and
    split those clusters as far as they would if one hint in ten were wrong. Expectation
    maximization (EM) then redraws the borders, with a model of a row's cluster that uses its
    neighbours alone or also the columns. Among few clusters, it also starts from the normalized cut
    (Shi and Malik 2000), k-means and label propagation (Zhu et al. 2003).
    :doc:`/method-tables` gives the equations.

    Time and memory are about linear in the number of rows, as the neighbour search is approximate
    past 15,000. A dense table of n > 200,000 rows and d columns, with ``n (d + 128) > 2**26``, is
    clustered by 50,000 random rows and those with hints, and the others are labelled as in
    `predict`. `pipeline_` then holds that sample. Over 1,000 clusters, limits on their sizes, and
    warm starts take every row.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    - J. Shi and J. Malik, "Normalized cuts and image segmentation", IEEE Transactions on Pattern
      Analysis and Machine Intelligence 22(8), 2000.
    - X. Zhu, Z. Ghahramani and J. Lafferty, "Semi-supervised learning using Gaussian fields and
      harmonic functions", ICML, 2003.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_scp import Constraints, SCPClustering
    >>> y = Constraints(150, must_link=[(50, 70)], cannot_link=[(70, 138), (0, 50)])
    >>> labels = SCPClustering(3, random_state=0).fit_predict(load_iris().data, y)
    >>> bool(labels[50] == labels[70] != labels[138])
    True
    """

    def __init__(
        self,
        n_clusters: int | str | range | None = None,
        *,
        min_cluster_size: int | None = None,
        max_cluster_size: int | None = None,
        noise: bool = False,
        warm_start: bool = False,
        affinity: str = "nearest_neighbors",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        learn_metric: bool | str = "auto",
        use_features: bool = True,
        alpha: float = 0.8,
        lam: float = 0.1,
        unlabeled: Any = -1,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.max_cluster_size = max_cluster_size
        self.noise = noise
        self.warm_start = warm_start
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.metric_params = metric_params
        self.learn_metric = learn_metric
        self.use_features = use_features
        self.alpha = alpha
        self.lam = lam
        self.unlabeled = unlabeled
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _steps(self) -> list[tuple[str, Any]]:
        check_option("affinity", self.affinity, "nearest_neighbors", "precomputed")
        check_option("warm_start", self.warm_start, True, False)
        steps = [
            ("affinity", KNNAffinity()),
            ("propagation", SelectiveConstraintPropagation()),
            ("fusion", L1WeightFusion()),
            ("cut", ConstrainedNormalizedCut()),
        ]
        return steps[1:] if self.affinity == "precomputed" else steps

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, init_labels: Any = None
    ) -> Self:
        """Cluster the rows.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            A memory map or a Dask array may be larger than the memory.
        y : array-like of shape (n_samples,), Constraints or None, default=None
            Partial labels, pairs, or both inside `Constraints`.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 3 acts as three copies of the row. A row of the weight 0 is left out with
            its hints, and is labelled as in `predict`.
        init_labels : array-like of shape (n_samples,), default=None
            Clusters to go on from, as `warm_start` does from the present ones. A row with None or
            NaN is placed as a new one, and one with `unlabeled` stays in no cluster.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If no way is found to meet the hard pairs with `n_clusters`. The message names them.
        """
        self._assemble()
        is_warm, new = self.warm_start and hasattr(self, "pipeline_"), copy(self)
        given, X = X, new._read_rows(with_known_shape(X), reset=True)
        check_plain_table(given, X.shape[0])
        weight = self._read_weights(sample_weight, X)
        if init_labels is not None:
            used = self._start().used if is_warm else []
            new._fit_on(
                X, y, weight, Earlier.of_labels(init_labels, X.shape[0], self.unlabeled, used)
            )
        elif is_warm:
            self._check_columns(new, X)
            new._fit_on(X, y, weight, None)
        else:
            new._fit_afresh(X, y, weight)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(vars(new))
        return self

    def _read_rows(self, X: Any, *, reset: bool) -> Any:
        """Validate X. Of a large table, the values are checked as its chunks are read."""
        if not is_large(X):
            return read_rows(self, X, reset=reset)
        read_rows(self, np.zeros((1, X.shape[1])), reset=reset)
        return X

    def _check_columns(self, new: Self, X: Any) -> None:
        """Only our encoders may change the columns, as they tell which row is which."""
        names = (getattr(each, "feature_names_in_", None) for each in (self, new))
        before, now = (None if each is None else each.tolist() for each in names)
        if before and now and before != now and not origin_of(X):
            raise ValueError(REENCODED)

    def _read_weights(self, sample_weight: Any, X: Any) -> np.ndarray | None:
        if sample_weight is None:
            return None
        weight = _check_sample_weight(sample_weight, X, dtype=float, copy=True)
        if weight.min() < 0 or not weight.any():
            raise ValueError("sample_weight must not be negative, and not all weights may be zero.")
        if not weight.all() and "precomputed" in (self.affinity, self.metric):
            raise ValueError(
                "A precomputed matrix takes no sample_weight of zero. Drop those rows and columns."
            )
        return weight

    @property
    def n_clusters_(self) -> int:
        """The number of clusters, which is that of `classes_`."""
        return len(self.classes_)

    @property
    def probabilities_(self) -> np.ndarray:
        """The probability of each fitted row's own cluster, of shape (n_samples,). 0 for noise."""
        return self._cut._partition.result.top() if self._top is None else self._top.copy()

    @property
    def constraints_(self) -> Constraints:
        """The labels and pairs of the last fit. Add more with ``|``, and pass them to `update`."""
        known = self._cut._known
        if self._sample:
            known = known.move(np.arange(len(known.labels)), self._sample.rows, len(self.labels_))
        return known.as_constraints()

    @property
    @numerical
    def linkage_(self) -> np.ndarray:
        """The dendrogram of the fitted rows, as of :func:`scipy.cluster.hierarchy.linkage`.

        Each cluster of `labels_` is a branch of it, and each row of noise a leaf above them. Equal
        rows merge at the height 0, and other merges are as high as the silhouette that they cost.
        `labels_at` gives better borders than a level cut does. It is built on access.
        """
        cut, sample = self._fused_cut(), self._sample
        if sample and self._index:
            return cut._linkage(sample.stand_ins(self._index, self._codes(cut)))
        return cut._linkage(slice(None))

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: Any = None, init_labels: Any = None
    ) -> np.ndarray:
        """Cluster the rows and return `labels_`. The parameters are those of `fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self.fit(X, y, sample_weight, init_labels).labels_

    def update(self, y: Any, init_labels: Any = None) -> Self:
        """Cluster the same rows again with other supervision, reusing their nearest neighbours.

        The result is that of `fit` with the same `sample_weight`, also after `set_params`. With
        `warm_start`, that goes on from the present clusters.
        If `y` is refused, the model stays as it was.

        Parameters
        ----------
        y : array-like of shape (n_samples,), Constraints or None
            All the labels and pairs, not only the new ones.
        init_labels : array-like of shape (n_samples,), default=None
            Clusters to go on from, as in `fit`.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        if init_labels is not None:
            last = self._start()
            start = Earlier.of_labels(init_labels, len(self.labels_), self.unlabeled, last.used)
            return self._fit_on(None, y, self._weight, replace(start, known=last.known))
        if self.warm_start:
            return self._fit_on(None, y, self._weight, None)
        return self._update_afresh(y)

    @numerical
    def suggest_pairs(self, n: int, exclude: Any = None) -> np.ndarray:
        """Return the pairs of fitted rows that are most worth asking a person about.

        Add the answers to the `Constraints` and call `update`. Several small rounds gain more than
        one large one.

        Parameters
        ----------
        n : int
            How many pairs to return.
        exclude : array-like of shape (n_pairs, 2), default=None
            Pairs not to return, such as those that were skipped.

        Returns
        -------
        ndarray of shape (n, 2)
            Row indices, the most useful pair first. No answer follows from a chain of the hard
            pairs and labels so far. There are fewer than `n` if those already place every row.
        """
        cut, excluded = (
            self._fused_cut(),
            self._nodes_of(read_pairs("exclude", exclude, len(self.labels_))),
        )
        return self._rows_of(cut.suggest_pairs(n, excluded[(excluded >= 0).all(axis=1)]))

    @numerical
    def suggest_samples(self, n: int, exclude: Any = None) -> np.ndarray:
        """Return the fitted rows that are most worth a label, which tells more than a pair.

        Those are central rows of the clusters that have no label yet, and of the parts of other
        clusters that may be classes of their own.

        Parameters
        ----------
        n : int
            How many rows to return.
        exclude : array-like of int, default=None
            Rows not to return, such as those that were skipped.

        Returns
        -------
        ndarray of shape (n,)
            Row indices, the most useful first. There are fewer if so few have no label.
        """
        cut = self._fused_cut()
        excluded = self._nodes_of(read_indices("exclude", exclude, len(self.labels_)))
        return self._rows_of(cut.suggest_samples(n, excluded[excluded >= 0]))

    @numerical
    def suspect_pairs(self, n: int) -> np.ndarray:
        """Return the given pairs that are most likely wrong.

        They are ranked by how far the data and the other hints speak against them. So there are
        `n` even if all are right. Ask about them again.

        Parameters
        ----------
        n : int
            The most pairs to return.

        Returns
        -------
        ndarray of shape (n, 2)
            Row indices, the most suspect pair first.
        """
        return self._rows_of(self._cut.suspect_pairs(n))

    @numerical
    def suspect_samples(self, n: int) -> np.ndarray:
        """Return the labelled rows whose label is most likely wrong, ranked as in `suspect_pairs`.

        Parameters
        ----------
        n : int
            The most rows to return.

        Returns
        -------
        ndarray of shape (n,)
            Row indices, the most suspect first.
        """
        return self._rows_of(self._cut.suspect_samples(n))

    @numerical
    def _suspects(self, least: float, *, of_labels: bool) -> list[tuple[int, ...]]:
        """Return the rows of each hint with at least these log-odds against it, worst first."""
        rows, odds = self._cut._suspects(of_labels=of_labels)
        return [*map(tuple, self._rows_of(rows[odds >= least]).tolist())]

    def _rows_of(self, nodes: np.ndarray) -> np.ndarray:
        return nodes if self._sample is None else self._sample.rows[nodes]

    def _nodes_of(self, rows: np.ndarray) -> np.ndarray:
        """Return each row's place in the sample, or -1."""
        if self._sample is None:
            return rows
        return np.where(np.isin(rows, self._sample.rows), self._sample.rows.searchsorted(rows), -1)

    @numerical
    def labels_at(self, n_clusters: int) -> np.ndarray:
        """Return the labels of the fitted rows at another number of clusters.

        That many branches of the dendrogram are selected, and their borders redrawn. The hints hold
        as they do in `labels_`, and the model stays as it is.

        Parameters
        ----------
        n_clusters : int
            At least the number of labels in `y`.

        Returns
        -------
        ndarray of shape (n_samples,)
            As a fit with that `n_clusters` would give, or `labels_` for `n_clusters_`.
        """
        if self._sample is None:
            return self._fused_cut().labels_at(n_clusters)
        if self._sample.is_random and isinstance(n_clusters, int) and n_clusters > MAX_CLUSTERS:
            raise ValueError(
                f"n_clusters={n_clusters} is too many for the sample of rows by which this large "
                "table was clustered. Set n_clusters, and call update."
            )
        cut = self._cut._at(n_clusters)
        return cut._decode(self._codes(cut))

    @numerical
    def score_samples(self, X: Any) -> np.ndarray:
        """Return how much each row is like the fitted ones. A row of no cluster scores low.

        That is minus the distance to its nearest fitted rows, of which the r-th has the weight
        ``1 / r^3``. For ``metric="cosine"`` it is the Euclidean one between unit vectors. A fitted
        row is not its own neighbour, so a quantile of those rows' scores makes a threshold for new
        ones. With ``affinity="precomputed"`` it is the sum of the row's affinities.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        return self._in_chunks(self.pipeline_.score_samples, X)

    def _extend(self, X: Any, *, as_proba: bool) -> Any:
        return self._in_chunks(partial(super()._extend, as_proba=as_proba), X)

    @numerical
    def _in_chunks(self, work: Callable[[Any], np.ndarray], X: Any) -> np.ndarray:
        """Where the fitted table was too large to copy, so may X be."""
        if not self._sample:
            return work(read_rows(self, X, reset=False))
        X = self._read_rows(X, reset=False)
        return np.concatenate(each(lambda rows: work(X[rows]), spans(X.shape[0])))

    def _predict(self, X: Any, *, as_proba: bool) -> Any:
        if not is_dask(X):
            return super()._predict(X, as_proba=as_proba)
        check_is_fitted(self)
        if X.ndim != 2 or X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has the shape {X.shape}, but SCPClustering is expecting rows of "
                f"{self.n_features_in_} features."
            )
        empty = np.zeros((0, self.n_clusters_)) if as_proba else self.classes_[:0]
        sent = copy(self)  # The workers need nothing that has a row for each of a large table's.
        sent._sample, sent._top, sent.labels_ = None, None, self.labels_[:0]
        return map_rows(partial(sent._predict, as_proba=as_proba), X, empty)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags = ConstrainedNormalizedCut().__sklearn_tags__().classifier_tags
        tags.input_tags.sparse = True
        precomputed = "precomputed" in (self.affinity, self.metric)
        tags.input_tags.pairwise = tags.input_tags.positive_only = precomputed
        return tags
