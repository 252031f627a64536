"""Each term of the vote and the cut pushes the way that its constant says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage.color import rgb2lab
from skimage.data import camera, coffee

from sklearn_scp import KNNAffinity, PixelFeatures, SCPSegmenter
from sklearn_scp._regions import constants
from sklearn_scp._regions.edges import touching_edges


def votes_and_cut(image, strokes):
    """Return each superpixel's vote for the label 1, and its probability after the cut."""
    steps = SCPSegmenter(2, n_cells=600)._assemble().fit(image, strokes)
    return steps["propagation"]._graph.propagated.votes[:, 1], steps["cut"]._partition.proba[:, 1]


@pytest.fixture
def box():
    outside = np.zeros((100, 150), int)
    outside[3:98, 17:122] = -1
    return coffee()[::4, ::4], outside


def test_in_a_grey_image_the_background_gets_the_benefit_of_the_doubt(monkeypatch):
    image, strokes = camera()[::4, ::4], np.full((128, 128), -1)
    strokes[45:80, 35], strokes[3, 5:120], strokes[5:120, 124] = 1, 0, 0
    doubting = votes_and_cut(image, strokes)[0]
    monkeypatch.setattr(constants, "GREY_BACKGROUND", 0)
    assert doubting.mean() < votes_and_cut(image, strokes)[0].mean() - 0.005


def test_a_box_draws_the_object_toward_its_sides(box, monkeypatch):
    drawn = votes_and_cut(*box)[0]
    monkeypatch.setattr(constants, "BOX_TIGHTNESS", 0)
    assert drawn.mean() > votes_and_cut(*box)[0].mean() + 0.001


def test_in_a_box_the_cut_keeps_closer_to_the_votes(box, monkeypatch):
    trusting = abs(np.subtract(*votes_and_cut(*box))).mean()
    monkeypatch.setattr(constants, "BOX_VOTE", 1)
    assert trusting < abs(np.subtract(*votes_and_cut(*box))).mean()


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
