import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps, features

from sklearn_scp._io.images import read_image, read_picture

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


@pytest.mark.parametrize(
    ("mode", "name", "options"),
    [
        ("RGB", "a.bmp", {}),
        ("RGBA", "a.png", {}),
        ("P", "a.png", {}),
        ("P", "a.bmp", {}),
        ("P", "a.gif", {}),
        ("RGB", "a.ppm", {}),
        ("RGB", "a.webp", {"lossless": True}),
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
    ("name", "options"),
    [
        ("a.png", {}),
        ("a.webp", {"lossless": True}),
        ("a.tif", {}),
        ("a.tif", {"compression": "tiff_lzw"}),
    ],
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
    (tmp_path / "a.pgm").write_bytes(b"P5 20000 20000 255 ")
    tifffile.imwrite(tmp_path / "a.tif", RGB, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(20_000)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"\(20000, 20000.*\), past the limit of 300,000,000"):
            read_image(path)
    assert before == Image.MAX_IMAGE_PIXELS


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.bmp", "a.tif", "a.webp", "a.gif", "a.ppm"])
def test_truncated_file_is_named(tmp_path, name):
    path = tmp_path / name
    Image.fromarray(np.tile(RGB, (9, 9, 1))).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
        read_image(path)


def test_huge_gif_is_refused_before_its_canvas_is_made(tmp_path):
    size = struct.pack("<HH", 60_000, 60_000)
    frame = b"!\xf9\x04\x08\0\0\0\0,\0\0\0\0" + size + b"\0\x02\0;"
    (tmp_path / "a.gif").write_bytes(b"GIF89a" + size + b"\0\0\0" + frame)
    with pytest.raises(ValueError, match="past the limit of 300,000,000"):
        read_image(tmp_path / "a.gif")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.png", {}),
        ("a.gif", {"disposal": 2}),
        ("a.webp", {}),
        ("a.tif", {"compression": "tiff_lzw"}),
    ],
)
def test_pillows_own_limit_does_not_count(tmp_path, monkeypatch, name, options):
    Image.fromarray(RGB).convert("P").save(tmp_path / name, **options)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 5)
    assert read_image(tmp_path / name).pixels.shape == RGB.shape
    assert Image.MAX_IMAGE_PIXELS == 5


@pytest.mark.parametrize(
    ("name", "options", "lossy"),
    [
        ("a.webp", {"lossless": True}, False),
        ("a.webp", {"lossless": True, "icc_profile": b"odd"}, False),
        ("a.webp", {"quality": 100}, True),
        ("a.avif", {"quality": 100}, True),
    ],
)
def test_lossy_files_are_known_as_such(tmp_path, name, options, lossy):
    if name.endswith("avif") and not ("avif" in features.modules and features.check("avif")):
        pytest.skip("this Pillow has no AVIF")
    flat = np.full((16, 24, 3), (200, 90, 30), np.uint8)
    Image.fromarray(flat).save(tmp_path / name, **options)
    picture = read_image(tmp_path / name)
    assert picture.lossy == lossy
    assert_allclose(picture.pixels, flat, atol=3 * lossy)


def test_animation_is_not_cut_short_in_silence(tmp_path):
    first, second = (Image.fromarray(RGB[..., i]) for i in (0, 1))
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second])
    with pytest.warns(UserWarning, match="only the first frame"):
        assert_array_equal(read_image(tmp_path / "a.gif").pixels[..., 0], first)


@pytest.mark.parametrize(
    ("content", "pixels"),
    [
        (b"P2\n# 7 7\n3 1\n2\n0 1 # 9\n2\n", [[0, 1, 2]]),
        (b"P2\r# 7\r3 1\r2\r0 1 2\r", [[0, 1, 2]]),
        (b"P5 3 1 2\n\0\1\2", [[0, 1, 2]]),
        (b"P5 2 1 4095\n\x0f\xff\0\1", [[4095, 1]]),
        (b"P6 1 1 65535\n\1\2\3\4\5\6", [[[0x102, 0x304, 0x506]]]),
        (b"P3 1 1 15\n15 0 1", [[[255, 0, 17]]]),
        (b"P1 2 1\n1 0", [[0, 255]]),
    ],
)
def test_netpbm_keeps_labels_and_depth(tmp_path, content, pixels):
    (tmp_path / "a").write_bytes(content)
    assert read_image(tmp_path / "a").pixels.tolist() == pixels


@pytest.mark.parametrize("grey", [RGB[..., 0], DEEP[..., 0], RGB[..., 0] > 99])
def test_transparent_grey_of_a_png(tmp_path, grey):
    Image.fromarray(grey).save(tmp_path / "a.png", transparency=int(grey[2, 3]))
    picture = read_image(tmp_path / "a.png")
    assert_array_equal(picture.missing, grey == grey[2, 3])
    assert_array_equal(picture.pixels, grey * 255 if grey.dtype == bool else grey)


def test_transparent_color_of_a_png(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png", transparency=tuple(RGB[2, 3].tolist()))
    pixels = read_picture(tmp_path / "a.png").pixels
    assert np.argwhere(pixels[..., 3] == 0).tolist() == [[2, 3]]
