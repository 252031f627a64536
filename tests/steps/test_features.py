import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage.color import rgb2lab

from sklearn_scp import PixelFeatures
from sklearn_scp._image.color import color_planes


def test_lab_matches_scikit_image():
    image = np.random.RandomState(0).randint(256, size=(40, 50, 3), dtype=np.uint8)
    planes, is_lab = color_planes(np.moveaxis(image, -1, 0)[:, None])
    assert is_lab
    assert_allclose(np.stack(planes, -1)[0], rgb2lab(image), atol=0.01)


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image / 255,
        lambda image: image.astype(np.float32),
        lambda image: image.astype(np.int64),
        lambda image: image.astype(np.uint16) * 257,
        lambda image: (image.astype(np.uint16) * 257).astype(">u2"),
        lambda image: np.dstack([image, np.full(image.shape[:2], 255, np.uint8)]),
        np.asfortranarray,
    ],
)
def test_storage_does_not_change_the_features(disc, convert):
    expected = PixelFeatures().fit_transform(disc[0])
    assert_allclose(PixelFeatures().fit_transform(convert(disc[0])), expected, atol=0.01)


def test_grey_is_grey_however_it_is_stored(disc):
    grey = disc[0][..., 0]
    expected = PixelFeatures().fit_transform(grey)
    for image in (np.dstack([grey] * 3), grey[..., None], grey * 7.0 - 1000, grey * 1e-9):
        assert_allclose(PixelFeatures().fit_transform(image), expected, atol=0.01)


@pytest.mark.parametrize(
    ("shape", "stroke_shape", "axis"),
    [
        ((8, 9), None, None),
        ((8, 9, 3), None, 2),
        ((8, 9, 7), (8, 9), 2),
        ((7, 8, 9), (8, 9), 0),
        ((7, 8, 9), (7, 8, 9), None),
        ((7, 8, 9, 2), None, 3),
    ],
)
def test_channel_axis_follows_from_the_shapes(shape, stroke_shape, axis):
    y = None if stroke_shape is None else np.zeros(stroke_shape)
    assert PixelFeatures().fit(np.zeros(shape), y).channel_axis_ == axis


def test_blobworld_tells_flat_edge_stripes_and_noise_apart():
    image = np.zeros((60, 200))
    image[:, 50:100] = 1
    image[:, 100:150] = np.arange(50) // 2 % 2
    image[:, 150:] = np.random.RandomState(0).randint(2, size=(60, 50))
    features = PixelFeatures("blobworld").fit_transform(image).reshape(60, 200, 4)

    def texture(columns):
        _, anisotropy, polarity, contrast = features[10:50, columns].reshape(-1, 4).mean(axis=0)
        return anisotropy / contrast, polarity / contrast

    assert features[:, 10:30, 1:].max() == 0
    assert_allclose(texture(slice(49, 51)), [1, 1], atol=0.01)
    anisotropy, polarity = texture(slice(115, 135))
    assert anisotropy > 0.99
    assert polarity < 0.2
    assert texture(slice(165, 190))[0] < 0.6
    # Each pixel has its own scale: the stripes are smoothed away, and flat areas least.
    assert np.ptp(features[10:50, 115:135, 0]) < 20
    assert features[30, 42, 0] == 0


def test_blobworld_has_six_features_on_a_colour_image(disc):
    assert PixelFeatures("blobworld").fit_transform(disc[0]).shape == (120 * 160, 6)


def test_the_raster_survives_pickling_but_not_arithmetic(disc):
    table = PixelFeatures().fit_transform(disc[0])
    assert pickle.loads(pickle.dumps(table)).raster.grid.shape == (120, 160)
    assert type(table * 2) is np.ndarray
    assert table[::2].raster is None


def test_transform_refuses_other_channels(disc):
    with pytest.raises(ValueError, match="3 axes and 3 channel"):
        PixelFeatures().fit(disc[0]).transform(disc[0][..., 0])
