"""What the cut of a table offers beside its labels: questions, other counts and scores."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._graph.graph import Graph
from .._graph.nodes import Rows
from .._graph.options import CutOptions
from .._graph.partition import Partition
from .._supervision.constraints import read_indices, read_pairs
from .._supervision.known import Supervision
from .._tables.hierarchy import Hierarchy
from .._tables.queries import suggest_pairs, suggest_samples
from .._tables.suspects import doubt_labels, doubt_pairs
from .._tables.table import Hints, RowGraph
from .._utils.parameters import check_count
from .._utils.threads import numerical
from .base import GraphStep


class NotATableError(ValueError, AttributeError):
    """Tools that list an estimator's attributes pass over this, as over a `NotFittedError`."""


class RowMethods(GraphStep):
    """The methods of `ConstrainedNormalizedCut` that need a graph whose nodes are rows."""

    _CACHES = ("_table",)

    _graph: Graph | None = None
    _known: Supervision
    _partition: Partition
    _table: RowGraph | None = None  # What the graph shows without hints. It serves the next fit.

    labels_: np.ndarray
    classes_: np.ndarray

    @numerical
    def suggest_pairs(self, n: int, exclude: Any = None) -> np.ndarray:
        """Return the pairs of fitted rows that are most worth asking a person about.

        Add the answers to the `Constraints` and fit again. Several small rounds gain more than one
        large one.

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
        hints, options = self._hints(), self._options()
        check_count("n", n, 0)
        is_counted = not (isinstance(options.n_clusters, str | range) or options.noise)
        count = self._partition.n_clusters if is_counted else None
        if len(hints.table) == 1 or count == 1:
            return np.empty((0, 2), np.intp)
        hierarchy = Hierarchy.through(hints, self._partition.result.codes())
        excluded = read_pairs("exclude", exclude, len(hints.table.place))
        return suggest_pairs(hierarchy, self._partition.proba, n, excluded, two_sided=count == 2)

    @numerical
    def suggest_samples(self, n: int, exclude: Any = None) -> np.ndarray:
        """Return the fitted rows that are most worth a label.

        Those are central rows of the clusters that have no label yet, and of the parts of other
        clusters that may be classes of their own. A label tells more than a pair does.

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
        hints = self._hints()
        check_count("n", n, 0)
        hierarchy = Hierarchy.through(hints, self._partition.result.codes())
        excluded = read_indices("exclude", exclude, len(hints.table.place))
        return suggest_samples(hierarchy, n, excluded)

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
        rows, _ = self._suspects(of_labels=False)
        check_count("n", n, 0)
        return rows[:n]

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
        rows, _ = self._suspects(of_labels=True)
        check_count("n", n, 0)
        return rows[:n, 0]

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
        return np.array(self._at(n_clusters).labels_)

    @property
    def linkage_(self) -> np.ndarray:
        """The dendrogram of the fitted rows, as of :func:`scipy.cluster.hierarchy.linkage`.

        Each cluster of `labels_` is a branch of it, and each row of noise a leaf above them. Equal
        rows merge at the height 0, and other merges are as high as the silhouette that they cost.
        `labels_at` gives better borders than a level cut does. It is built on access.
        """
        return self._linkage(slice(None))

    def score_samples(self, X: Any) -> np.ndarray:
        """Return how much each row is like the fitted ones. A row of no cluster scores low.

        That is minus its distance to the nearest fitted rows, which `KNNAffinity` sends along with
        the graph. For a plain matrix it is the sum of the row's affinities.

        Parameters
        ----------
        X : {sparse matrix, array-like} of shape (n_new_nodes, n_nodes)
            Affinities to the fitted nodes.

        Returns
        -------
        ndarray of shape (n_new_nodes,)
        """
        W = self._read_graph(X, fitting=False)
        return np.asarray(W.sum(axis=1)) if (score := rows_of(W).scores()) is None else score

    def _options(self) -> CutOptions:
        return CutOptions(*(getattr(self, name) for name in CutOptions._fields))

    def _suspects(self, *, of_labels: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of each label or pair, and the log-odds that it is wrong, worst first."""
        hints = self._hints()
        rows = hints.of_rows.labelled[:, None] if of_labels else hints.of_rows.pairs
        odds = (doubt_labels if of_labels else doubt_pairs)(hints, self._partition.result.codes())
        order = np.argsort(-odds, kind="stable")
        return rows[order], odds[order]

    def _at(self, n_clusters: int) -> Any:
        """Return this step as it would be with another count."""
        W, known = self._hints().graph, self._known
        check_count("n_clusters", n_clusters, 1)
        if n_clusters < len(known.classes):
            raise ValueError(
                f"n_clusters={n_clusters}, but y holds {len(known.classes)} labels, and each needs "
                "a cluster. Ask for more, or fit with fewer labels."
            )
        if n_clusters == len(self.classes_):
            return self
        return copy(self).set_params(n_clusters=n_clusters).fit(W, known)

    @numerical
    def _linkage(self, rows: np.ndarray | slice) -> np.ndarray:
        return Hierarchy.through(self._hints(), self._partition.result.codes()).linkage(rows)

    def _hints(self) -> Hints:
        """Return the fitted graph and hints, among nodes that each lie in one cluster."""
        check_is_fitted(self)
        if (W := self._graph) is None:
            raise NotATableError("An earlier release did not keep the graph. Fit the steps again.")
        rows_of(W)
        codes, known, options = self._partition.result.codes(), self._known, self._options()
        table = RowGraph.of(W, known, len(self.classes_), options, self._table)
        if not np.array_equal(codes, codes[table.kept][table.place]):  # Limits have split copies.
            table = RowGraph.of(W, known, len(codes), options)
        return Hints(table, W, known)


def rows_of(W: Graph) -> Rows:
    if not isinstance(W.nodes, Rows):
        raise NotATableError(f"This is for the rows of a table, but the nodes are {W.nodes.NAME}.")
    return W.nodes
