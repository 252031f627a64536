"""Clusters, with the pairs that they keep and break."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._supervision.constraints import Constraints
from .._supervision.labels import as_labels
from ._axes import add_legend, get_axes, point_colors, pyplot, scatter
from ._fitted import choose_classes, get_cut, place_rows, to_codes

_KEPT = {"color": "0.45", "linewidth": 0.7, "alpha": 0.6, "zorder": 0.5}
_BROKEN = {"color": "#d7001e", "linewidth": 1.6, "zorder": 3}


class ConstraintDisplay:
    """A scatter of clusters. Must-links are solid and cannot-links dashed; broken pairs are red.

    Parameters
    ----------
    positions : array-like of shape (n_samples, 2)
    labels : array-like of shape (n_samples,)
        Each sample's cluster.
    constraints : Constraints, default=None
    classes : array-like of shape (n_classes,), default=None
        The values to colour, in the order of their colours. None means all in `labels` but -1.

    Attributes
    ----------
    scatter_ : matplotlib.collections.PathCollection
    lines_ : dict of str to matplotlib.collections.LineCollection
        Under ``"must-link kept"``, ``"must-link broken"``, ``"cannot-link kept"`` and
        ``"cannot-link broken"``. Empty without constraints.
    legend_ : matplotlib.legend.Legend or None
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    sklearn_scp.Constraints : The pairs.
    PropagationDisplay : Shows how far labels have spread.

    Notes
    -----
    A must-link is broken if its ends are in different clusters, and a cannot-link if they are in
    the same one. Weighted pairs may be broken by design.

    References
    ----------
    - K. Wagstaff and C. Cardie, "Clustering with instance-level constraints", ICML, 2000.
    """

    def __init__(
        self,
        positions: ArrayLike,
        labels: ArrayLike,
        *,
        constraints: Constraints | None = None,
        classes: ArrayLike | None = None,
    ) -> None:
        self.positions = positions
        self.labels = labels
        self.constraints = constraints
        self.classes = classes

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        positions: ArrayLike | None = None,
        ax: Any = None,
        **scatter_kwargs: Any,
    ) -> Self:
        """Draw what a fitted estimator predicts for a table.

        Parameters
        ----------
        estimator : SCPClustering or Pipeline
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
        y : Constraints or array-like, default=None
            The pairs to draw, which `fit` need not have seen. Partial labels give no lines.
        positions : array-like of shape (n_samples, 2), default=None
            Where to draw the rows. None means the two columns of X, or its first two principal
            components.
        ax, **scatter_kwargs
            As in `plot`.

        Returns
        -------
        ConstraintDisplay
        """
        pyplot()
        cut = get_cut(estimator)
        if cut.labels_.ndim > 1:
            raise ValueError("ConstraintDisplay is for tables. Use SegmentationDisplay for images.")
        points, names = place_rows(X, positions)
        pairs = y if isinstance(y, Constraints) else None
        display = cls(points, estimator.predict(X), constraints=pairs, classes=cut.classes_)
        display.plot(ax, **scatter_kwargs).ax_.set(xlabel=names[0], ylabel=names[1])
        return display

    def plot(self, ax: Any = None, **scatter_kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            None makes a new figure.
        **scatter_kwargs
            Passed to :meth:`matplotlib.axes.Axes.scatter`.

        Returns
        -------
        self
        """
        points, labels, y = np.asarray(self.positions), as_labels(self.labels), self.constraints
        if y is not None and len(y) != len(labels):
            raise ValueError(f"The Constraints are for {len(y)} samples, but got {len(labels)}.")
        classes = choose_classes(labels, self.classes)
        colors = point_colors(to_codes(labels, classes), len(classes))

        ax = get_axes(ax)
        self.scatter_ = scatter(ax, points, colors, scatter_kwargs)
        self.lines_ = {} if y is None else _draw_pairs(ax, points, labels, y)
        drawn = [lines for lines in self.lines_.values() if len(lines.get_paths())]
        # The search for the best place is slow among many points.
        loc = "best" if len(points) <= 5000 else "upper right"
        self.legend_ = add_legend(ax, classes, *drawn, loc=loc)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _draw_pairs(ax: Any, points: np.ndarray, labels: np.ndarray, y: Constraints) -> dict[str, Any]:
    from matplotlib.collections import LineCollection

    lines = {}
    for kind, pairs, dashes in (("must", y.must_link, "-"), ("cannot", y.cannot_link, "--")):
        kept = (labels[pairs[:, 0]] == labels[pairs[:, 1]]) == (kind == "must")
        for state, part, style in (("kept", pairs[kept], _KEPT), ("broken", pairs[~kept], _BROKEN)):
            name = f"{kind}-link {state}"
            collection = LineCollection(list(points[part]), label=f"{name} ({len(part)})")
            collection.set(linestyle=dashes, **style)
            lines[name] = ax.add_collection(collection, autolim=False)
    return lines
