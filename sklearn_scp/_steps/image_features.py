"""Step 1 for collections of pictures: each becomes a row."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, Self

import numpy as np
from PIL import Image
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._image import descriptors
from .._image.thumbnails import thumbnail
from .._networks import vision
from .._networks.loading import check_unchanged, locate
from .._utils.base import Estimator
from .._utils.progress import with_progress


class ImageFeatures(TransformerMixin, Estimator):
    """Turn pictures, or their paths, into a row each.

    It learns nothing from the pictures, so a row does not depend on the others. They are read one
    at a time, and long work shows a progress bar on a terminal or in a notebook.

    Parameters
    ----------
    network : str, path-like or None, default=None
        None describes how a picture looks: its edges, colours and textures. To sort by what it
        shows, give the name or folder of an image model from Hugging Face, such as
        ``"facebook/dinov2-small"``. That needs the extra ``networks``.

    See Also
    --------
    SCPClustering : Clusters the result.
    review : Shows the clusters as contact sheets, to correct them.
    PixelFeatures : Gives a row for each pixel or superpixel of one image.

    Notes
    -----
    A picture is turned upright, laid on white, and resized to a square. Values of more than 8 bits
    are stretched to that picture's range.

    Without a network, a row has 708 entries from 64 x 64 pixels. They are the square roots of three
    histograms: of oriented gradients in 4 x 4 cells (Dalal and Triggs 2005), of CIELAB colours, and
    of local binary patterns at three scales (Ojala et al. 2002). With a network, it is the pooled
    output as a unit vector.

    References
    ----------
    - N. Dalal and B. Triggs, "Histograms of oriented gradients for human detection", CVPR, 2005.
    - T. Ojala, M. Pietikäinen and T. Mäenpää, "Multiresolution gray-scale and rotation invariant
      texture classification with local binary patterns", IEEE Transactions on Pattern Analysis and
      Machine Intelligence 24(7), 2002.

    Examples
    --------
    >>> from skimage import data
    >>> from sklearn_scp import ImageFeatures
    >>> ImageFeatures().fit_transform([data.coffee(), data.camera()]).shape
    (2, 708)
    """

    def __init__(self, network: str | PathLike[str] | None = None) -> None:
        self.network = network

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Load the network, if there is one.

        Parameters
        ----------
        X, y : ignored

        Returns
        -------
        self
        """
        if not isinstance(self.network, str | PathLike | None):
            raise ValueError(
                "network must be the name or folder of an image model, or None; got a "
                f"{type(self.network).__name__}."
            )
        self._name = None if self.network is None else locate(self.network)
        self._signature = self._row(_probe())
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Describe the pictures.

        Parameters
        ----------
        X : iterable of n_samples pictures, or a DataFrame with one column of them
            Each is a path, a Pillow image, or an array of the shape (height, width) or (height,
            width, n_channels). Their sizes may differ.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)

        Raises
        ------
        ValueError
            If a file cannot be read. The message names it.
        """
        self._check_network()
        rows = map(self._row, with_progress(_pictures(X), "pictures"))
        return np.fromiter(rows, (np.float32, len(self._signature)))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return ``image_0``, ``image_1`` and so on. `input_features` is ignored."""
        check_is_fitted(self)
        return np.array([f"image_{i}" for i in range(len(self._signature))], object)

    def _check_network(self) -> None:
        check_is_fitted(self)
        if self._name:
            check_unchanged(self._name, self._signature, self._row(_probe()))

    def _row(self, picture: Any) -> np.ndarray:
        if self._name:
            return vision.embed(self._name, thumbnail(picture, vision.SIDE))
        return descriptors.describe(thumbnail(picture, 4 * descriptors.SIDE))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_signature")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = tags.input_tags.three_d_array = tags.input_tags.string = True
        return tags


def _pictures(X: Any) -> Iterable[Any]:
    if hasattr(X, "columns") and len(X.columns) == 1:
        return X[X.columns[0]]  # type: ignore[no-any-return]
    if hasattr(X, "columns") or isinstance(X, str | PathLike) or not isinstance(X, Iterable):
        raise ValueError(
            "X must be a list of pictures or of their paths, such as sorted(folder.glob('*.jpg')), "
            f"or one column of them; got a {type(X).__name__}."
        )
    is_column = isinstance(X, np.ndarray) and X.shape[1:] == (1,)
    return X[:, 0] if is_column else X  # type: ignore[index]


def _probe() -> Image.Image:
    """Return a fixed picture, whose row tells one network from another."""
    y, x = np.indices((64, 64))
    return Image.fromarray(
        np.dstack([4 * x, 4 * y, 255 * (np.hypot(x - 32, y - 32) < 20)]).astype("u1")
    )
