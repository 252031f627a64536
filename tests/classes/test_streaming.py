"""Results that go to a disk or stay lazy equal those in memory."""

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from skimage.transform import resize

from sklearn_scp import SCPClustering, SCPPixelClassifier
from sklearn_scp._classes import features, images, objects


@pytest.fixture
def fitted(disc, monkeypatch):
    """A model, an image of several tiles, and its probabilities from a single one."""
    model = SCPPixelClassifier(n_selected=300, random_state=0).fit(*disc[:2])
    image = np.tile(disc[0], (3, 4, 1))[7:, 3:]
    monkeypatch.setattr(images, "MAX_WHOLE", 100_000)
    proba = model.predict_proba(image)
    monkeypatch.setitem(features.TILE_SIZE, 2, 70_000)
    monkeypatch.setattr(objects, "BLOCK", 100_000)
    return model, image, proba


def test_from_a_store_into_stores(fitted):
    model, image, proba = fitted
    stored, shape = zarr.array(image, chunks=(64, 64, 3)), image.shape[:2]
    labels, maps = zarr.zeros(shape, dtype="u1"), zarr.zeros(proba.shape, dtype="f4")
    assert model.predict(stored, out=labels) is labels
    assert_allclose(model.predict_proba(stored, out=maps)[:], proba, atol=1e-4)
    assert_array_equal(labels[:], proba.argmax(axis=-1))
    (numbered,) = model.predict_objects([stored], 1, out=[zarr.zeros(shape, dtype="u4")])
    assert_array_equal(numbered[:], model.predict_objects(image, 1))
    assert numbered[:].max() == 12


@pytest.mark.parametrize("zoom", [None, 0.9, (1.5, 1)])
@pytest.mark.parametrize("is_masked", [False, True])
def test_a_dask_array_stays_lazy(fitted, zoom, is_masked):
    (model, image, _), read = fitted, []
    model.set_params(mask=np.indices(image.shape[:2])[0] > 40 if is_masked else None)
    lazy = da.from_array(image, (100, 150, 2))
    lazy = lazy.map_blocks(lambda block: read.append(1) or block, meta=image[:0, :0, :0])
    labels, proba = model.predict(lazy, zoom=zoom), model.predict_proba(lazy, zoom=zoom)
    assert not read
    assert zoom or labels.npartitions > 1
    assert_allclose(proba.compute(), model.predict_proba(image, zoom=zoom), atol=1e-4)
    expected = model.predict(image, zoom=zoom)
    assert_array_equal(labels.compute(), expected)
    assert_array_equal(model.predict(lazy, out=np.empty_like(expected), zoom=zoom), expected)
    assert (expected[:41] == -1).all() == is_masked


def test_a_lazy_volume_with_named_classes(disc):
    volume = np.stack([disc[0][::2, ::2, 0]] * 6)
    strokes = np.array(["ground", "disc", None])[np.stack([disc[1][1::2, ::2]] * 6)]
    model = SCPPixelClassifier(channel_axis=None, n_selected=200).fit(volume, strokes)
    assert_array_equal(model.predict(da.from_array(volume, 25)).compute(), model.labels_)


def test_zoom_is_resampling_before_and_after(fitted):
    model, image, proba = fitted
    coarse = resize(image, (176, 318), preserve_range=True)
    expected = resize(proba, coarse.shape[:2]).argmax(axis=-1)
    assert np.mean(model.predict(coarse, zoom=2) == expected) > 0.99
    assert abs(model.predict_proba(coarse, zoom=2) - model.predict_proba(coarse)).max() > 0.05
    with pytest.raises(ValueError, match="zoom must be 2 positive"):
        model.predict(coarse, zoom=0)


def test_a_bad_out_is_refused_before_it_is_written(disc):
    image = disc[0][..., 0].astype(np.int32)
    model = SCPPixelClassifier(n_selected=200).fit(image, np.where(disc[1] == 1, 300, disc[1]))
    small, before = np.full(image.shape, 7, np.uint8), image.copy()
    for call, message in [
        (lambda: model.predict(image, out=small), "cannot hold"),
        (lambda: model.predict_proba(image, out=np.zeros((120, 160, 2), int)), "cannot hold"),
        (lambda: model.predict_objects(image, 300, out=small), "int32 or wider"),
        (lambda: model.predict(image, out=image[1:]), r"shape \(120, 160\)"),
        (lambda: model.predict(image, out="mask.zarr"), "got str"),
        (lambda: model.predict(image, out=da.zeros(image.shape)), "to write to"),
        (lambda: model.predict(image, out=image[:]), "image itself"),
        (lambda: model.predict([image] * 2, out=[image.copy()]), "list of as many"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert (small == 7).all()
    assert_array_equal(image, before)


def test_rows_in_a_dask_array_stay_lazy(blobs, reveal):
    X, names = blobs[0], np.array(["a", "b", "c", None])
    model = SCPClustering(random_state=0).fit(X, names[reveal(blobs[1], 2)])
    expected = model.predict(X + 0.1), model.predict_proba(X + 0.1)
    rows = da.from_array(X + 0.1, ((100, 0, 140), (1, 1)))
    labels, proba = model.predict(rows), model.predict_proba(rows)
    model.update([0, 1, *[-1] * 238])  # What is pending keeps the model as it was.
    assert (labels.shape, proba.shape) == ((240,), (240, 3))
    assert_array_equal(labels.compute(), expected[0])
    assert_allclose(proba.compute(), expected[1])
    with pytest.raises(ValueError, match="2 features"):
        model.predict(rows[:, :1])
