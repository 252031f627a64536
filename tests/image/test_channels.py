"""Channels that are not a photo's: dim ones, hot pixels and NaN."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from sklearn_scp import SCPSegmenter
from sklearn_scp._image.color import color_planes, looks_like_rgb
from sklearn_scp._image.contrast import stretch


def stains(truth, n_channels):
    """Return noisy 16-bit channels, of which only the last shows the object."""
    image = np.random.default_rng(0).normal(100, 3, (*truth.shape, n_channels))
    image[..., -1] += 60 * truth
    return image.astype(np.uint16)


def planes(image):
    return np.moveaxis(image, -1, 0)[:, None]


@pytest.mark.parametrize(
    "gains", [(1, 1, 1), (1, 0.6, 0.2), (257, 257, 257), (0.004, 0.004, 0.001)]
)
@pytest.mark.parametrize("name", ["astronaut", "coffee", "immunohistochemistry", "retina"])
def test_photos_are_rgb_even_with_a_cast(name, gains):
    assert looks_like_rgb(planes(getattr(data, name)()[::2, ::2] * np.float32(gains)))


def test_alpha_is_told_from_a_fourth_band():
    photo = data.astronaut()
    assert looks_like_rgb(planes(np.dstack([photo, 255 * (photo[..., 0] > 99)])))
    assert not looks_like_rgb(planes(np.dstack([photo, data.camera()])))


@pytest.mark.parametrize(("dtype", "brightest"), [(np.uint8, 255), (np.uint16, 40_000), (float, 1)])
def test_unrelated_dim_channel_is_not_rgb(dtype, brightest):
    image = np.dstack([data.camera(), data.brick(), data.gravel() / 5]) * (brightest / 255)
    assert not looks_like_rgb(planes(image.astype(dtype)))


@pytest.mark.parametrize("n_channels", [3, 4])
def test_dim_stain_beside_a_bright_one(disc, n_channels):
    _, strokes, truth = disc
    image = stains(truth, n_channels)
    image[..., 0] = 20_000 + 15_000 * np.outer(np.sin(np.r_[:120] / 5), np.sin(np.r_[:160] / 7))
    assert (SCPSegmenter().fit_predict(image, strokes) == truth).mean() > 0.99


def test_the_parameter_overrules_the_guess():
    photo = planes(data.coffee())
    assert [color_planes(photo, rgb)[1] for rgb in ("auto", False)] == [True, False]
    bands = planes(np.dstack([data.camera(), data.brick(), data.gravel() // 5]))
    assert [color_planes(bands, rgb)[1] for rgb in ("auto", True)] == [False, True]


@pytest.mark.parametrize("outlier", [65_535, -9999, 3e38])
@pytest.mark.parametrize("where", [np.s_[3, 3], np.s_[3:6, 3:6], np.s_[:, 9], np.s_[::7, ::7]])
@pytest.mark.parametrize("n_channels", [1, 3, 5])
def test_hot_pixels_leave_the_contrast(disc, n_channels, where, outlier):
    truth = disc[2]
    image = 20 * stains(truth, n_channels).astype(np.float32)

    def contrast():
        values = np.stack(color_planes(planes(image), True)[0], axis=-1)[0]
        return np.linalg.norm(np.median(values[truth == 1], 0) - np.median(values[truth == 0], 0))

    before = contrast()
    image[..., -1][where] = outlier
    assert 0.8 < contrast() / before < 1.4


def test_clean_channel_is_stretched_linearly():
    grey = data.camera()
    assert_allclose(stretch(grey[None, None])[0][0], grey / 2.55, atol=1e-4)


def test_rare_bright_spots_keep_their_order():
    image = np.random.default_rng(0).normal(0, 1, (200, 200))
    image[5, 5], image[50, 50] = 100, 1000
    plane = stretch(image[None, None])[0][0]
    assert plane[50, 50] > plane[5, 5] + 20 > 500


def test_channel_of_noise_is_not_blown_up(disc):
    noise, signal = stretch(planes(stains(disc[2], 2)))
    assert noise.std() < 1.5 * signal[0][disc[2] == 0].std()


@pytest.mark.parametrize("hide", [np.nan, np.inf, np.ma.masked])
def test_nan_is_left_out_as_by_a_mask(disc, hide):
    image, strokes, truth = disc
    keep = np.indices(truth.shape)[0] < 110
    expected = SCPSegmenter(mask=keep).fit_predict(image, strokes)
    holed = np.ma.array(image) if hide is np.ma.masked else image.astype(np.float32)
    holed[110:, :, 1] = hide
    with pytest.warns(UserWarning, match="1,600 of the image's pixels are NaN"):
        labels = SCPSegmenter().fit_predict(holed, strokes)
    assert_array_equal(labels, expected)
    assert_array_equal(labels == -1, ~keep)


def test_empty_channel_is_refused(disc):
    with pytest.raises(ValueError, match="Drop any empty channel"):
        SCPSegmenter().fit(disc[0] * [1, np.nan, 1], disc[1])
