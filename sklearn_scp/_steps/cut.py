"""Step 5: a cut of the graph that honours the labels and pairs."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import ClassifierTags, Tags

from .._classes.pixels import SelectedPixels
from .._classes.stages import cut_classes
from .._graph.count import count_clusters, most_clusters, refuse_estimate
from .._graph.graph import Graph, as_graph, unfused
from .._graph.nodes import AllPixels, Rows
from .._graph.partition import Partition
from .._graph.pseudo_labels import needs_labels, pseudo_labels
from .._image.strokes import check_one_label
from .._linalg.blocks import cohesion
from .._linalg.fingerprints import fingerprints
from .._regions.cut import cut_superpixels
from .._regions.superpixels import Superpixels
from .._supervision.known import Supervision, read_supervision
from .._supervision.labels import count_codes, decode, name_clusters
from .._supervision.scoring import Chance, score_labels
from .._tables.cut import cut_pixels, cut_rows
from .._tables.table import RowGraph
from .._utils.parameters import check_count, check_option, check_real
from .._utils.threads import numerical
from .base import GUESSES, warn_idle
from .rows import RowMethods

IMAGE_CUTS: dict[type, Any] = {
    AllPixels: cut_pixels,
    Superpixels: cut_superpixels,
    SelectedPixels: cut_classes,
}


class ConstrainedNormalizedCut(ClusterMixin, RowMethods):
    r"""Cut a graph into clusters that honour the labels and pairs.

    The objective depends on the kind of node, and may use features that arrive with the graph: see
    the Notes.

    Parameters
    ----------
    n_clusters : int, "auto", range or None, default=None
        None means one cluster per label, or 2 without labels. On a table, ``"auto"`` estimates the
        number from 2 up, and a range such as ``range(1, 9)`` among those counts. Labels are always
        kept, so there are never fewer clusters than labels. On superpixels, 2 takes a single label
        as a click or as the outside of a box.
    min_cluster_size, max_cluster_size : int, default=None
        Hard limits on the number of a table's rows in each cluster. They hold together with the
        labels and hard pairs, or `fit` raises. New rows in `predict` do not count.
    noise : bool, default=False
        Whether a table's rows of no cluster get the label `unlabeled`, in `fit` and in `predict`.
    constraints : {"honor", "ignore", "equality"}, default="honor"
        With ``"ignore"`` the cut sees the supervision only through the weights, as in the paper,
        and labels merely name the clusters. ``"equality"`` adds must-links as the linear
        constraints of Yu and Shi (2004).
    use_features : bool, default=True
        Whether models of a table's columns, which arrive with the graph from `KNNAffinity`, have a
        say. If False, the graph alone decides, as it does for a plain matrix.
    island_size : float in [0, 1], default=0.001
        On the superpixels of an image, a region that holds no stroke and covers at most this share
        of the pixels joins its surroundings. 0 keeps all such islands, and 1 removes them all.
    unlabeled : int, default=-1
        The value in `y` that means no label. Masked pixels get it in the result.
    random_state : int, RandomState or None, default=None
        Seeds the eigensolver and the rounding.
    verbose : bool, default=False
        Whether to print the progress of the search on a table.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,), or shaped like the image
        In the label values of `y`. Clusters without a label get unused values.
    classes_ : ndarray of shape (n_clusters,)
        The label of each column of `predict_proba`.
    violations_ : ndarray of shape (n_broken, 2)
        The pairs that `labels_` breaks. On a table these are weighted ones: hard pairs hold, or
        `fit` raises.
    n_features_in_ : int

    See Also
    --------
    L1WeightFusion : The step before.
    SCPClustering : The steps for a table, assembled.
    sklearn.cluster.SpectralClustering : The normalized cut without supervision.

    Notes
    -----
    **With** ``constraints="ignore"``, the clusters :math:`A_c` minimise

    .. math:: \mathrm{Ncut} = \frac1k \sum_c \mathrm{cut}(A_c, \bar A_c) / \mathrm{vol}(A_c),

    relaxed to eigenvectors and rounded by k-means (Shi and Malik 2000).

    **On a table**, groups of rows are merged in the order of the ratio cut that this removes,

    .. math:: W(A, B) \left(\frac1{|A|} + \frac1{|B|}\right),

    and the branches of that dendrogram with the best silhouettes are the clusters. The propagated
    constraints between them then join and split them. Expectation maximization redraws the borders,
    by a model that predicts a row's cluster from its neighbours' votes and from the columns.
    :doc:`/method-tables` gives the equations.

    **On the superpixels of an image**, the probabilities :math:`u_i` minimise the energy of a
    random walker (Grady 2006) with soft seeds,

    .. math:: \sum_{i<j} W_{ij} \|u_i - u_j\|^2 + \sum_{i,c} p_{ic} \|u_i - e_c\|^2,

    where :math:`p_{ic}` grows with the stroke pixels of class c in superpixel i, and one stroked
    superpixel of each class is held fixed. The borders are then redrawn pixel by pixel.

    **For pixel classes**, the graph only labels and weighs the selected pixels. Pixel i gets the
    class :math:`t_i` whose strokes it has the most edge weight to, and that weight as :math:`s_i`.
    A logistic regression on the features :math:`x_i` then minimises

    .. math:: -\sum_i s_i \log \mathrm{softmax}(B x_i + b)_{t_i} + \lambda \|B\|^2 / 2.

    On images, pairs of pixels are first turned into labels by the cut for tables, unless the
    propagation has done so.

    References
    ----------
    - J. Shi and J. Malik, "Normalized cuts and image segmentation", IEEE Transactions on Pattern
      Analysis and Machine Intelligence 22(8), 2000.
    - S. X. Yu and J. Shi, "Segmentation given partial grouping constraints", IEEE Transactions on
      Pattern Analysis and Machine Intelligence 26(2), 2004.
    - L. Grady, "Random walks for image segmentation", IEEE Transactions on Pattern Analysis and
      Machine Intelligence 28(11), 2006.

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> from sklearn_scp import ConstrainedNormalizedCut
    >>> chain = diags_array([[1, 1, 0.1, 1, 1]] * 2, offsets=[-1, 1])
    >>> ConstrainedNormalizedCut(random_state=0).fit_predict(chain, [4, -1, -1, -1, -1, 9])
    array([4, 4, 4, 9, 9, 9])
    """

    _chance: Chance | None = None

    def __init__(
        self,
        n_clusters: int | str | range | None = None,
        *,
        min_cluster_size: int | None = None,
        max_cluster_size: int | None = None,
        noise: bool = False,
        constraints: str = "honor",
        use_features: bool = True,
        island_size: float = 0.001,
        unlabeled: Any = -1,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters: Any = n_clusters
        self.min_cluster_size = min_cluster_size
        self.max_cluster_size = max_cluster_size
        self.noise = noise
        self.constraints = constraints
        self.use_features = use_features
        self.island_size = island_size
        self.unlabeled = unlabeled
        self.random_state = random_state
        self.verbose = verbose

    def _check_parameters(self) -> None:
        if not isinstance(self.n_clusters, range):
            check_count("n_clusters", self.n_clusters, 1, "auto", None)
        elif not self.n_clusters or self.n_clusters.start < 1 or self.n_clusters.step < 0:
            raise ValueError(
                "n_clusters must be a rising range of counts from 1, such as range(1, 9); got "
                f"{self.n_clusters!r}."
            )
        check_count("min_cluster_size", self.min_cluster_size, 1, None)
        check_count("max_cluster_size", self.max_cluster_size, self.min_cluster_size or 1, None)
        check_option("noise", self.noise, True, False)
        check_option("use_features", self.use_features, True, False)
        check_option("constraints", self.constraints, "honor", "ignore", "equality")
        check_real("island_size", self.island_size, 1, inclusive=True)

    @numerical
    def fit(self, X: Any, y: Any = None) -> Self:
        """Cut the graph.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_nodes, n_nodes)
            Symmetric nonnegative affinities.
        y : array-like, Constraints or None, default=None
            Partial labels or pairs. For an image they refer to its pixels.

        Returns
        -------
        self
        """
        self._check_parameters()
        W = self._read_graph(X, y, fitting=True)
        known = self._read_hints(W, y)
        k = self._count(W, known)
        if k > most_clusters(self.n_clusters, k):
            warnings.warn(
                f"n_clusters={self.n_clusters}, but y holds {k} labels, and each gets a cluster. "
                "Raise n_clusters or set it to None.",
                stacklevel=2,
            )
        warn_idle(self, W.nodes)
        partition = self._cut(W, known, k)
        return self._keep(
            W, known, partition, name_clusters(known.classes, partition.n_clusters, self.unlabeled)
        )

    def _count(self, W: Graph, known: Supervision) -> int:
        """Return the number of clusters to make, or the least if it is to be estimated."""
        if not isinstance(W.nodes, Rows):
            refuse_estimate(self.n_clusters)
        k = count_clusters(self.n_clusters, known, W.shape[0])
        if isinstance(W.nodes, Superpixels) and known.background == "auto" and not len(known.pairs):
            stroked = np.flatnonzero(np.bincount(known.labels[known.labelled]))
            if len(stroked) < len(known.classes):
                check_one_label(known.classes[stroked[0]], self.n_clusters)
        return k

    def _cut(self, W: Graph, known: Supervision, k: int) -> Partition:
        """Class c becomes cluster c."""
        options = self._options()
        if isinstance(W.nodes, Rows):
            self._table = RowGraph.of(W, known, k, options, self._table)
            return cut_rows(self._table, W, known, k, options)

        cut, guess = IMAGE_CUTS[type(W.nodes)], GUESSES.get(type(W.nodes))
        strokes = known.strokes or getattr(W.propagated, "strokes", None)
        if (
            self.constraints != "honor"
            or guess is None
            or not (known.strokes or needs_labels(known, k))
        ):
            return cut(W, known, k, options)
        if known.strokes or (strokes and len(strokes.classes) == k):
            return cut(W, strokes, k, options)
        if strokes:
            warnings.warn(
                f"The hints were propagated for {len(strokes.classes)} clusters, so the cut into "
                f"{k} does without that. Set n_clusters={k} on SelectiveConstraintPropagation too.",
                stacklevel=3,
            )
        plain = as_graph(unfused(W), W.nodes)

        def trial(labels: Supervision, pixels: np.ndarray) -> np.ndarray:
            return cut(plain, labels, k, options).result.proba_at(pixels)

        partition = cut(plain, pseudo_labels(plain, known, k, options, guess, trial), k, options)
        return replace(partition, seen=fingerprints(W)) if hasattr(partition, "seen") else partition

    def _keep(
        self, W: Graph, known: Supervision, partition: Partition, classes: np.ndarray
    ) -> Self:
        """Set the fitted attributes."""
        nodes, codes, n_clusters = W.nodes, partition.result.codes(), partition.n_clusters
        self._graph, self._known, self._partition, self.classes_ = W, known, partition, classes
        self.labels_ = nodes.arrange(self._decode(codes))
        self.violations_ = known.broken(codes, weighted=True)
        sizes = count_codes(codes, n_clusters)
        leaks = 1 - cohesion(W, codes + 1, n_clusters + 1)[1][1:] if isinstance(nodes, Rows) else 1
        self._chance = Chance.of(sizes, len(known.classes), leaks)
        # Objects that were marked by strokes alone may leave no background.
        if (n_found := np.count_nonzero(sizes)) < n_clusters and known.boxes != ():
            warnings.warn(
                f"Found only {n_found} of the {n_clusters} clusters asked for. The labels and "
                "must-links may leave too few samples free. Lower n_clusters.",
                ConvergenceWarning,
                stacklevel=4,
            )
        if self.constraints == "honor" and len(unmet := known.broken(codes)):
            warnings.warn(
                f"Found no way to meet {len(unmet)} hard cannot-link(s) with "
                f"{n_clusters} clusters; see violations_. Raise n_clusters, or give the pairs a "
                "weight if some may be wrong.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return self

    @property
    def n_clusters_(self) -> int:
        """The number of `classes_`."""
        return len(self.classes_)

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        """Cut the graph and return `labels_`. The parameters are those of `fit`.

        Returns
        -------
        ndarray of shape (n_samples,), or shaped like the image
        """
        fitted = self.fit(X, y)._partition
        return fitted.nodes.requested(self._decode(fitted.result.codes()))

    @numerical
    def predict(self, X: Any) -> np.ndarray:
        """Label new nodes by the votes of their neighbours. Fitted nodes keep their labels.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_new_nodes, n_nodes)
            Affinities to the fitted nodes.

        Returns
        -------
        ndarray of shape (n_samples,), or shaped like the image
        """
        W = self._read_graph(X, fitting=False)
        return W.nodes.requested(self._decode(self._partition.extend(W).codes()))

    @numerical
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each of `classes_`. The parameters are those of `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters), or (..., n_clusters) for an image
            All zero at masked pixels.
        """
        W = self._read_graph(X, fitting=False)
        return W.nodes.requested(self._partition.extend(W).proba())

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return :func:`~sklearn_scp.model_selection.constraint_score` of ``predict(X)``.

        Must-links alone, cannot-links alone, or labels for only some clusters would favour too few
        or too many clusters, so what the clusters' sizes give by chance is then allowed for.
        If the labels forced more clusters than `n_clusters`, the score is scaled down by the ratio
        of the two, so that a search does not report a count that was never used.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_new_nodes, n_nodes)
        y : array-like or Constraints
            Supervision that `fit` has not seen.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        return self._score(self.predict(X), y, sample_weight)

    def _score(self, predicted: Any, y: Any, sample_weight: Any) -> float:
        labels = np.ravel(predicted)
        known = read_supervision(y, len(labels), self.unlabeled)
        score = score_labels(known, labels, sample_weight, self.unlabeled, self._chance)
        return score * most_clusters(self.n_clusters, len(self.classes_)) / len(self.classes_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags = ClassifierTags()  # scikit-learn expects these beside predict_proba.
        return tags

    def _decode(self, codes: np.ndarray) -> np.ndarray:
        return decode(codes, self.classes_, self.unlabeled)
