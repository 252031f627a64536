"""``train`` and ``apply``. The strokes here are model-drawn."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sklearn_scp import SCPPixelClassifier

LOOKS = np.array([[0, 0, 0], [40, 70, 90], [200, 160, 40], [150, 40, 200]])
PAINTS = np.array([[0, 0, 0], [0, 0, 255], [0, 255, 0], [255, 0, 0]], np.uint8)


def picture(*squares):
    """Return an image with a square of each class in a row, strokes on them, and the truth."""
    truth, strokes = np.ones((48, 96), np.uint8), np.zeros((48, 96), np.uint8)
    strokes[3:5, 4:90] = strokes[40:42, 4:90] = 1
    for left, label in zip(range(6, 96, 30), squares, strict=False):
        truth[14:34, left : left + 20], strokes[22:25, left + 2 : left + 18] = label, label
    noise = np.random.default_rng(0).integers(-5, 6, (48, 96, 3))
    return (LOOKS[truth] + noise).astype(np.uint8), strokes, truth


def save(name, pixels):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(pixels).save(name)


def table(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def trained(run):
    """Train on two images that each lack a class, and lay out two more to apply the model to."""
    for name, squares in {"a": [2], "b": [3]}.items():
        image, strokes, _ = picture(*squares)
        save(f"images/{name}.png", image)
        save(f"strokes/{name}.png", PAINTS[strokes])
    save("images/no strokes.png", image)
    save("new/c.png", picture(2, 3, 2)[0])
    save("new/=d.png", np.dstack([picture(3)[0], np.full((48, 96), 255, np.uint8)]))
    return run("train images strokes -o m.model")


def test_colors_keep_their_class(run, trained):
    assert "the classes 1 (#ff0000), 2 (#00ff00), 3 (#0000ff), from 2 images" in trained
    assert run("apply m.model new -o masks") == "masks: 2 written, 0 up to date, 0 failed.\n"
    for name, squares in {"c": [2, 3, 2], "=d": [3]}.items():
        mask = np.asarray(Image.open(f"masks/{name}.png").convert("RGB"))
        assert (mask == PAINTS[picture(*squares)[2]]).all(axis=-1).mean() > 0.95


def test_table_is_whole_after_a_bad_file_and_a_resumed_run(run, trained):
    os.rename("new/c.png", "c.png")
    Path("new/c.png").write_text("damaged")
    assert "1 written, 0 up to date, 1 failed" in run(
        "apply m.model new -o out --table out/t.csv", 1
    )
    os.replace("c.png", "new/c.png")
    assert "1 written, 1 up to date" in run("apply m.model new -o out --table out/t.csv")
    rows = table("out/t.csv")
    assert [row["image"] for row in rows] == ["'=d.png"] * 3 + ["c.png"] * 3
    assert [row["color"] for row in rows[:3]] == ["#ff0000", "#00ff00", "#0000ff"]
    assert [int(row["objects"]) for row in rows] == [1, 0, 1, 1, 2, 1]
    areas = np.bincount(np.ravel(Image.open("out/c.png")))[1:]
    assert [int(row["area"]) for row in rows[3:]] == areas.tolist()


def test_masks_of_another_model_are_not_up_to_date(run, trained):
    run("train images/a.png strokes/a.png -o other.model")
    run("apply m.model new -o masks")
    assert "0 written, 2 up to date" in run("apply m.model new -o masks")
    assert "2 written, 0 up to date" in run("apply other.model new -o masks")
    assert "2 written" in run("apply other.model new -o masks --probabilities maps")


def test_results_are_those_of_the_library(run, trained):
    assert "classes 1 (#ff0000), 2 (#00ff00), 3" in run("apply m.model new/c.png -o plain.npy")
    run("apply m.model new/c.png -o mask.npy --probabilities p.tif")
    model, image = SCPPixelClassifier.load("m.model"), picture(2, 3, 2)[0]
    assert_array_equal(np.load("plain.npy"), model.predict(image))
    assert_array_equal(np.load("mask.npy"), model.predict(image))
    assert_allclose(np.moveaxis(tifffile.imread("p.tif"), 0, -1), model.predict_proba(image))


def test_movie_is_classified_and_measured_frame_by_frame(run):
    frames = [picture(*squares) for squares in ([2], [2, 2], [2, 2, 2])]
    movie, strokes = (np.stack([frame[i] for frame in frames]) for i in (0, 1))
    strokes[1:], notes = 0, {"axes": "TYX", "unit": "um"}
    tifffile.imwrite("a.tif", movie[..., 0], imagej=True, resolution=(2, 2), metadata=notes)
    np.save("s.npy", 10 * strokes)
    run("train a.tif s.npy -o m.model")
    run("apply m.model a.tif -o m.tif --table t.csv")
    rows = [row for row in table("t.csv") if row["class"] == "20"]
    assert [(row["frame"], row["objects"]) for row in rows] == [("0", "1"), ("1", "2"), ("2", "3")]
    assert (float(rows[0]["physical_area"]), rows[0]["unit"]) == (int(rows[0]["area"]) / 4, "µm^2")
    assert SCPPixelClassifier.load("m.model").predict(movie[0, ..., 0]).shape == (48, 96)


def test_map_with_nodata_from_a_model_saved_in_python(run):
    image, strokes, truth = picture(2, 2)
    SCPPixelClassifier(random_state=0).fit(image, strokes.astype(int) - 1).save("m.model")
    image[:2] = 0
    place = [(33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)), (42113, "s", 0, "0")]
    tifffile.imwrite("a.tif", image, extratags=place)
    run("apply m.model a.tif -o m.tif --probabilities p.tif")
    with tifffile.TiffFile("m.tif") as mask, tifffile.TiffFile("p.tif") as maps:
        assert mask.pages[0].nodata == 255
        assert (mask.asarray()[:2] == 255).all()
        assert (mask.asarray() == truth - 1)[2:].mean() > 0.95
        assert maps.pages[0].tags[33922].value == place[0][3]
        assert_allclose(maps.pages[0].asarray().sum(axis=0), image.any(axis=-1), atol=1e-5)


def test_folder_of_dicom_series(run, write_dicom):
    nibabel = pytest.importorskip("nibabel")
    image, strokes, truth = picture(2, 2)
    for z in range(5):
        write_dicom(Path(f"1.2.3/{z}"), image[..., 0].copy(), ImagePositionPatient=[0, 0, 2 * z])
    np.save("s.npy", np.stack([strokes] * 5))
    run("train 1.2.3 s.npy -o m.model --no-match-exposure")
    model = SCPPixelClassifier.load("m.model")
    assert (list(model.spacing), model.match_exposure) == ([2, 0.5, 0.8], False)
    run("apply m.model 1.2.3 -o m.nii")
    os.renames("1.2.3", "scans/1.2.3")
    run("apply m.model scans -o masks --probabilities maps --table t.csv")
    mask = nibabel.load("masks/1.2.3.nii.gz").get_fdata()
    assert_array_equal(mask, nibabel.load("m.nii").get_fdata())
    assert (truth == mask.T).mean() > 0.95
    assert nibabel.load("maps/1.2.3.nii.gz").shape == (96, 48, 5, 2)
    assert float(table("t.csv")[1]["physical_area"]) == pytest.approx(0.8 * (mask == 2).sum())


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("apply new/c.png new -o out", "is not a model"),
        ("apply m.model grey.png -o out.png", "2-D with 1 channel, but m.model was trained on"),
        ("apply m.model new -o new", "holds inputs"),
        ("apply m.model new/c.png -o out.png --table m.model", "overwrite the input"),
        ("apply m.model new/c.png -o out.png --probabilities p.png", "Cannot write probabilities"),
        ("train images strokes -o images/a.png", "overwrite the input"),
        ("train images/a.png grey.png -o out", "only the class 1"),
        ("train new strokes -o out", "holds no strokes for new"),
    ],
)
def test_errors_leave_nothing(run, trained, command, message):
    save("grey.png", picture()[1])
    before = sorted(Path().rglob("*"))
    assert message in run(command, 1)
    assert sorted(Path().rglob("*")) == before


def test_training_stops_at_a_bad_or_different_image(run, trained):
    save("images/b.png", picture(3)[0][..., 0])
    assert "b.png is 2-D with 1 channel" in run("train images strokes -o n.model", 1)
    Path("images/b.png").write_text("damaged")
    assert "No model is written" in run("train images strokes -o n.model", 1)
    assert not Path("n.model").exists()


def test_array_is_read_by_the_channels_of_the_model(run):
    image, strokes, truth = picture(2, 2)
    save("grey.png", image[..., [0, 0, 0]])
    save("s.png", strokes)
    run("train grey.png s.png -o m.model")
    np.save("stack.npy", np.stack([image[..., 0]] * 3))
    np.save("color.npy", image)
    run("apply m.model stack.npy -o m.npy")
    assert (np.load("m.npy") == [truth] * 3).mean() > 0.95
    assert "color.npy is 2-D with 3 channels" in run("apply m.model color.npy -o m.npy", 1)
