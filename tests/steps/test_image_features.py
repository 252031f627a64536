import pickle

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from skimage import data
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.pipeline import make_pipeline

from sklearn_scp import ImageFeatures, SCPClustering, TableModel


def test_every_form_of_a_picture_gives_the_same_row(tmp_path):
    pixels = data.coffee()[::3, ::3]
    image, exif = Image.fromarray(pixels), Image.Exif()
    exif[0x0112] = 6
    image.save(tmp_path / "a.png")
    image.rotate(90, expand=True).save(tmp_path / "turned.png", exif=exif)
    forms = [pixels, image, image.convert("RGBA"), *tmp_path.iterdir(), str(tmp_path / "a.png")]
    step = ImageFeatures().fit()
    rows = step.transform(iter(forms))
    np.testing.assert_array_equal(rows, np.tile(rows[0], (6, 1)))
    np.testing.assert_array_equal(step.transform(pd.DataFrame({"file": forms[3:]})), rows[:3])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(step)).transform([pixels]), rows[:1])


def test_deep_grey_values_are_not_clipped_and_clear_pixels_are_white(tmp_path):
    Image.fromarray(data.camera().astype(np.uint16) * 16).save(tmp_path / "deep.png")
    pictures = [tmp_path / "deep.png", data.camera(), np.zeros((9, 9, 4), "u1")]
    rows = ImageFeatures().fit_transform([*pictures, np.full((9, 9), 255, "u1")])
    np.testing.assert_array_equal(rows[::2], rows[1::2])


def test_textures_are_told_apart_and_a_model_file_labels_new_ones(tmp_path):
    wholes, corners = (data.brick(), data.grass(), data.gravel()), range(0, 400, 80)
    tiles = [w[y : y + 100, x : x + 100] for y in corners for x in corners for w in wholes]
    model = clone(make_pipeline(ImageFeatures(), SCPClustering(3, random_state=0))).fit(tiles[:60])
    assert ari(np.arange(60) % 3, model[-1].labels_) > 0.9
    TableModel(model).save(tmp_path / "m")
    np.testing.assert_array_equal(
        TableModel.load(tmp_path / "m").predict(tiles[60:]), model.predict(tiles[60:])
    )


@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n\x1a\n cut"])
def test_a_file_that_cannot_be_read_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "bad.png").write_bytes(content)
    with pytest.raises(ValueError, match=r"Cannot read .*bad\.png"):
        ImageFeatures().fit_transform([data.camera(), tmp_path / "bad.png"])


@pytest.mark.parametrize("X", ["photos", np.zeros((5, 64)), pd.DataFrame({"a": [1], "b": [2]})])
def test_what_is_no_list_of_pictures_is_refused(X):
    with pytest.raises(ValueError, match="picture"):
        ImageFeatures().fit_transform(X)
