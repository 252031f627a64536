"""Step 1: an image becomes a table with a row of colour and texture features per pixel."""

from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._classes.collection import Collection
from .._classes.features import Recipe
from .._classes.images import list_images, open_images
from .._image.color import color_planes, looks_like_rgb
from .._image.extra_features import ExtraFeatures
from .._image.grid import check_stroke_shape
from .._image.layout import Layout, one_each
from .._image.raster import Raster
from .._image.samples import Pixels
from .._image.table import as_table
from .._image.validation import check_image, check_mask, checksum, find_channel_axis, read_channels
from .._published.features import blobworld_features
from .._regions.features import fast_features
from .._utils.base import Estimator
from .._utils.parameters import check_option, warn_unused
from .._utils.threads import threads
from .base import FixedOutputMixin


class PixelFeatures(FixedOutputMixin, Estimator):
    """Describe each pixel of an image or volume by its colour and texture.

    Every integer and float type works, and any number of channels. NaN pixels are left out.

    Parameters
    ----------
    kind : {"fast", "blobworld", "multiscale"}, default="fast"
        ``"fast"`` is lightly smoothed colour and the log of its gradient. ``"blobworld"`` is the
        paper's set, for 2-D images: colour, anisotropy, polarity and contrast, at a scale chosen
        for each pixel. Both describe one image, to be segmented. ``"multiscale"`` describes
        appearance at scales of up to about 20 pixels, alike in every image. It takes a list of
        images too, and makes the other steps a pixel classifier.
    channel_axis : int, None or "auto", default="auto"
        The axis of the channels, or None for a grey image or volume. ``"auto"`` takes a last axis
        of at most four entries as channels, else goes by the shape of `y`, else raises.
    rgb : bool or "auto", default="auto"
        Whether three or four channels are sRGB colours. If False, as for fluorescence or satellite
        bands, each is stretched to its own range. ``"auto"`` takes them for colours unless one is
        far dimmer than another and shares no edges with it, or a fourth is no alpha.
    extra_features : array-like or callable, default=None
        Your own features, such as a network's, to use beside the colours. They have the image's
        spatial axes, at any resolution, and a last axis of features. A function that computes
        them from the image also serves other images.
    spacing : array-like of shape (n_spatial_axes,), default=None
        The size of a voxel along each axis.
    mask : array-like of bool, default=None
        Shaped like the image without its channels. Voxels where it is False are left out. For a
        list of images it may be a list.
    match_exposure : bool, default=True
        For ``"multiscale"``: whether each image is brought to the brightness and contrast of those
        given to `fit`.
    n_jobs : int, default=None
        The most threads to use. None means as many as :mod:`threadpoolctl` allows OpenMP. For
        ``"multiscale"`` each holds a tile in memory, so None means at most eight.

    Attributes
    ----------
    channel_axis_ : int or None
        The channel axis in use.

    See Also
    --------
    KNNAffinity : The next step.
    TableFeatures : The first step for tables.
    skimage.feature.multiscale_basic_features : A filter bank like that of ``"multiscale"``.

    Notes
    -----
    ``"fast"`` and ``"blobworld"`` (Carson et al. 2002) convert sRGB to CIE Lab, and put any other
    channel on the scale of its lightness, 0 to 100. ``"multiscale"`` computes intensity, difference
    of Gaussians, gradient energy, Hessian eigenvalues, structure-tensor coherence and local
    extremes on a Gaussian pyramid.

    References
    ----------
    - C. Carson et al., "Blobworld: image segmentation using expectation-maximization and its
      application to image querying", IEEE Transactions on Pattern Analysis and Machine Intelligence
      24(8), 2002.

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
        match_exposure: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.kind = kind
        self.channel_axis = channel_axis
        self.rgb = rgb
        self.extra_features = extra_features
        self.spacing = spacing
        self.mask = mask
        self.match_exposure = match_exposure
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_option("kind", self.kind, "fast", "blobworld", "multiscale")
        check_option("match_exposure", self.match_exposure, True, False)
        if self.kind == "multiscale" and self.extra_features is not None:
            raise ValueError(
                "extra_features must be None for kind='multiscale'. Stack your features onto the "
                "images as further channels, and pass rgb=False."
            )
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
        if self.kind == "multiscale":
            return self._fit_recipe(X, y)
        warn_unused(self, ["match_exposure"], "only kind='multiscale' uses it")
        image, rows = _unpack(X)
        stroke_shape = None if y is None else np.shape(y)
        if rows is not None:
            stroke_shape = X.shapes[0]
        axis = find_channel_axis(image.shape, self.channel_axis, stroke_shape)
        shape = tuple(n for a, n in enumerate(image.shape) if a != axis)
        if rows is None:
            check_stroke_shape(y, shape)
        self.channel_axis_ = axis
        self._layout = _layout(image, axis)
        self._check_rgb(self._layout[1])
        self._rgb = self.rgb
        if self.rgb == "auto":  # Settled here, so that other images get the same features.
            channels = np.moveaxis(image, axis, 0) if axis is not None else image[None]
            self._rgb = looks_like_rgb(
                channels.reshape(len(channels), -1, *shape[-2:]), check_mask(self.mask, shape)
            )
        self._extra = None
        if self.extra_features is not None:
            self._extra = ExtraFeatures(self.extra_features, image, len(shape))
        return self

    def transform(self, X: Any) -> Any:
        """Compute the features.

        Parameters
        ----------
        X : array-like
            An image with the axes and channels of the one given to `fit`.

        Returns
        -------
        ndarray of shape (n_pixels, n_features)
            Pixels in row-major order. The array tells `KNNAffinity` the grid that they lie on.
            For ``"multiscale"`` it is an array-like that computes only the rows that are needed.
        """
        check_is_fitted(self)
        if self.kind == "multiscale":
            return self._collect(X)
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

        with threads(self.n_jobs):
            colors, is_lab = color_planes(channels, self._rgb)
            if self._extra:
                colors += self._extra.planes(self.extra_features, image, grid.shape)
            if self.kind == "fast":
                planes = fast_features(colors, is_lab, grid.spacing, grid.mask)
            else:
                planes = blobworld_features([color[0] for color in colors])[:, None]
        return as_table(Raster(planes, len(colors), grid))

    def _check_rgb(self, n_channels: int) -> None:
        if self.rgb and n_channels not in (3, 4):
            warn_unused(self, ["rgb"], f"the image has {n_channels} channel(s), not 3 or 4")

    def _fit_recipe(self, X: Any, y: Any) -> Self:
        arrays, listed = list_images(X)
        if isinstance(X, Pixels):
            shapes: list[Any] = list(X.shapes)
        else:
            shapes = [None if s is None else np.shape(s) for s in one_each(y, len(arrays), listed)]
        first = next((i for i, shape in enumerate(shapes) if shape), 0)
        axis = find_channel_axis(arrays[first].shape, self.channel_axis, shapes[first])
        self.channel_axis_ = axis
        n_channels = 1 if axis is None else arrays[first].shape[axis]
        self._check_rgb(n_channels)
        ndim = len(arrays[first].shape) - (axis is not None)
        images = open_images(arrays, ndim, n_channels, self)
        self.channel_axis_, self._recipe = axis, Recipe.fit(images, self.rgb)
        return self

    def _collect(self, X: Any) -> Collection:
        (arrays, listed), recipe = list_images(X), self._recipe
        images = open_images(arrays, recipe.ndim, recipe.n_channels, self)
        rows = X.rows if isinstance(X, Pixels) else None
        layout = Layout(tuple(image.grid for image in images), listed, rows)
        return recipe.collect(images, layout, self.match_exposure, self.n_jobs)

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
