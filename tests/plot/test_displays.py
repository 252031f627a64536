import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_scp import Constraints, SCPClustering, SCPSegmenter
from sklearn_scp.plot import (
    ConstraintDisplay,
    PropagationDisplay,
    SegmentationDisplay,
    UncertaintyDisplay,
)

COLORS = np.array([[230, 159, 0], [0, 114, 178], [0, 158, 115]])
STROKES = np.full((40, 60), -1)
STROKES[5:35, 10::20] = 0, 4, 9
TABLE = np.repeat([[0, 0, 0], [9, 9, 9]], 15, 0) + np.random.default_rng(0).random((30, 3))


@pytest.fixture
def segmenter(image):
    return SCPSegmenter(n_cells=100, random_state=0).fit(image, STROKES)


def legend(display):
    return [text.get_text() for text in display.legend_.get_texts()]


@pytest.mark.parametrize("as_pipeline", [False, True])
def test_segmentation(plt, image, segmenter, as_pipeline):
    ax = plt.subplots()[1]
    estimator = segmenter.pipeline_ if as_pipeline else segmenter
    display = SegmentationDisplay.from_estimator(estimator, image, STROKES, ax=ax, alpha=0.2)
    mask = display.mask_.get_array()
    assert (display.ax_, display.figure_, len(plt.get_fignums())) == (ax, ax.figure, 1)
    assert_array_equal(display.image_.get_array(), image)
    assert_array_equal(mask[0, :, :3], np.repeat(COLORS, 20, axis=0))
    assert mask[0, 18:22, 3].tolist() == [51, 255, 255, 51]
    assert_array_equal(display.strokes_.get_array()[..., 3], 255 * (STROKES >= 0))
    assert legend(display) == ["0", "4", "9"]


def test_segmentation_from_arrays():
    display = SegmentationDisplay([[0.0, np.nan, 2]], [[5, -1, 7]]).plot()
    assert display.image_.get_array()[0, :, 0].tolist() == [0, 0, 255]
    assert display.mask_.get_array()[0, :, 3].tolist() == [255, 0, 255]
    assert display.strokes_ is None


def test_uncertainty(image, segmenter):
    display = UncertaintyDisplay.from_estimator(segmenter, image)
    ranked = np.sort(segmenter.predict_proba(image))
    assert_allclose(display.map_.get_array(), 1 - ranked[..., 2] + ranked[..., 1], atol=1e-6)
    assert display.map_.get_clim() == (0, 1)
    assert display.plot(colorbar=False).colorbar_ is None


def test_propagation_on_an_image(image, segmenter):
    display = PropagationDisplay.from_estimator(segmenter, image, s=9)
    x, y = display.scatter_.get_offsets().T.astype(int)
    assert_array_equal(60 * y + x, segmenter.pipeline_["propagation"].subset_)
    assert_allclose(display.scatter_.get_facecolors()[:, :3], COLORS[x // 20] / 255)
    assert display.scatter_.get_sizes().tolist() == [9]


def test_slice_of_a_masked_volume(image):
    volume, strokes = np.stack([image] * 5).transpose(3, 0, 1, 2), np.stack([STROKES] * 5)
    keep = np.ones(strokes.shape, bool)
    keep[4, :3] = False
    model = SCPSegmenter(n_cells=200, channel_axis=0, mask=keep).fit(volume, strokes)
    mask = SegmentationDisplay.from_estimator(model, volume, strokes, slice_index=-1).mask_
    assert_array_equal(mask.get_array()[..., 3] > 0, keep[4])
    doubt = UncertaintyDisplay.from_estimator(model, volume, slice_index=4).uncertainty
    assert_array_equal(np.isnan(doubt), ~keep[4])
    display = PropagationDisplay.from_estimator(model, volume)
    band, offset = np.divmod(display.positions[:, 0], 20)
    interior = abs(offset - 9.5) < 7
    assert_array_equal(display.labels[interior], np.array([0, 4, 9])[band[interior]])
    with pytest.raises(ValueError, match="out of range for 5 slices"):
        SegmentationDisplay.from_estimator(model, volume, slice_index=5)


def test_propagation_on_a_table_with_text_labels():
    y = ["oak", *[None] * 28, "elm"]
    model = SCPClustering(random_state=0).fit(TABLE, y)
    display = PropagationDisplay.from_estimator(model, TABLE, positions=TABLE[:, 1:])
    assert_array_equal(display.scatter_.get_offsets(), TABLE[:, 1:])
    assert_allclose(display.scatter_.get_facecolors()[[0, -1], :3], COLORS[[1, 0]] / 255)
    assert legend(display) == ["elm", "oak"]


def test_kept_and_broken_pairs():
    model = make_pipeline(StandardScaler(), SCPClustering(2, random_state=0)).fit(TABLE)
    y = Constraints(30, must_link=[(0, 1), (2, 20)], cannot_link=[(3, 21), (22, 23)])
    display = ConstraintDisplay.from_estimator(model, TABLE, y)
    for name, pair in [
        ("must-link kept", [0, 1]),
        ("must-link broken", [2, 20]),
        ("cannot-link kept", [3, 21]),
        ("cannot-link broken", [22, 23]),
    ]:
        assert_array_equal(display.lines_[name].get_segments(), [display.positions[pair]])
        assert f"{name} (1)" in legend(display)
    assert display.ax_.get_xlabel() == "Principal component 1"
    display.figure_.canvas.draw()


@pytest.mark.parametrize("X", [TABLE[:, :1], TABLE[:, :2], sparse.csr_array(TABLE)])
def test_any_table_gets_positions(X):
    display = ConstraintDisplay.from_estimator(SCPClustering(2, random_state=0).fit(X), X)
    x = display.scatter_.get_offsets()[:, 0]
    assert abs(x[:15].mean() - x[15:].mean()) > 8
    assert display.lines_ == {}


def test_wrong_estimator_or_data(image, segmenter):
    with pytest.raises(NotFittedError):
        SegmentationDisplay.from_estimator(SCPSegmenter(), image)
    with pytest.raises(ValueError, match="needs an estimator with a PixelFeatures step"):
        UncertaintyDisplay.from_estimator(SCPClustering().fit(TABLE), TABLE)
    with pytest.raises(ValueError, match="is for tables"):
        ConstraintDisplay.from_estimator(segmenter, image)
    with pytest.raises(ValueError, match="given to fit"):
        PropagationDisplay.from_estimator(segmenter, image[:9])


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        UncertaintyDisplay([[0]]).plot()
