"""The selected samples, with the labels that were propagated to them."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._image.render import to_rgb
from .._steps.features import PixelFeatures
from .._steps.propagation import SelectiveConstraintPropagation
from .._supervision.labels import as_labels
from ._axes import add_legend, get_axes, point_colors, pyplot, scatter, show_image
from ._fitted import Slice, choose_classes, find_step, get_cut, place_rows, require_step, to_codes


class PropagationDisplay:
    """The selected samples, coloured by the label that reached them, and grey if none did.

    Parameters
    ----------
    positions : array-like of shape (n_subset, 2)
        Each sample's x and y. On an image these are its column and row.
    labels : array-like of shape (n_subset,)
    image : array-like of shape (height, width) or (height, width, n_channels), default=None
        Drawn in grey, beneath the samples.
    classes : array-like of shape (n_classes,), default=None
        The values to colour, in the order of their colours. None means all in `labels` but -1.

    Attributes
    ----------
    scatter_ : matplotlib.collections.PathCollection
    image_ : matplotlib.image.AxesImage or None
    legend_ : matplotlib.legend.Legend or None
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    sklearn_scp.SelectiveConstraintPropagation : The step whose result is shown.
    SegmentationDisplay : Shows the final result on an image.

    Notes
    -----
    These are the labels after propagation and before the cut, so they may differ from `labels_`.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    """

    def __init__(
        self,
        positions: ArrayLike,
        labels: ArrayLike,
        *,
        image: ArrayLike | None = None,
        classes: ArrayLike | None = None,
    ) -> None:
        self.positions = positions
        self.labels = labels
        self.image = image
        self.classes = classes

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        positions: ArrayLike | None = None,
        slice_index: int | None = None,
        ax: Any = None,
        **scatter_kwargs: Any,
    ) -> Self:
        """Draw the ``subset_`` and ``subset_labels_`` of an estimator's propagation step.

        Parameters
        ----------
        estimator : SCPSegmenter, SCPClustering or Pipeline
        X : array-like
            The image, volume or table that it was fitted on.
        positions : array-like of shape (n_samples, 2), default=None
            Where to draw the rows of a table. None means its two columns, or its first two
            principal components.
        slice_index : int, default=None
            The slice of a volume, along its first spatial axis. None means the middle one. Samples
            within half their typical distance of it are drawn.
        ax, **scatter_kwargs
            As in `plot`.

        Returns
        -------
        PropagationDisplay
        """
        pyplot()
        step, cut = require_step(estimator, SelectiveConstraintPropagation), get_cut(estimator)
        subset, labels = step.subset_, step.subset_labels_
        view = Slice.of(estimator, X, slice_index) if find_step(estimator, PixelFeatures) else None
        if (view.shape if view else np.shape(X)[:1]) != cut.labels_.shape:
            raise ValueError(f"X has shape {np.shape(X)}. Pass the data that was given to fit.")

        if view is None:
            points, names = place_rows(X, positions)
            display = cls(points[subset], labels, classes=cut.classes_).plot(ax, **scatter_kwargs)
            display.ax_.set(xlabel=names[0], ylabel=names[1])
            return display
        where = np.column_stack(np.unravel_index(subset, view.shape))
        if view.index is not None:
            near = abs(where[:, 0] - view.index) <= np.cbrt(np.prod(view.shape) / len(subset)) / 2
            where, labels = where[near, 1:], labels[near]
        display = cls(where[:, ::-1], labels, image=view.image, classes=cut.classes_)
        return display.plot(ax, **scatter_kwargs)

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
        labels = as_labels(self.labels)
        classes = choose_classes(labels, self.classes)
        colors = point_colors(to_codes(labels, classes), len(classes))

        ax = get_axes(ax)
        self.image_ = None
        if self.image is not None:
            grey = to_rgb(np.atleast_3d(self.image), -1).mean(axis=-1)
            self.image_ = show_image(ax, grey, alpha=0.6)
        self.scatter_ = scatter(ax, self.positions, colors, scatter_kwargs)
        self.legend_ = add_legend(ax, classes)
        self.ax_, self.figure_ = ax, ax.figure
        return self
