"""Constrained clustering of tables in one estimator."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import _check_sample_weight, check_is_fitted

from ._assembly import Assembly
from ._graph.count import count_clusters
from ._graph.graph import Graph, as_graph
from ._graph.reading import read_graph
from ._image.table import check_plain_table
from ._linalg.fingerprints import fingerprints
from ._steps.affinity import KNNAffinity, read_rows
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.fusion import L1WeightFusion
from ._steps.propagation import SelectiveConstraintPropagation
from ._steps.rows import rows_of
from ._supervision.consistency import UnmetError
from ._supervision.known import Parsed, Supervision, read_supervision
from ._tables.subsample import EDITED, MAX_CLUSTERS, Subsample, chunks
from ._utils.dask import is_dask, map_rows
from ._utils.parameters import check_option, warn_unused
from ._utils.threads import numerical


class SCPClustering(Assembly):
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
    past 15,000. A dense table of over 200,000 rows and 67 million entries is clustered by 14,000
    random rows and those with hints, and the others are labelled as in `predict`. `pipeline_` then
    holds that sample. ``"auto"``, over 200 clusters, or limits on their sizes take every row.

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

    _PREPARED_BY = (
        "affinity",
        "n_neighbors",
        "metric",
        "metric_params",
        "learn_metric",
        "random_state",
    )
    # Of a table that is clustered by some of its rows: those, and all the `probabilities_`.
    _sample: Subsample | None = None
    _top: np.ndarray | None = None

    def __init__(
        self,
        n_clusters: int | str | range | None = None,
        *,
        min_cluster_size: int | None = None,
        max_cluster_size: int | None = None,
        noise: bool = False,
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
        steps = [
            ("affinity", KNNAffinity()),
            ("propagation", SelectiveConstraintPropagation()),
            ("fusion", L1WeightFusion()),
            ("cut", ConstrainedNormalizedCut()),
        ]
        return steps[1:] if self.affinity == "precomputed" else steps

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), Constraints or None, default=None
            Partial labels, pairs, or both inside `Constraints`.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 3 acts as three copies of the row. A row of the weight 0 is left out with
            its hints, and is labelled as in `predict`.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If no way is found to meet the hard pairs with `n_clusters`. The message names them.
        """
        pipeline = self._assemble()
        given, X = X, read_rows(self, X, reset=True)
        check_plain_table(given, X.shape[0])
        return self._fit(pipeline, X, y, self._read_weights(sample_weight, X))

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

    @numerical
    def _fit(self, pipeline: Pipeline, X: Any, y: Any, weight: np.ndarray | None) -> Self:
        is_graph = self.affinity == "precomputed"
        if is_graph:
            idle = ["n_neighbors", "metric", "metric_params", "learn_metric", "use_features"]
            warn_unused(self, idle, "affinity='precomputed' takes X as the graph")
        known = read_supervision(y, X.shape[0], self.unlabeled)
        count_clusters(self.n_clusters, known, X.shape[0])
        y, options = Parsed(known, X.shape[:1]), pipeline["cut"]._options()
        if is_graph:
            W, directed = read_graph(X, None, fitting=True)
            if weight is not None:
                W = as_graph(W, replace(rows_of(W), weight=weight))
            self._run_on_graph(pipeline, W, directed, y)
        elif self.metric != "precomputed" and (sample := Subsample.draw(X, known, weight, options)):
            own = None if weight is None else weight[sample.rows]
            self._link(pipeline, X[sample.rows], _among(known, sample), own)
            return self._run_on_sample(pipeline, known, sample)
        else:
            self._run(pipeline, self._link(pipeline, X, y, weight), y)
        self._sample = self._top = None
        return self

    def _run_on_graph(self, pipeline: Pipeline, W: Graph, directed: Any, y: Parsed) -> Self:
        """W is in canonical form. The first step has to know if it was `directed` as given."""
        self._run(pipeline, W, y).pipeline_[0]._directed = directed
        return self

    def _link(self, pipeline: Pipeline, X: Any, y: Parsed, weight: np.ndarray | None) -> Graph:
        if self.verbose:
            print(f"[affinity] finding the neighbours of {X.shape[0]} rows", flush=True)
        return pipeline["affinity"]._fit(X, y, weight).affinity_matrix_

    def _run_on_sample(self, pipeline: Pipeline, known: Supervision, sample: Subsample) -> Self:
        """Run the steps, whose graph is that of the `sample`, and label the whole table."""
        affinity, cut = pipeline["affinity"], pipeline["cut"]
        try:
            new = copy(self)._run(pipeline, affinity.affinity_matrix_, _among(known, sample))
        except UnmetError as error:
            raise UnmetError(sample.rows[error.pairs], error.n_clusters) from None
        new._sample = sample.linked_to(affinity._index)
        codes, new._top = new._assign(cut)
        new.labels_, new.violations_ = cut._decode(codes), sample.rows[new.violations_]
        self.__dict__.update(vars(new))
        return self

    def _assign(self, cut: ConstrainedNormalizedCut) -> tuple[np.ndarray, np.ndarray]:
        """Return the cluster of every row of a sampled table, and the probability of that."""
        assert self._sample is not None
        seen = fingerprints(self.pipeline_["affinity"].affinity_matrix_)
        return self._sample.assign(replace(cut._partition, seen=seen))

    @property
    def _cut(self) -> ConstrainedNormalizedCut:
        check_is_fitted(self)
        return self.pipeline_["cut"]

    @property
    def n_clusters_(self) -> int:
        """The number of clusters, which is that of `classes_`."""
        return len(self.classes_)

    @property
    def probabilities_(self) -> np.ndarray:
        """The probability of each fitted row's own cluster, of shape (n_samples,). 0 for noise."""
        return self._cut._partition.result.top() if self._top is None else self._top.copy()

    @property
    @numerical
    def linkage_(self) -> np.ndarray:
        """The dendrogram of the fitted rows, as of :func:`scipy.cluster.hierarchy.linkage`.

        Each cluster of `labels_` is a branch of it, and each row of noise a leaf above them. Equal
        rows merge at the height 0, and other merges are as high as the silhouette that they cost.
        `labels_at` gives better borders than a level cut does. It is built on access.
        """
        cut, sample = self._cut, self._sample
        return cut._linkage(sample.stand_ins(self._assign(cut)[0]) if sample else slice(None))

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Cluster the rows and return `labels_`. The parameters are those of `fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self.fit(X, y, sample_weight).labels_

    @numerical
    def update(self, y: Any) -> Self:
        """Cluster the same rows again with other supervision, reusing their nearest neighbours.

        The result is that of a new `fit` with the same `sample_weight`, also after `set_params`.
        If `y` is refused, the model stays as it was.

        Parameters
        ----------
        y : array-like of shape (n_samples,), Constraints or None
            All the labels and pairs, not only the new ones.

        Returns
        -------
        self
        """
        X, sample, weight = self._data_to_prepare(), self._sample, self._weight()
        if X is not None:
            return self._fit(self._assemble(), X, y, weight)
        pipeline, known = self._reassemble(), read_supervision(y, len(self.labels_), self.unlabeled)
        y = Parsed(known, self.labels_.shape)
        if self.affinity == "precomputed":
            return self._run_on_graph(pipeline, self._fitted_data(), self.pipeline_[0]._directed, y)
        if sample is None:
            return self._run(pipeline, pipeline["affinity"]._link(y).affinity_matrix_, y)
        if sample.suits(known, pipeline["cut"]._options()):
            pipeline["affinity"]._link(_among(known, sample))
            return self._run_on_sample(pipeline, known, sample)
        if (X := sample.given_rows()) is None:
            raise ValueError(EDITED)
        return self._fit(self._assemble(), X, y, weight)

    @numerical
    def suggest_pairs(self, n: int) -> np.ndarray:
        """Return the pairs of fitted rows that are most worth asking a person about.

        Add the answers to the `Constraints` and call `update`. Several small rounds gain more than
        one large one.

        Parameters
        ----------
        n : int
            How many pairs to return.

        Returns
        -------
        ndarray of shape (n, 2)
            Row indices, the most useful pair first. No answer follows from a chain of the hard
            pairs and labels so far. There are fewer than `n` if those already place every row.
        """
        pairs = self._cut.suggest_pairs(n)
        return pairs if self._sample is None else self._sample.rows[pairs]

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
            return self._cut.labels_at(n_clusters)
        if self._sample.is_random and isinstance(n_clusters, int) and n_clusters > MAX_CLUSTERS:
            raise ValueError(
                f"n_clusters={n_clusters} is too many for the sample of rows by which this large "
                "table was clustered. Set n_clusters, and call update."
            )
        cut = self._cut._at(n_clusters)
        return cut._decode(self._assign(cut)[0])

    @numerical
    def score_samples(self, X: Any) -> np.ndarray:
        """Return how much each row is like the fitted ones. A row of no cluster scores low.

        That is minus the mean distance to its `n_neighbors` nearest fitted rows, which for
        ``metric="cosine"`` is the Euclidean one between unit vectors. A fitted row is not its own
        neighbour, so a quantile of those rows' scores makes a threshold for new ones. With
        ``affinity="precomputed"`` it is the sum of the row's affinities.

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
        X = read_rows(self, X, reset=False)
        return np.concatenate([*map(work, chunks(X))]) if self._sample else work(X)

    def _fitted_data(self) -> Any:
        if "affinity" not in self.pipeline_.named_steps:
            return as_graph(W := self.pipeline_[0]._graph, W.nodes)
        return (self._sample or self.pipeline_["affinity"]._index).given_rows()

    def _weight(self) -> np.ndarray | None:
        return (self._sample or self.pipeline_["cut"]._partition.nodes).weight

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
        return map_rows(partial(copy(self)._predict, as_proba=as_proba), X, empty)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags = ConstrainedNormalizedCut().__sklearn_tags__().classifier_tags
        tags.input_tags.sparse = True
        precomputed = "precomputed" in (self.affinity, self.metric)
        tags.input_tags.pairwise = tags.input_tags.positive_only = precomputed
        return tags


def _among(known: Supervision, sample: Subsample) -> Parsed:
    return Parsed(known.take(sample.rows).without_unused_classes(), ())
