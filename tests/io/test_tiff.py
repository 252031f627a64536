import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from skimage.color import rgb2lab

from sklearn_scp._io.images import read_image
from sklearn_scp._io.scene import read_alone

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
RGB = RNG.integers(40, 216, (6, 9, 3), np.uint8)
DEEP = RNG.integers(0, 65536, (6, 9, 4), np.uint16)
HOLE = np.indices((6, 9)).sum(axis=0) < 3
ON_A_MAP = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0))]


@pytest.fixture
def read(tmp_path):
    def read(pixels, **options):
        tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
        return read_alone(tmp_path / "a.tif")

    return read


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("pixels", [DEEP[..., 0], DEEP[..., :3], DEEP[..., 0] / 7])
def test_tiff_keeps_every_bit(tmp_path, pixels, byteorder):
    tifffile.imwrite(tmp_path / "a.tif", pixels, byteorder=byteorder, compression="zlib")
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, pixels, strict=True)


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_pages_make_a_volume(tmp_path, compression):
    volume = DEEP.transpose(2, 0, 1)
    first, *rest = map(Image.fromarray, volume)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression=compression)
    picture = read_image(tmp_path / "a.tif")
    assert_array_equal(picture.pixels, volume)
    assert picture.channel_axis is None


def test_stack_written_page_by_page(tmp_path):
    for page in DEEP:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, DEEP)


def test_hyperstack_names_its_channel_axis(tmp_path):
    stack = np.zeros((5, 2, 6, 9), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    assert read_image(tmp_path / "a.tif").channel_axis == 1


@pytest.mark.parametrize("compression", ["lzw", "zstd"])
@pytest.mark.parametrize("planarconfig", ["contig", "separate"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_compressed_bands_all_arrive(read, compression, planarconfig, dtype):
    bands = np.dstack([RGB, RGB[::-1]]).astype(dtype)
    stored = bands if planarconfig == "contig" else np.moveaxis(bands, -1, 0)
    options = {"compression": compression, "planarconfig": planarconfig, "predictor": True}
    scene = read(stored, photometric="minisblack", **options)
    assert_array_equal(scene.pixels, bands, strict=True)
    assert scene.bands


@pytest.mark.parametrize(
    ("photometric", "dtype", "scale", "shift"),
    [
        ("cielab", "u1", (2.55, 1, 1), 0),
        ("cielab", "u2", (655.35, 256, 256), 0),
        ("icclab", "u1", (2.55, 1, 1), (0, 128, 128)),
    ],
)
def test_lab_becomes_rgb(read, photometric, dtype, scale, shift):
    stored = (rgb2lab(RGB) * scale + shift).round().astype(int).astype(dtype)
    pixels = read(stored, photometric=photometric).pixels
    assert_allclose(pixels / (np.iinfo(dtype).max / 255), RGB, atol=4)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_ycbcr_becomes_upright_rgb(tmp_path, compression, orientation):
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation
    image.convert("YCbCr").save(tmp_path / "a.tif", exif=image.getexif(), compression=compression)
    assert_allclose(read_image(tmp_path / "a.tif").pixels, ImageOps.exif_transpose(image), atol=3)


def test_ycbcr_in_jpeg_is_converted_once(read):
    flat = np.full((32, 32, 3), (200, 90, 30), np.uint8)
    assert_allclose(read(flat, compression="jpeg").pixels, flat, atol=3)


def test_subsampled_ycbcr(tmp_path):
    # Each block of 2 x 2 pixels is stored as four Y, one Cb and one Cr. This one is red.
    blocks = np.tile(np.array([76, 76, 76, 76, 85, 255], np.uint8), (4, 2)).reshape(4, 4, 3)
    tifffile.imwrite(tmp_path / "a.tif", blocks, photometric="ycbcr", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        tiff.pages[0].tags["YCbCrSubSampling"].overwrite((2, 2))
    assert_allclose(read_image(tmp_path / "a.tif").pixels, np.full((4, 4, 3), (255, 0, 0)), atol=2)


def test_palette_with_alpha(tmp_path):
    image = Image.fromarray(RGB).convert("P").convert("PA")
    image.putalpha(Image.fromarray(RGB[..., 0]))
    image.save(tmp_path / "a.tif")
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, image.convert("RGBA"))


def test_premultiplied_alpha_is_undone(read):
    stored = np.full((6, 9, 4), (100, 50, 0, 102), np.uint8)
    pixels = read(stored, photometric="rgb", extrasamples=["assocalpha"]).pixels
    assert pixels[0, 0].tolist() == [250, 125, 0, 102]


def test_white_is_zero_leaves_alpha_alone(read):
    pixels = read(RGB[..., :2], photometric="miniswhite", extrasamples=["unassalpha"]).pixels
    assert_array_equal(pixels, np.dstack([255 - RGB[..., 0], RGB[..., 1]]))


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"metadata": None, "subfiletype": 1}])
def test_leading_thumbnail_is_passed_over(tmp_path, options):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(RGB[::2, ::2], **options)
        tiff.write(DEEP[..., 0], metadata=options.get("metadata", {}))
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, DEEP[..., 0])


