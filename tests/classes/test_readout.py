import numpy as np
import pytest
from skimage.data import coins

from sklearn_scp import (
    KNNAffinity,
    PixelFeatures,
    SCPPixelClassifier,
    SelectiveConstraintPropagation,
)
from sklearn_scp._classes.readout import Readout
from sklearn_scp._graph.votes import spreader


def test_a_pixel_weighs_as_much_as_its_support():
    x = np.linspace(-1, 1, 400)[:, None]
    is_wrong = (x[:, 0] > 0) & (x[:, 0] < 0.6) & (np.arange(400) % 4 > 0)
    support = np.eye(2)[1 * ((x[:, 0] > 0) & ~is_wrong)] * np.where(is_wrong, 0.001, 4)[:, None]
    readout = Readout.fit(x, np.array([10.0]), (0,), support)
    border = -np.diff(readout.intercept)[0] / np.diff(readout.coef[:, 0])[0]
    assert border == pytest.approx(0, abs=0.1)


def test_the_strokes_of_each_class_weigh_the_same(disc, monkeypatch):
    image, strokes, _ = disc
    strokes[58:61, 60:] = -1
    fit, supports = Readout.fit, []
    monkeypatch.setattr(Readout, "fit", lambda *args: supports.append(args[-1]) or fit(*args))
    model = SCPPixelClassifier(random_state=0).fit(image, strokes)
    labels = strokes.flat[model.pipeline_["affinity"].affinity_matrix_.nodes.pixels]
    assert np.sum(labels == 0) > 5 * np.sum(labels == 1)
    assert supports[0][labels == 0].sum() == pytest.approx(supports[0][labels == 1].sum())


def test_alpha_decides_how_many_pixels_the_strokes_reach():
    strokes, reached = np.full(coins().shape, -1), []
    strokes[50, 135:175], strokes[85, 20:360] = 1, 0
    W = KNNAffinity(random_state=0).fit_transform(
        PixelFeatures("multiscale").fit_transform(coins()), strokes
    )
    seeds = 1.0 * (strokes.flat[W.nodes.pixels][:, None] == [0, 1])
    for alpha in (0.1, 0.5, 0.9):
        votes = (
            SelectiveConstraintPropagation(alpha=alpha).fit_transform(W, strokes).propagated.votes
        )
        reached.append(np.mean(votes.max(axis=1) > 0.95))
        smooth = spreader(W, np.arange(W.shape[0]), alpha)(seeds)
        expected = smooth ** (1 / (1 - alpha))
        assert votes == pytest.approx(expected / expected.sum(axis=1, keepdims=True), abs=1e-3)
    assert np.diff(reached).min() > 0.05
