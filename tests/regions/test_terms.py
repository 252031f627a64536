"""Each term of the vote and the cut pushes the way that it is meant to."""

import numpy as np
from numpy.testing import assert_allclose
from skimage.color import rgb2lab
from skimage.data import camera

from sklearn_scp import KNNAffinity, PixelFeatures, SCPSegmenter
from sklearn_scp._regions.edges import touching_edges


def test_in_a_grey_image_the_background_gets_the_benefit_of_the_doubt():
    image, strokes = camera()[::4, ::4], np.full((128, 128), -1)
    strokes[45:80, 35], strokes[45:80, 95] = 1, 0
    first, second = (SCPSegmenter(n_cells=600, background=label) for label in (0, 1))
    assert (
        first.fit_predict(image, strokes).mean() < second.fit_predict(image, strokes).mean() - 0.02
    )


def test_a_box_draws_the_object_toward_its_sides():
    """Only its bright core stands out. A dim cross, almost like the ground, fills the box."""
    rows, columns = np.indices((100, 100)) - 50
    is_cross = (np.minimum(abs(rows), abs(columns)) < 8) & (
        np.maximum(abs(rows), abs(columns)) < 35
    )
    image = 60 + 15 * is_cross + 120 * (np.hypot(rows, columns) < 8)
    image = (image + np.random.default_rng(0).normal(0, 4, image.shape)).astype(np.uint8)
    mask = SCPSegmenter(random_state=0).fit_predict(image, box=(14, 14, 87, 87)) == 1
    assert min(mask.any(axis=axis).sum() for axis in (0, 1)) > 60


def test_only_edges_along_the_frame_are_strengthened(disc):
    superpixels = (
        KNNAffinity(n_cells=300).fit_transform(PixelFeatures().fit_transform(disc[0])).nodes
    )
    ratio = touching_edges(superpixels, True).data / touching_edges(superpixels, False).data
    along = (
        superpixels.on_border[superpixels.touching[0]]
        & superpixels.on_border[superpixels.touching[1]]
    )
    assert np.median(ratio[along]) > 100
    assert_allclose(ratio[~along], 1)


def test_chroma_counts_for_more_than_lightness():
    image = np.full((8, 8, 3), [200, 60, 40], np.uint8)
    lightness, *chroma = PixelFeatures(rgb=True).fit_transform(image)[0, :3] / rgb2lab(image)[0, 0]
    assert_allclose([lightness, *chroma], [1, 2.5, 2.5], rtol=0.01)
