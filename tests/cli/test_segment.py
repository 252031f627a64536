import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from sklearn_scp import SCPSegmenter


def save(name, pixels, **options):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(pixels).save(name, **options)


def load(name, mode=None):
    with Image.open(name) as image:
        return np.asarray(image.convert(mode) if mode else image)


@pytest.fixture
def truth(run, scene):
    save("a.png", scene[0])
    save("s.png", scene[1])
    return scene[2]


def test_mask_and_overlay(run, scene, truth):
    message = run("segment a.png s.png -o m.png --overlay o.png")
    assert message == "Wrote m.png: 2 labels, read as an index image.\n"
    assert_array_equal(load("m.png"), truth)
    overlay, orange = load("o.png"), np.array([230, 159, 0])
    assert_array_equal(overlay[19, 30], orange)
    assert_array_equal(overlay[25, 30], (0.65 * scene[0][25, 30] + 0.35 * orange).round())


def test_painted_copy_of_a_rotated_photo(run, scene, truth):
    image, strokes, _ = scene
    exif = Image.Exif()
    exif[274] = 6
    save("a.jpg", np.rot90(image), exif=exif, quality=95, subsampling=0)
    colors = np.zeros((8, 3), np.uint8)
    colors[3], colors[7] = (255, 0, 0), (0, 255, 0)
    save("p.png", np.where(strokes[..., None] > 0, colors[strokes], image))
    run("segment a.jpg p.png -o m.png")
    assert_array_equal(load("m.png", "RGB"), colors[truth])
    assert np.unique(load("m.png")).tolist() == [1, 2]


def test_strokes_may_follow_an_option(run, truth):
    run("segment a.png -o m.png s.png")
    assert_array_equal(load("m.png"), truth)


def test_empty_strokes(run, truth):
    save("s.png", 0 * truth)
    assert "s.png holds no strokes" in run("segment a.png s.png -o m.png", 1)


def test_trimap_gives_black_and_white(run, scene, truth):
    save("t.png", np.select([scene[1] == 3, scene[1] == 7], [255, 0], 128).astype(np.uint8))
    assert "2 labels, read as a trimap" in run("segment a.png t.png -o m.png --overlay o.png")
    assert_array_equal(load("m.png"), 255 * (truth == 3))
    assert "read as an index image" in run("segment a.png t.png -o m.png --unlabeled 0")
    assert np.unique(load("m.png")).tolist() == [128, 255]


def test_nan_pixels_are_left_out(run, scene, truth):
    image = scene[0].astype(np.float32)
    image[-4:, :, 1], truth[-4:] = np.nan, 0
    np.save("a.npy", image)
    assert "240 pixels are NaN" in run("segment a.npy s.png -o m.png")
    assert_array_equal(load("m.png"), truth)


@pytest.mark.parametrize(
    ("photometric", "flag", "rgb"),
    [
        ("rgb", "", "auto"),
        ("rgb", "--no-rgb", False),
        ("minisblack", "", False),
        ("minisblack", "--rgb", True),
    ],
)
def test_file_and_flag_say_whether_channels_are_colors(
    run, scene, truth, fitted, photometric, flag, rgb
):
    tifffile.imwrite("a.tif", scene[0], photometric=photometric, planarconfig="contig")
    run(f"segment a.tif s.png -o m.png {flag}")
    assert [segmenter.rgb for segmenter in fitted] == [rgb]


def test_contrast_in_the_low_byte(run, truth):
    save("deep.png", 40_000 + truth.astype(np.uint16))
    run("segment deep.png s.png -o m.npy")
    assert_array_equal(np.load("m.npy"), truth)


@pytest.mark.parametrize("option", ["", "--channel-axis 1"])
def test_volume_gives_the_library_result(run, scene, option):
    volume = np.stack([scene[0].transpose(2, 0, 1)[:2]] * 6)
    strokes, keep = np.zeros((6, 40, 60), np.uint8), np.ones((6, 40, 60), bool)
    strokes[2], keep[..., -5:] = scene[1], False
    np.save("v.npy", volume)
    np.save("keep.npy", keep)
    tifffile.imwrite("s.tif", strokes)
    run(f"segment v.npy s.tif -o m.tif --overlay o.tif --spacing 3 1 1 --mask keep.npy {option}")
    model = SCPSegmenter(channel_axis=1, spacing=(3, 1, 1), mask=keep, unlabeled=0, random_state=0)
    assert_array_equal(tifffile.imread("m.tif"), model.fit_predict(volume, strokes))
    assert (tifffile.imread("m.tif") == scene[2] * keep).mean() > 0.99
    assert tifffile.imread("o.tif").shape == (6, 40, 60, 3)


