import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from sklearn_scp import SCPPixelClassifier


@pytest.fixture(scope="module")
def saved(nuclei, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "nuclei.model"
    SCPPixelClassifier(n_selected=300, random_state=0).fit(*nuclei()[:2]).save(path)
    return path


@pytest.mark.parametrize(
    ("names", "parameters"),
    [
        (np.array([0, 7, 200], np.uint8), {"unlabeled": np.uint8(0), "spacing": np.array([1, 2])}),
        (np.array([None, "ground", "Zellkern"]), {"random_state": np.random.RandomState(0)}),
    ],
)
def test_a_loaded_model_predicts_the_same(nuclei, tmp_path, names, parameters):
    (image, strokes, _), other = nuclei(), nuclei(1)[0]
    image, other = np.stack([image, image**2]), np.stack([other, other**2])
    model = SCPPixelClassifier(n_selected=300, **parameters).fit(image, names[strokes + 1])
    model.save(str(tmp_path / "m"))
    loaded = SCPPixelClassifier.load(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < image.nbytes / 5
    for X in (image, other):
        assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
        assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "m").read_bytes()
    assert_array_equal(
        loaded.set_params(channel_axis=-1).predict(np.moveaxis(other, 0, -1)), model.predict(other)
    )
    assert clone(loaded).n_selected == 300
    with pytest.raises(ValueError, match="holds no images"):
        loaded.update(strokes)


def newer(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("pixel-model.json", '{"version": 99}')
    return file.getvalue()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged or truncated"),
        (lambda text: text[:10], "it is damaged"),
        (lambda text: text[:99] + bytes(9) + text[108:], "damaged or truncated"),
        (newer, "newer release.*upgrade"),
        (lambda text: b"", "not a model"),
        (lambda text: json.dumps({"format": "other"}).encode(), "not a model"),
        (lambda text: pickle.dumps(SCPPixelClassifier()), "not a model"),
    ],
)
def test_a_bad_file_is_named(saved, tmp_path, spoil, message):
    (tmp_path / "bad").write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(ValueError, match=message):
        SCPPixelClassifier.load(tmp_path / "bad")


def test_a_failed_save_leaves_the_old_file(saved):
    before, model = saved.read_bytes(), SCPPixelClassifier.load(saved)
    model.metadata_ = object()
    with pytest.raises(AttributeError):
        model.save(saved)
    assert saved.read_bytes() == before


def test_the_file_is_strict_json(nuclei, tmp_path):
    image, strokes, _ = nuclei()
    model = SCPPixelClassifier(n_selected=300, unlabeled=np.nan)
    model.fit(image, np.where(strokes < 0, np.nan, strokes)).save(tmp_path / "m")
    json.loads(zipfile.ZipFile(tmp_path / "m").read("pixel-model.json"), parse_constant=pytest.fail)
    assert np.isnan(SCPPixelClassifier.load(tmp_path / "m").unlabeled)
