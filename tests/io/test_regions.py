"""The file of ``--mask`` is read as it looks."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from sklearn_scp._io.regions import read_region
from sklearn_scp._io.scene import read_alone

KEEP = np.random.default_rng(0).random((6, 9)) > 0.4
BLACK, WHITE, RED = (0, 0, 0), (255, 255, 255), (255, 0, 0)


@pytest.fixture
def read(tmp_path):
    np.save(tmp_path / "image.npy", KEEP)
    scene = read_alone(tmp_path / "image.npy")
    return lambda name, drawn=None: read_region(tmp_path / name, scene, drawn)


def two_colors(kept, dropped):
    return np.where(KEEP[..., None], kept, dropped).astype(np.uint8).squeeze()


@pytest.mark.parametrize(
    ("kept", "dropped"),
    [
        (1, 0),
        ((0, 0, 9), BLACK),
        ((*WHITE, 255), (*BLACK, 255)),
        ((*BLACK, 255), (*WHITE, 0)),
        ((0, 255), (255, 0)),
    ],
)
def test_black_or_transparent_is_left_out(tmp_path, read, kept, dropped):
    Image.fromarray(two_colors(kept, dropped)).save(tmp_path / "a.png")
    assert_array_equal(read("a.png"), KEEP)


@pytest.mark.parametrize("name", ["a.png", "a.gif", "a.bmp", "a.tif"])
@pytest.mark.parametrize(
    ("kept", "palette"),
    [
        (1, [BLACK, WHITE]),
        (0, [WHITE, BLACK]),
        (0, [(252, 254, 252), (4, 2, 4)]),
        (0, [RED, BLACK]),
        (1, [WHITE, RED]),
    ],
)
def test_palette_is_read_as_it_looks(tmp_path, read, name, kept, palette):
    image = Image.fromarray(two_colors(kept, 1 - kept))
    image.putpalette(np.ravel(palette).tolist())
    image.save(tmp_path / name)
    assert_array_equal(read(name), KEEP)


@pytest.mark.parametrize(("mode", "kept", "dropped"), [("P", 0, 1), ("L", 255, 9), ("L", 0, 255)])
def test_one_transparent_value(tmp_path, read, mode, kept, dropped):
    image = Image.fromarray(two_colors(kept, dropped)).convert(mode)
    image.save(tmp_path / "a.png", transparency=dropped)
    assert_array_equal(read("a.png"), KEEP)


@pytest.mark.parametrize(
    ("stored", "photometric"),
    [(~KEEP, "miniswhite"), (KEEP, "minisblack"), (two_colors(0, 255), "miniswhite")],
)
def test_tiff_is_read_as_it_looks(tmp_path, read, stored, photometric):
    tifffile.imwrite(
        tmp_path / "a.tif", stored, photometric=photometric, software="GIMP", metadata=None
    )
    assert_array_equal(read("a.tif", drawn=KEEP), KEEP)


@pytest.mark.parametrize("photometric", [0, 1])
def test_fax(tmp_path, read, photometric):
    Image.fromarray(KEEP).save(
        tmp_path / "a.tif", compression="group4", tiffinfo={262: photometric}
    )
    assert_array_equal(read("a.tif"), KEEP)


def test_booleans_saved_by_tifffile_are_read_as_they_were_saved(tmp_path, read):
    tifffile.imwrite(tmp_path / "a.tif", KEEP)
    assert_array_equal(read("a.tif"), KEEP)


def test_a_mask_that_is_black_under_the_strokes_is_inverted(tmp_path, read):
    tifffile.imwrite(tmp_path / "a.tif", KEEP, software="GIMP", metadata=None)
    with pytest.warns(UserWarning, match="black under all the strokes"):
        assert_array_equal(read("a.tif", drawn=KEEP), KEEP)


@pytest.mark.parametrize(
    ("codec", "lossy", "lossless"),
    [
        ("webp", {"level": 60, "lossless": False}, {"lossless": True}),
        ("jpegxl", {"distance": 3}, {"lossless": True}),
        ("jpeg2000", {"level": 25}, {"reversible": True}),
    ],
)
def test_codecs_that_may_lose_something(tmp_path, codec, lossy, lossless):
    keep = np.hypot(*np.indices((64, 72)) - 30) < 20
    values = np.dstack([keep * np.uint8(255)] * 3)
    Image.fromarray(values).save(tmp_path / "image.png")
    scene = read_alone(tmp_path / "image.png")
    for name, settings in ("a.tif", lossy), ("b.tif", lossless):
        tifffile.imwrite(tmp_path / name, values, compression=codec, compressionargs=settings)
    with pytest.raises(ValueError, match="lossy"):
        read_region(tmp_path / "a.tif", scene)
    assert_array_equal(read_region(tmp_path / "b.tif", scene), keep)


def test_nodata_and_nan_are_left_out(tmp_path, read):
    tifffile.imwrite(tmp_path / "a.tif", two_colors(1, 255), extratags=[(42113, "s", 0, "255")])
    np.save(tmp_path / "a.npy", np.where(KEEP, 1, np.nan)[None])
    assert_array_equal(read("a.tif"), KEEP)
    assert_array_equal(read("a.npy"), KEEP)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [("a.jpg", KEEP, "lossy"), ("a.png", KEEP.T, "has shape"), ("a.png", KEEP & False, "every")],
)
def test_refusals(tmp_path, read, name, values, message):
    Image.fromarray(values).save(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read(name)
