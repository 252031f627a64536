"""The `KNNAffinity` estimator."""

from typing import Any, Self

from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.neighbors import VALID_METRICS
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils.base import Estimator
from .._utils.parameters import check_count, check_option, make_rng
from .._utils.threads import numerical
from .kinds import choose_linker, read_samples

WITHOUT_PARAMETERS = ("cityblock", "cosine", "euclidean", "l1", "l2", "manhattan", "precomputed")


class KNNAffinity(TransformerMixin, Estimator):
    """Build a sparse symmetric graph of nearest neighbours, with self-tuned weights.

    The nodes of a table are its rows. The output of `PixelFeatures` is first grouped into cells
    that stand for the pixels, and cells that touch are neighbours too. After
    ``PixelFeatures("multiscale")`` the nodes are selected pixels.

    Parameters
    ----------
    n_neighbors : int or None, default=None
        Neighbours per node in feature space. None means 10, or for cells 5, and none past 24
        labels.
    metric : str or callable, default="euclidean"
        Any metric of :class:`~sklearn.neighbors.NearestNeighbors`. With ``"precomputed"``, X holds
        distances: all of them, or in a sparse matrix those to near rows. Cells do not use it.
    metric_params : dict, default=None
        Arguments of the metric. Those of ``"mahalanobis"`` and ``"seuclidean"`` are estimated from
        X if left out.
    learn_metric : bool, default=True
        Whether to stretch the columns of a table that `y` shows to matter. Sparse tables of over
        64 columns are left as they are.
    n_cells : int, "auto" or None, default="auto"
        For images, about how many cells to make: ``"auto"`` is 2,500, or 10,000 for a volume, and
        at least 16 a label. None makes every pixel a node, with neighbours in feature space only,
        as in the paper. Of selected pixels, how many are random: ``"auto"`` is 1,500, or up to
        6,000 for many images.
    superpixels : array-like of int, default=None
        Your own cells: a label image shaped like the image without its channels, such as the
        functions of :mod:`skimage.segmentation` return. It replaces `n_cells`.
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

    Examples
    --------
    >>> from sklearn_scp import KNNAffinity
    >>> KNNAffinity(n_neighbors=1).fit_transform([[0], [1], [5], [6]]).toarray().round(2)
    array([[0.  , 0.37, 0.  , 0.  ],
           [0.37, 0.  , 0.  , 0.  ],
           [0.  , 0.  , 0.  , 0.37],
           [0.  , 0.  , 0.37, 0.  ]])
    """

    _gain: float  # Brings pixel features that another step has transformed to a photo's spread.

    def __init__(
        self,
        n_neighbors: int | None = None,
        *,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        learn_metric: bool = True,
        n_cells: int | str | None = "auto",
        superpixels: ArrayLike | None = None,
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
        self.unlabeled = unlabeled
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_count("n_neighbors", self.n_neighbors, 1, None)
        check_count("n_cells", self.n_cells, 2, "auto", None)
        check_option("learn_metric", self.learn_metric, True, False)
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
        samples = read_samples(self, X, y, fitting=True)
        self._linker = choose_linker(self, samples)(self, samples, y, make_rng(self.random_state))
        self.affinity_matrix_ = self._linker.graph
        self.column_weights_ = self._linker.column_weights
        return self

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
        return self._linker.link(self, read_samples(self, X, None, fitting=False))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags
