import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_scp._io.images import read_picture
from sklearn_scp._io.masks import write_mask

RGB = np.random.default_rng(0).integers(0, 256, (6, 9, 3), np.uint8)


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.tif"])
def test_mask_keeps_values_and_palette(tmp_path, name):
    labels, palette = np.array([[1, 4], [4, 2]]), RGB[0, :5]
    write_mask(tmp_path / name, labels, palette)
    picture = read_picture(tmp_path / name)
    assert_array_equal(picture.pixels, labels)
    assert_array_equal(picture.palette[:5], palette)


@pytest.mark.parametrize(("name", "label"), [("a.png", 300), ("a.tif", 70_000), ("a.npy", 70_000)])
def test_mask_keeps_large_labels(tmp_path, name, label):
    write_mask(tmp_path / name, np.array([[1, label]]))
    assert read_picture(tmp_path / name).pixels.tolist() == [[1, label]]


@pytest.mark.parametrize(
    ("name", "labels", "message"),
    [
        ("a.jpg", [[1]], "JPEG would change"),
        ("a.bmp", [[300]], "the label 300"),
        ("a.png", [[-1]], "the label -1"),
        ("a.png", [[[1]]], "a volume"),
    ],
)
def test_lossy_mask_is_refused(tmp_path, name, labels, message):
    with pytest.raises(ValueError, match=message):
        write_mask(tmp_path / name, np.array(labels))
    assert not list(tmp_path.iterdir())