def test_stage_positions_are_no_volume(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for plane in np.moveaxis(RGB, -1, 0):
            tiff.write(plane)
    with pytest.warns(UserWarning, match="holds 3 separate images"):
        assert_array_equal(read_image(tmp_path / "a.ome.tif").pixels, RGB[..., 0])


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("i2", -9999, "-9999"),
        ("i2", -9999, "-9999.0"),
        ("u2", 65535, "65535"),
        ("u1", 0, "0"),
        ("f4", -9999.9, "-9999.9"),
        ("f4", np.nan, "nan"),
        ("f4", -np.inf, "-inf"),
        ("f4", np.finfo("f4").min, "-3.4028234663852886e+38"),
        ("f4", np.finfo("f4").min, "-3.40282e+038"),
        ("f8", np.finfo("f8").min, "-1.7976931348623157e+308"),
    ],
)
def test_nodata_is_left_out(read, caplog, dtype, value, text):
    heights = np.where(HOLE, np.array(value, dtype), RGB[..., 0].astype(dtype))
    assert_array_equal(read(heights, extratags=[(42113, "s", 0, text)]).valid, ~HOLE)
    assert not caplog.records


def test_nodata_that_the_type_cannot_hold(read):
    assert read(HOLE.astype("u1"), extratags=[(42113, "s", 0, "-9999")]).valid is None


@pytest.mark.parametrize(("dtype", "nodata", "one_is_enough"), [("u1", 0, 0), ("i2", -9999, 1)])
def test_nodata_in_one_band(read, dtype, nodata, one_is_enough):
    bands, expected = RGB.astype(dtype), ~HOLE
    bands[HOLE] = bands[5, 5, 1] = nodata
    expected[5, 5] = not one_is_enough
    scene = read(bands, photometric="rgb", extratags=[(42113, "s", 0, str(nodata))])
    assert_array_equal(scene.valid, expected)


def test_mask_page_is_no_slice(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(RGB[..., 0], metadata=None)
        tiff.write(~HOLE, photometric="mask", subfiletype=4, metadata=None)
    scene = read_alone(tmp_path / "a.tif")
    assert_array_equal(scene.pixels, RGB[..., :1])
    assert_array_equal(scene.valid, ~HOLE)


def test_alpha_is_nodata_only_on_a_map(read):
    rgba = np.dstack([RGB, 255 * ~HOLE]).astype(np.uint8)
    assert_array_equal(read(rgba, extratags=ON_A_MAP).valid, ~HOLE)
    assert read(rgba).valid is None
    rgba[..., 3] &= RGB[..., 0]  # Infrared, which is 0 over water.
    assert read(rgba, extratags=ON_A_MAP).valid is None


def test_display_colors_of_a_hyperstack_are_no_palette(read):
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    scene = read(np.moveaxis(RGB, -1, 0), imagej=True, colormap=green, metadata={"axes": "CYX"})
    assert_array_equal(scene.pixels, RGB)
    assert scene.bands


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_hyperstack_with_channels_in_color(read, kind):
    scene = read(np.stack([RGB, RGB[::-1]]), metadata={"axes": "CYXS"}, **{kind: True})
    assert_array_equal(scene.pixels, np.dstack([RGB, RGB[::-1]]))


@pytest.mark.parametrize(
    ("kind", "notes", "sizes"),
    [
        ("imagej", {"unit": "um", "spacing": 2}, (2, 0.5, 0.25)),
        ("imagej", {"unit": "micron"}, (1, 0.5, 0.25)),
        ("imagej", {"unit": "um", "spacing": 300, "zunit": "nm"}, (0.3, 0.5, 0.25)),
        ("imagej", {"unit": "inch"}, (0.25, 0.5, 0.25)),
        ("ome", {"PhysicalSizeX": 1, "PhysicalSizeY": 2}, (1, 2, 1)),
        (
            "ome",
            {"PhysicalSizeX": 2, "PhysicalSizeZ": 0.01, "PhysicalSizeZUnit": "mm"},
            (10, 2, 2),
        ),
    ],
)
def test_voxel_size(read, kind, notes, sizes):
    stack = np.zeros((5, 2, 6, 9), np.uint8)
    scene = read(stack, resolution=(4, 2), metadata={"axes": "ZCYX", **notes}, **{kind: True})
    assert_allclose(scene.geometry.voxel_size(3), sizes)
