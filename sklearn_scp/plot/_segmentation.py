"""The mask over the image, with the strokes."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._image.render import TINT, label_colors, mask_layer, stroke_layer
from .._supervision.constraints import Constraints
from .._supervision.labels import as_labels
from ._axes import add_legend, get_axes, pyplot, show_image
from ._fitted import Slice, choose_classes, get_cut, to_codes


class SegmentationDisplay:
    """The segments of an image, tinted and outlined, with the strokes on top.

    Parameters
    ----------
    image : array-like of shape (height, width) or (height, width, n_channels)
    labels : array-like of shape (height, width)
        Each pixel's segment.
    strokes : array-like of shape (height, width), default=None
    classes : array-like of shape (n_classes,), default=None
        The values to draw, in the order of their colours. None means all in `labels` but -1.

    Attributes
    ----------
    image_, mask_ : matplotlib.image.AxesImage
    strokes_ : matplotlib.image.AxesImage or None
    legend_ : matplotlib.legend.Legend or None
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    UncertaintyDisplay : Shows where the segmentation is in doubt.
    StrokeAnnotator : Updates the segmentation while you paint.

    Notes
    -----
    Pass the same `classes` to several displays to give each label the same colour in all.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    """

    def __init__(
        self,
        image: ArrayLike,
        labels: ArrayLike,
        *,
        strokes: ArrayLike | None = None,
        classes: ArrayLike | None = None,
    ) -> None:
        self.image = image
        self.labels = labels
        self.strokes = strokes
        self.classes = classes

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: Any = None,
        *,
        slice_index: int | None = None,
        ax: Any = None,
        alpha: float = TINT,
    ) -> Self:
        """Draw what a fitted estimator predicts for an image.

        Parameters
        ----------
        estimator : SCPSegmenter or Pipeline
        X : array-like
            The image or volume.
        y : array-like or Constraints, default=None
            The strokes. Of `Constraints`, the labels are drawn.
        slice_index : int, default=None
            The slice of a volume, along its first spatial axis. None means the middle one.
        ax, alpha
            As in `plot`.

        Returns
        -------
        SegmentationDisplay
        """
        pyplot()
        view = Slice.of(estimator, X, slice_index)
        strokes = y.labels if isinstance(y, Constraints) else y
        if strokes is not None:
            if np.shape(strokes) not in (view.shape, (np.prod(view.shape),)):
                raise ValueError(f"y has shape {np.shape(strokes)}, but the image {view.shape}.")
            strokes = view.take(as_labels(strokes).reshape(view.shape))
        labels, classes = view.take(estimator.predict(X)), get_cut(estimator).classes_
        return cls(view.image, labels, strokes=strokes, classes=classes).plot(ax, alpha=alpha)

    def plot(self, ax: Any = None, *, alpha: float = TINT) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            None makes a new figure.
        alpha : float in [0, 1], default=0.35
            How strongly the segments are tinted.

        Returns
        -------
        self
        """
        image, labels = np.asarray(self.image), as_labels(self.labels)
        if not 0 <= alpha <= 1:
            raise ValueError(f"alpha must be from 0 to 1; got {alpha}.")
        for name, values in (("labels", labels), ("strokes", self.strokes)):
            if values is not None and np.shape(values) != image.shape[:2]:
                raise ValueError(
                    f"{name} has shape {np.shape(values)}, but the image {image.shape[:2]}."
                )
        classes = choose_classes(labels, self.classes)
        colors = label_colors(len(classes))

        ax = get_axes(ax)
        self.image_ = show_image(ax, image)
        self.mask_ = ax.imshow(mask_layer(to_codes(labels, classes), colors, alpha))
        self.strokes_ = None
        if self.strokes is not None:
            self.strokes_ = ax.imshow(stroke_layer(to_codes(self.strokes, classes), colors))
        self.legend_ = add_legend(ax, classes)
        self.ax_, self.figure_ = ax, ax.figure
        return self
