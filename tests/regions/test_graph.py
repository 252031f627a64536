import numpy as np

from sklearn_scp import KNNAffinity, PixelFeatures


def test_superpixels_follow_the_object_and_touching_superpixels_are_linked(disc):
    image, _, truth = disc
    W = KNNAffinity(n_cells=400).fit_transform(PixelFeatures().fit_transform(image))
    index = W.nodes.index[0]
    assert 360 < W.shape[0] < 440
    inside = np.bincount(index.ravel(), truth.ravel()) / np.bincount(index.ravel())
    assert np.mean(inside[index].round() == truth) > 0.995
    differ = index[:, 1:] != index[:, :-1]
    assert W[index[:, 1:][differ], index[:, :-1][differ]].min() > 0
    assert abs(W - W.T).max() == 0
