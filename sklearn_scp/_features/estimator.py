"""The `PixelFeatures` estimator."""

from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._image.grid import check_stroke_shape
from .._image.raster import Raster
from .._image.samples import Pixels
from .._image.table import as_table
from .._utils.base import Estimator
from .._utils.parameters import check_option
from .blobworld import blobworld_features
from .color import color_planes
from .extra import ExtraFeatures
from .fast import fast_features
from .image import check_image, checksum, find_channel_axis, read_channels


class PixelFeatures(TransformerMixin, Estimator):
    """Describe each pixel of an image or volume by its colour and texture.

    Three channels are read as sRGB and converted to L*a*b*; a fourth, such as alpha, is kept beside
    them. Any other channel is stretched to its own range. Every integer and float type works.

    Parameters
    ----------
    kind : {"fast", "blobworld"}, default="fast"
        ``"fast"`` is lightly smoothed colour and the log of its gradient. ``"blobworld"`` is the
        paper's set, for 2-D images: colour, anisotropy, polarity and contrast, at a scale chosen
        for each pixel.
    channel_axis : int, None or "auto", default="auto"
        The axis of the channels, or None for a grey image or volume. ``"auto"`` takes a last axis
        of at most four entries as channels, else goes by the shape of `y`, else raises.
    rgb : bool or "auto", default="auto"
        Whether three or four channels are sRGB colours. If False, as for fluorescence or satellite
        bands, each is stretched to its own range.
    extra_features : array-like or callable, default=None
        Your own features, such as a network's, to use beside the colours. They have the image's
        spatial axes, at any resolution, and a last axis of features. A function that computes
        them from the image also serves other images.
    spacing : array-like of shape (n_spatial_axes,), default=None
        The size of a voxel along each axis.
    mask : array-like of bool, default=None
        Shaped like the image without its channels. Voxels where it is False are left out.

    Attributes
    ----------
    channel_axis_ : int or None
        The channel axis in use.

    Examples
    --------
    >>> from skimage.data import coffee
    >>> from sklearn_scp import PixelFeatures
    >>> PixelFeatures().fit_transform(coffee()).shape
    (240000, 4)
    """

    def __init__(
        self,
        kind: str = "fast",
        *,
        channel_axis: int | str | None = "auto",
        rgb: bool | str = "auto",
        extra_features: Any = None,
        spacing: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        self.kind = kind
        self.channel_axis = channel_axis
        self.rgb = rgb
        self.extra_features = extra_features
        self.spacing = spacing
        self.mask = mask

    def _check_parameters(self) -> None:
        check_option("kind", self.kind, "fast", "blobworld")
        check_option("rgb", self.rgb, "auto", True, False)
        if not isinstance(self.channel_axis, Integral | None) and self.channel_axis != "auto":
            raise ValueError(
                f"channel_axis must be an integer, None or 'auto'; got {self.channel_axis!r}."
            )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the channel axis, and check that `y` fits the image.

        Parameters
        ----------
        X : array-like
            An image or a volume, with or without channels.
        y : array-like, Constraints or None, default=None
            The strokes. Only their shape is used.

        Returns
        -------
        self
        """
        self._check_parameters()
        image, rows = _unpack(X)
        stroke_shape = X.shapes[0] if rows is not None else None if y is None else np.shape(y)
        axis = find_channel_axis(image.shape, self.channel_axis, stroke_shape)
        if rows is None:
            check_stroke_shape(y, tuple(n for a, n in enumerate(image.shape) if a != axis))
        self.channel_axis_ = axis
        self._layout = _layout(image, axis)
        self._extra = None
        if self.extra_features is not None:
            self._extra = ExtraFeatures(self.extra_features, image, image.ndim - (axis is not None))
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Compute the features.

        Parameters
        ----------
        X : array-like
            An image with the axes and channels of the one given to `fit`.

        Returns
        -------
        ndarray of shape (n_pixels, n_features)
            Pixels in row-major order. The array tells `KNNAffinity` the grid that they lie on.
        """
        check_is_fitted(self)
        image, rows = _unpack(X)
        axis = self.channel_axis_
        if _layout(image, axis) != self._layout:
            raise ValueError(
                f"X has shape {image.shape}, unlike the image given to fit, which had "
                "{} axes and {} channel(s). Fit again for this image.".format(*self._layout)
            )
        channels, grid = read_channels(image, axis, self.spacing, self.mask)
        if self.kind == "blobworld" and len(grid.shape) == 3:
            raise ValueError("Blobworld features are for 2-D images. Use kind='fast' for a volume.")
        if rows is not None:
            grid = replace(grid, rows=rows, checksum=checksum(image))

        colors, is_lab = color_planes(channels, self.rgb)
        if self._extra:
            colors += self._extra.planes(self.extra_features, image, grid.shape)
        if self.kind == "fast":
            planes = fast_features(colors, is_lab, grid.spacing, grid.mask)
        else:
            planes = blobworld_features([color[0] for color in colors])[:, None]
        return as_table(Raster(planes, len(colors), grid))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # The rows of an image are not samples.
        tags.input_tags.three_d_array = True
        return tags


def _unpack(X: Any) -> tuple[np.ndarray, np.ndarray | None]:
    if not isinstance(X, Pixels):
        return check_image(X), None
    if len(X.images) > 1:
        raise ValueError(f"X holds {len(X.images)} images. Wrap the estimator in BatchSegmenter.")
    return check_image(X.images[0]), X.rows


def _layout(image: np.ndarray, channel_axis: int | None) -> tuple[int, int]:
    """Return the number of axes and of channels."""
    has_channels = channel_axis is not None and channel_axis < image.ndim
    return image.ndim, image.shape[channel_axis or 0] if has_channels else 1
