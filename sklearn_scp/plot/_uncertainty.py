"""Where a segmentation is in doubt."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._axes import get_axes, pyplot, show_image
from ._fitted import Slice


class UncertaintyDisplay:
    """A map of how close each pixel's two likeliest labels are: where a stroke would help most.

    Parameters
    ----------
    uncertainty : array-like of shape (height, width)
        From 0 for certain to 1 for a tie. NaN is not drawn.
    image : array-like of shape (height, width) or (height, width, n_channels), default=None
        Shows faintly through the map.

    Attributes
    ----------
    map_ : matplotlib.image.AxesImage
    image_ : matplotlib.image.AxesImage or None
    colorbar_ : matplotlib.colorbar.Colorbar or None
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    SegmentationDisplay : Shows the segmentation itself.
    StrokeAnnotator : Lets you add a stroke there.

    Notes
    -----
    The uncertainty is :math:`1 - (p_1 - p_2)` for a pixel's two largest probabilities, as in margin
    sampling (Scheffer et al. 2001). It ranks the pixels, and is not calibrated.

    References
    ----------
    - T. Scheffer, C. Decomain and S. Wrobel, "Active hidden Markov models for information
      extraction", IDA, 2001.
    """

    def __init__(self, uncertainty: ArrayLike, *, image: ArrayLike | None = None) -> None:
        self.uncertainty = uncertainty
        self.image = image

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        slice_index: int | None = None,
        ax: Any = None,
        cmap: Any = "magma",
        colorbar: bool = True,
    ) -> Self:
        """Draw 1 minus the gap between the two largest values of ``predict_proba``.

        Parameters
        ----------
        estimator : SCPSegmenter or Pipeline
        X : array-like
            The image or volume.
        slice_index : int, default=None
            The slice of a volume, along its first spatial axis. None means the middle one.
        ax, cmap, colorbar
            As in `plot`.

        Returns
        -------
        UncertaintyDisplay
        """
        pyplot()
        view = Slice.of(estimator, X, slice_index)
        ranked = np.sort(view.take(estimator.predict_proba(X)), axis=-1)
        best, second = ranked[..., -1], ranked[..., -2] if ranked.shape[-1] > 1 else 0
        uncertainty = np.where(best > 0, 1 - (best - second), np.nan).clip(0, 1)
        return cls(uncertainty, image=view.image).plot(ax, cmap=cmap, colorbar=colorbar)

    def plot(self, ax: Any = None, *, cmap: Any = "magma", colorbar: bool = True) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            None makes a new figure.
        cmap : str or matplotlib.colors.Colormap, default="magma"
        colorbar : bool, default=True

        Returns
        -------
        self
        """
        ax = get_axes(ax)
        self.image_ = None if self.image is None else show_image(ax, np.asarray(self.image))
        alpha = 1 if self.image is None else 0.85
        self.map_ = ax.imshow(self.uncertainty, cmap=cmap, vmin=0, vmax=1, alpha=alpha)
        ax.set(xticks=[], yticks=[])
        self.colorbar_ = None
        if colorbar:
            beside = ax.inset_axes([1.03, 0, 0.04, 1])
            self.colorbar_ = ax.figure.colorbar(self.map_, cax=beside, label="Uncertainty")
        self.ax_, self.figure_ = ax, ax.figure
        return self