def test_three_slices_that_a_tiff_calls_rgb(run, scene):
    for name, plane in (("v.tif", scene[0][..., 0]), ("s.tif", scene[1])):
        tifffile.imwrite(name, np.stack([plane] * 3), photometric="rgb", planarconfig="separate")
    assert "Set --channel-axis" in run("segment v.tif s.tif -o m.npy", 1)
    run("segment v.tif s.tif -o m.npy --channel-axis none")
    assert_array_equal(np.load("m.npy"), [scene[2]] * 3)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("a.png s.png", 2, "give -o"),
        ("a.png -o m.png", 2, "give STROKES, --box or both"),
        ("a.png -o m.png --box 10 20 5 30", 1, "holds no pixel"),
        ("a.png -o m.png --box 0 0 40 60", 1, "covers the whole image"),
        ("a.png s.png -o m.png --box 5 5 35 55 --background 4", 1, "which are 3, 7"),
        ("a.png s.png -o m.png --jobs 0", 2, "--jobs: expected a whole number"),
        ("no.png s.png -o m.png", 1, "no.png: No such file"),
        ("a.png s.png -o s.png", 1, "overwrite the input s.png"),
        ("a.png s.png -o m.png --overlay m.png", 1, "overwrite the output"),
        ("a.png s.png -o m.jpg", 1, "JPEG would change"),
        ("a.png s.png -o m.png --overlay o.pdf", 1, "Cannot write this overlay"),
        ("a.png a.png -o m.png", 1, "a.png holds no strokes"),
        ("a.png . -o m.png", 1, "two files or two folders"),
        ("a.png s.png -o m.png --spacing 1 1 1", 1, "spacing must be 2 positive"),
        ("a.png s.png -o m.png --channel-axis 3", 1, "--channel-axis 3 does not fit"),
    ],
)
def test_errors_take_one_line(run, truth, arguments, status, message):
    (line,) = run(f"segment {arguments}", status).splitlines()
    assert line.startswith("sklearn-scp: error: ")
    assert message in line
    assert sorted(os.listdir()) == ["a.png", "s.png"]


def test_progress_shows_on_a_terminal(run, truth, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\rSegmenting 40 x 60 pixels" in run("segment a.png s.png -o m.png")


@pytest.fixture
def folders(run, scene):
    for name in "abc":
        save(f"images/{name}.bmp", scene[0])
        save(f"strokes/{name}.png", scene[1])
    Path("images/notes.txt").touch()


def test_folder_survives_a_bad_file_and_resumes(run, scene, folders):
    Path("images/b.bmp").write_text("damaged")
    message = run("segment images strokes -o out", 1)
    assert "b.bmp is not a PNG" in message
    assert "2 written, 0 up to date, 1 failed" in message
    assert sorted(os.listdir("out")) == ["a.png", "c.png"]

    save("images/b.bmp", scene[0])
    untouched = Path("out/a.png").stat().st_ino
    save("out/c.png", scene[1])
    os.utime("out/c.png", (0, 0))
    assert "1 written, 1 up to date, 1 failed" in run("segment images strokes -o out", 1)
    assert "1 written, 2 up to date" in run("segment images strokes -o out --overwrite")
    assert Path("out/a.png").stat().st_ino == untouched
    for name in "abc":
        assert_array_equal(load(f"out/{name}.png"), scene[2])


def test_folder_names_that_do_not_pair_up(run, scene, folders):
    save("images/a.jpg", scene[0])
    os.rename("strokes/b.png", "strokes/d.png")
    message = run("segment images strokes -o out", 1)
    assert "a.jpg share a name" in message
    assert "b.bmp has no file of that name in strokes" in message
    assert "d.png has no image" in message
    assert os.listdir("out") == ["c.png"]


def test_folder_passes_over_no_image(run, scene, folders):
    os.remove("images/a.bmp")
    save("images/a.webp", scene[0], lossless=True)
    os.rename("images/b.bmp", "images/b")
    for name in ("a.psd", "c.bmp.ovr", "d.heic"):
        Path("images", name).write_bytes(b"II*\0" if "ovr" in name else b"other")
    save("strokes/d.png", scene[1])
    message = run("segment images strokes -o out", 1)
    assert "d.heic is a format for photos, which is not read" in message
    assert "3 written, 0 up to date, 1 failed" in message


def test_folder_never_overwrites_an_input(run, scene, folders):
    assert "holds inputs" in run("segment images strokes -o strokes", 1)
    os.mkdir("out")
    os.link("strokes/b.png", "out/a.png")
    assert "would overwrite the input" in run("segment images strokes -o out", 1)
    assert_array_equal(load("strokes/b.png"), scene[1])


def test_folder_in_worker_processes(run, scene, folders):
    message = run("segment images strokes -o out --overlay seen --jobs 2")
    assert message == "out: 3 written, 0 up to date, 0 failed.\n"
    assert sorted(os.listdir("seen")) == ["a.png", "b.png", "c.png"]
    assert_array_equal(load("out/b.png"), scene[2])


def test_runs_as_a_module(run, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "segment", "no.png", "no.png", "-o", "m.png"])
    with pytest.raises(SystemExit, match="1"):
        runpy.run_module("sklearn_scp", run_name="__main__")
