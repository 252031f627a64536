"""Step 2: rows of features become a sparse symmetric graph."""

import re
import warnings
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.neighbors import VALID_METRICS
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._classes import selection
from .._classes.collection import Collection
from .._classes.pixels import SelectedPixels, check_unlabeled, pixels_of
from .._columns.origin import origin_of, with_origin
from .._graph.graph import Graph, as_graph
from .._graph.nodes import Rows
from .._image.layout import Layout
from .._image.raster import Raster
from .._image.table import (
    LOST,
    REMEDY,
    PixelTable,
    as_raster,
    color_gain,
    count_colors,
    find_grid,
    note_arrived,
    without_grid,
)
from .._linalg.matrices import reciprocal, row_of_entries, with_data
from .._regions import edges
from .._regions.superpixels import Superpixels, superpixels_of
from .._supervision.known import Supervision
from .._tables.connection import connect
from .._tables.index import RowIndex, can_learn_metric
from .._utils.base import Estimator
from .._utils.parameters import check_count, check_option, make_rng, warn_unused
from .._utils.threads import numerical
from .base import FixedOutputMixin, warn_idle

# What scikit-learn, NumPy and pandas say of blanks, text and dates among numbers.
RAW_VALUES = re.compile(
    r"NaN|NAType|string to float|bytes/strings|Timestamp|[Dd]ate[Tt]ime|Timedelta"
)
WITHOUT_PARAMETERS = ("cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "precomputed")


class KNNAffinity(FixedOutputMixin, Estimator):
    r"""Build a sparse symmetric graph of nearest neighbours, with weights that need no scale.

    The nodes of a table are its rows. The output of `PixelFeatures` is first grouped into
    superpixels that stand for the pixels, and superpixels that touch are neighbours too. After
    ``PixelFeatures("multiscale")`` the nodes are selected pixels.

    Parameters
    ----------
    n_neighbors : int or None, default=None
        Neighbours per node in feature space. None means 15 for a table and 10 for pixels. For
        superpixels it means 5, and none past 24 labels.
    metric : str or callable, default="euclidean"
        Any metric of :class:`~sklearn.neighbors.NearestNeighbors`. With ``"precomputed"``, X holds
        distances: all of them, or in a sparse matrix those to near rows. Superpixels and selected
        pixels do not use it.
    metric_params : dict, default=None
        Arguments of the metric. Those of ``"mahalanobis"`` and ``"seuclidean"`` are estimated from
        X if left out.
    learn_metric : bool or "auto", default="auto"
        How `y` weighs the columns of a table. ``"auto"`` shrinks those that are unrelated both to
        `y` and to the columns that matter. True also stretches each column as far as it matters.
        False keeps the metric as it is, as do sparse tables of over 64 columns. After
        `RecordFeatures`, `y` weighs the records' fields instead.
    n_cells : int, "auto" or None, default="auto"
        For images, about how many superpixels to make: ``"auto"`` is 2,500, or 10,000 for a volume,
        and at least 16 a label. None makes every pixel a node, with neighbours in feature space
        only, as in the paper. Of selected pixels, how many are random: ``"auto"`` is 1,500, or up
        to 6,000 for many images.
    superpixels : array-like of int, default=None
        Your own superpixels: a label image shaped like the image without its channels, such as the
        functions of :mod:`skimage.segmentation` return. It replaces `n_cells`.
    normalize : bool, default=False
        Whether to return :math:`D^{-1/2} W D^{-1/2}`, with the degrees D. The paper's fusion
        compares weights with propagated constraints, which are negligible beside raw ones.
    unlabeled : int, default=-1
        The value in `y` that means no label.
    n_jobs : int, default=None
        The most threads to use. None means as many as :mod:`threadpoolctl` allows OpenMP.
    random_state : int, RandomState or None, default=None
        Seeds the metric learning and the approximate search that large tables get.

    Attributes
    ----------
    affinity_matrix_ : sparse array of shape (n_nodes, n_nodes)
    column_weights_ : ndarray of shape (n_features,)
        The factor by which each column was stretched.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    SelectiveConstraintPropagation : The next step.
    sklearn.neighbors.kneighbors_graph : The neighbours, without weights.

    Notes
    -----
    On a table, the edge from a row to its r-th nearest neighbour has the weight

    .. math:: w_{ij} = r^{-3/4} \exp(-4 d_{ij} / \bar d),

    where :math:`\bar d` is the mean distance between any two rows. The graph is
    :math:`(4 \sqrt{w_{ij} w_{ji}} + w_{ij} + w_{ji}) / 6`, so mutual neighbours count most. Past
    15,000 rows, Euclidean and cosine neighbours are approximate.

    Single pixels get the weights :math:`\exp(-(d_{ij} / 2 s)^2) + 0.001`, where s is the mean
    distance to a neighbour.
    Superpixels come from SLIC (Achanta et al. 2012). :doc:`/method-images` gives
    the weights between them.

    References
    ----------
    - R. Achanta et al., "SLIC superpixels compared to state-of-the-art superpixel methods", IEEE
      Transactions on Pattern Analysis and Machine Intelligence 34(11), 2012.

    Examples
    --------
    >>> from sklearn_scp import KNNAffinity
    >>> KNNAffinity(n_neighbors=1).fit_transform([[0], [1], [5], [6]]).toarray().round(2)
    array([[0.  , 0.34, 0.  , 0.  ],
           [0.34, 0.  , 0.  , 0.  ],
           [0.  , 0.  , 0.  , 0.34],
           [0.  , 0.  , 0.34, 0.  ]])
    """

    _gain = 1.0  # Brings pixel features that another step has transformed to a photo's spread.
    _index: RowIndex | None = None  # For rows, and for single pixels.
    _plan: edges.Plan | None = None  # For superpixels.

    _graph: Graph  # Before it is normalized.

    def __init__(
        self,
        n_neighbors: int | None = None,
        *,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        learn_metric: bool | str = "auto",
        n_cells: int | str | None = "auto",
        superpixels: ArrayLike | None = None,
        normalize: bool = False,
        unlabeled: Any = -1,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.metric_params = metric_params
        self.learn_metric = learn_metric
        self.n_cells = n_cells
        self.superpixels = superpixels
        self.normalize = normalize
        self.unlabeled = unlabeled
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_count("n_neighbors", self.n_neighbors, 1, None)
        check_count("n_cells", self.n_cells, 2, "auto", None)
        check_option("learn_metric", self.learn_metric, "auto", True, False)
        check_option("normalize", self.normalize, True, False)
        if not isinstance(self.metric_params, dict | None):
            raise ValueError(f"metric_params must be a dict or None; got {self.metric_params!r}.")
        if self.metric_params and self.metric in WITHOUT_PARAMETERS:
            raise ValueError(
                f"metric={self.metric!r} takes no metric_params. Leave them out, or name a metric "
                "that takes them, such as 'minkowski' or 'mahalanobis'."
            )
        if not callable(self.metric):
            check_option("metric", self.metric, *sorted(VALID_METRICS["brute"]))

    @numerical
    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the graph.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), Constraints or None, default=None
            Partial labels or pairs.

        Returns
        -------
        self
        """
        self._check_parameters()
        return self._fit(self._read_samples(X, y, fitting=True), y)

    def _fit(self, samples: Any, y: Any, weight: np.ndarray | None = None) -> Self:
        if self.superpixels is not None and not isinstance(samples, Raster):
            raise ValueError(
                "superpixels is set, but X is not one image. Put PixelFeatures before this step."
            )
        self._index = self._plan = None
        is_grouped = self.n_cells is not None or self.superpixels is not None
        if not isinstance(samples, Collection) and not (isinstance(samples, Raster) and is_grouped):
            index = RowIndex(self.n_neighbors, self.metric, self.metric_params, self.learn_metric)
            self._index = replace(index, weight=weight).prepare(samples)
        return self._link(y, samples)

    def _link(self, y: Any, samples: Any = None) -> Self:
        """Build the graph, by default of the fitted samples. Only what the hints change is new."""
        rng = make_rng(self.random_state)
        if samples is None and self._index is None:
            nodes: Any = self._graph.nodes
            samples = nodes.raster if isinstance(nodes, Superpixels) else nodes.collection
        if self._index is not None:
            self._index = index = copy(self._index)
            W = index.link(index.nodes.read(y, len(index.seen), self.unlabeled), rng)
            weights = index.column_weights
            if isinstance(W.nodes, Rows) and not can_learn_metric(index.points, self.metric):
                reason = "only a Minkowski or cosine metric on dense columns can be learned"
                warn_unused(self, ["learn_metric"], reason)
        elif isinstance(samples, Collection):
            check_unlabeled(known := samples.layout.read(y, self.unlabeled), self.unlabeled)
            W = selection.build_graph(samples, known, self.n_cells, self.n_neighbors, rng)
            weights = pixels_of(W).weights
        else:
            W, weights = self._superpixel_graph(samples, y), np.ones(len(samples.planes))
        warn_idle(self, W.nodes)
        self._graph, self.column_weights_, self.n_features_in_ = W, weights, len(weights)
        self.affinity_matrix_ = self._normalized(W)
        return self

    def _move_to(self, X: Any, known: Supervision, weight: np.ndarray | None) -> Self:
        """Build the graph of other rows under the fitted metric, from the neighbours so far."""
        assert self._index is not None
        self._index = self._index.moved_to(X, weight, known, make_rng(self.random_state))
        self._graph = self.affinity_matrix_ = self._index.graph
        return self

    def _superpixel_graph(self, raster: Raster, y: Any) -> Graph:
        """The superpixels are made again only if many labels call for more."""
        if self.superpixels is not None:
            warn_unused(self, ["n_cells"], "superpixels gives the nodes")
        known = raster.grid.read(y, self.unlabeled)
        last = self._plan
        self._plan = edges.plan_superpixels(
            self.n_cells, len(known.classes), raster, known.is_boxed
        )
        if self._plan == last:
            return self._graph
        return edges.build_graph(raster, self._plan, self.superpixels, self.n_neighbors)

    def fit_transform(self, X: Any, y: Any = None) -> sparse.csr_array:
        """Build the graph and return it. The parameters are those of `fit`.

        Returns
        -------
        sparse array of shape (n_nodes, n_nodes)
        """
        return self.fit(X, y).affinity_matrix_

    @numerical
    def transform(self, X: Any) -> sparse.csr_array:
        """Return the affinities to the fitted nodes. A training row gets its row of the graph.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)

        Returns
        -------
        sparse array of shape (n_new_nodes, n_nodes)
        """
        check_is_fitted(self)
        return self._normalized(self._connect(self._read_samples(X, None, fitting=False)))

    def _connect(self, samples: Any) -> Graph:
        if self._index is not None:
            return connect(self._index, samples)
        if isinstance((W := self._graph).nodes, SelectedPixels):
            return selection.connect(W, samples)
        plan = self._plan or edges.plan_superpixels(self.n_cells, 0, superpixels_of(W).raster)
        return edges.connect(W, samples, plan.n_cells, self.n_neighbors)

    def _normalized(self, W: Graph) -> Graph:
        if not self.normalize:
            return W
        own, fitted = (np.sqrt(reciprocal(A.sum(axis=1))) for A in (W, self._graph))
        return as_graph(
            with_data(W, W.data * (own[row_of_entries(W)] * fitted[W.indices])), W.nodes
        )

    def _read_samples(self, X: Any, y: Any, *, fitting: bool) -> Any:
        """Validate X. Return a `Raster` or a `Collection` for pixels, or else a table."""
        if fitting:
            self._gain = 1.0
        if isinstance(X, Collection) or (isinstance(X, PixelTable) and X.raster):
            validate_data(self, X, reset=fitting, skip_check_array=True)
            note_arrived()
            return X.raster if isinstance(X, PixelTable) else X

        table = read_rows(self, X, reset=fitting)
        grid = None if self.metric == "precomputed" else find_grid(X, table, y, fitting=fitting)
        if not (grid or fitting) and isinstance(self._graph.nodes, Superpixels):
            warnings.warn(f"{LOST} Pixels are labelled one by one. {REMEDY}", stacklevel=2)
        if grid and sparse.issparse(table):
            table = table.toarray()
        if isinstance(grid, Layout):
            return Collection.from_table(table, grid)
        if grid:
            self._gain = color_gain(table) if fitting else self._gain
            raster = as_raster(table, grid, self._gain)
            return replace(raster, n_colors=count_colors(raster))
        return table if self._gain == 1 else table * self._gain

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags


def read_rows(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Validate a table of numbers. If it has text or blanks, name the step that encodes those."""
    remedy = (
        "Encode the table first, as in make_pipeline(TableFeatures(), SCPClustering()), which "
        "takes blanks, categories, dates and text."
    )
    if np.ma.is_masked(X):
        raise ValueError(f"X has masked entries. {remedy}")
    try:
        rows = validate_data(
            estimator, without_grid(X), reset=reset, accept_sparse="csr", dtype=[float, np.float32]
        )
    except (TypeError, ValueError) as error:
        if not RAW_VALUES.search(cause := str(error).splitlines()[0]):
            raise
        raise ValueError(f"{cause.rstrip('.')}. {remedy}") from None
    return with_origin(rows, origin_of(X))
