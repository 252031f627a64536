import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from sklearn_scp._io.images import read_image, read_picture, read_region
from sklearn_scp._io.masks import write_mask

RNG = np.random.default_rng(0)
RGB = RNG.integers(0, 256, (6, 9, 3), np.uint8)
DEEP = RNG.integers(0, 65536, (6, 9, 4), np.uint16)


def png(shape, depth, color_type, rows, interlaced=0):
    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    header = struct.pack(">IIBBBBB", shape[1], shape[0], depth, color_type, 0, 0, interlaced)
    stream = zlib.compress(rows)
    chunks = [(b"IHDR", header), (b"IDAT", stream[:7]), (b"IDAT", stream[7:]), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in chunks)


def sub_filtered(pixels):
    """Return PNG scanlines in which each byte is the difference to the pixel on its left."""
    raw = np.ascontiguousarray(pixels, ">u2").view(np.uint8)
    steps = np.diff(raw, axis=1, prepend=np.zeros_like(raw[:, :1]))
    return b"".join(b"\1" + row.tobytes() for row in steps)


@pytest.mark.parametrize("interlaced", [0, 1])
@pytest.mark.parametrize(("n_channels", "color_type"), [(1, 0), (2, 4), (3, 2), (4, 6)])
def test_16_bit_png_keeps_every_bit(tmp_path, n_channels, color_type, interlaced):
    pixels = DEEP[..., :n_channels]
    adam7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
    passes = [*adam7, (1, 0, 2, 1)] if interlaced else [(0, 0, 1, 1)]
    rows = b"".join(sub_filtered(pixels[y::dy, x::dx]) for y, x, dy, dx in passes)
    (tmp_path / "a.png").write_bytes(png(pixels.shape, 16, color_type, rows, interlaced))
    assert_array_equal(read_image(tmp_path / "a.png").pixels, pixels.squeeze())


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("pixels", [DEEP[..., 0], DEEP[..., :3], DEEP[..., 0] / 7])
def test_tiff_keeps_every_bit(tmp_path, pixels, byteorder):
    tifffile.imwrite(tmp_path / "a.tif", pixels, byteorder=byteorder, compression="zlib")
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, pixels, strict=True)


def test_lzw_tiff_with_16_bit_color(tmp_path):
    # Compress the same bytes as a wide 8-bit picture, then relabel them.
    path, pixels = tmp_path / "a.tif", np.ascontiguousarray(DEEP[..., :3], "<u2")
    Image.fromarray(pixels.view(np.uint8).reshape(6, 18, 3)).save(path, compression="tiff_lzw")
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages[0].tags["ImageWidth"].overwrite(9)
        tiff.pages[0].tags["BitsPerSample"].overwrite((16, 16, 16))
    assert_array_equal(read_image(path).pixels, pixels)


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


@pytest.mark.parametrize(
    ("mode", "name", "options"),
    [
        ("RGB", "a.bmp", {}),
        ("RGBA", "a.png", {}),
        ("P", "a.png", {}),
        ("P", "a.bmp", {}),
        ("P", "a.tif", {}),
        ("P", "a.tif", {"compression": "tiff_lzw"}),
        ("CMYK", "a.tif", {}),
        ("CMYK", "a.tif", {"compression": "tiff_lzw"}),
        ("CMYK", "a.jpg", {"quality": 100}),
    ],
)
def test_color_models_become_rgb(tmp_path, mode, name, options):
    image = Image.fromarray(RGB).convert(mode)
    image.save(tmp_path / name, **options)
    pixels = read_image(tmp_path / name).pixels[..., :3]
    assert_allclose(pixels, np.asarray(image.convert("RGB")), atol=2 * name.endswith("jpg"))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("name", "options"), [("a.png", {}), ("a.tif", {}), ("a.tif", {"compression": "tiff_lzw"})]
)
def test_exif_orientation(tmp_path, name, options, orientation):
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation
    image.save(tmp_path / name, exif=image.getexif(), **options)
    assert_array_equal(read_image(tmp_path / name).pixels, ImageOps.exif_transpose(image))


def test_npy_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(ValueError, match=r"Cannot read .*a\.npy.*Python objects"):
        read_image(tmp_path / "a.npy")


def test_size_limit_comes_from_the_header(tmp_path):
    before, shape = Image.MAX_IMAGE_PIXELS, (20_000, 20_000)
    (tmp_path / "a.png").write_bytes(png(shape, 8, 0, b""))
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    tifffile.imwrite(tmp_path / "a.tif", RGB, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(20_000)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"\(20000, 20000\), past the limit of 200,000,000"):
            read_image(path)
    assert before == Image.MAX_IMAGE_PIXELS


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.bmp", "a.tif"])
def test_truncated_file_is_named(tmp_path, name):
    path = tmp_path / name
    Image.fromarray(np.tile(RGB, (9, 9, 1))).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
        read_image(path)


@pytest.mark.parametrize("mode", ["1", "L", "RGB", "RGBA", "P"])
def test_region(tmp_path, mode):
    keep = RGB[..., 0] > 128
    Image.fromarray(keep).convert("L").convert(mode).save(tmp_path / "a.png")
    assert_array_equal(read_region(tmp_path / "a.png", keep.shape), keep)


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
        ("a.png", [[[1]]], "a volume"),
    ],
)
def test_lossy_mask_is_refused(tmp_path, name, labels, message):
    with pytest.raises(ValueError, match=message):
        write_mask(tmp_path / name, np.array(labels))
    assert not list(tmp_path.iterdir())
