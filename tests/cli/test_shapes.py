"""Several objects from boxes and shapes, and their outlines."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

CENTRES = (30, 30), (70, 100), (30, 80)
AT = (30, 70, 30, 80), (30, 100, 80, 20)  # The three discs, and the background.


def shape(label, form, *points, **more):
    return {"label": label, "shape_type": form, "points": points} | more


LEFT, RIGHT = (
    shape("cat", "rectangle", (15, 15), (45, 45)),
    shape("dog", "circle", (100, 70), (115, 70)),
)


def save(name, *shapes):
    Path(name).write_text(json.dumps({"shapes": shapes}))


def labels(name="mask.png"):
    return np.array(Image.open(name))[AT].tolist()


@pytest.fixture(autouse=True)
def photo(run, discs):
    Path("in").mkdir()
    for name in ("a.png", "in/a.png", "in/b.png"):
        Image.fromarray(discs(CENTRES)[0]).save(name)


def test_a_repeated_box_and_its_table(run):
    run("segment a.png --box 55 85 85.5 115 --box 15 15 45 45 -o mask.png --object-table t.csv")
    assert labels() == [2, 1, 0, 0]
    table = pd.read_csv("t.csv")
    assert table.object.tolist() == [1, 2]
    np.testing.assert_allclose(table[["centroid_y", "centroid_x"]], CENTRES[1::-1], atol=0.5)


def test_strokes_correct_their_box(run):
    strokes = np.zeros((96, 128), np.uint8)
    strokes[30, 28:33], strokes[90, 10:60], strokes[58, 88] = 2, 2, 1
    np.save("s.npy", strokes)
    run("segment a.png s.npy --box 15 15 45 45 --box 55 85 85 115 -o mask.png --overlay o.png")
    assert np.array(Image.open("mask.png"))[[30, 58, 70], [30, 88, 100]].tolist() == [0, 2, 2]


def test_a_click_of_another_value_on_each_object(run):
    strokes = np.zeros((96, 128), np.uint8)
    strokes[30, 30], strokes[70, 100] = 5, 9
    np.save("s.npy", strokes)
    run("segment a.png s.npy --background 0 -o mask.png --object-table t.csv")
    assert labels() == [5, 9, 0, 0]
    assert pd.read_csv("t.csv").object.tolist() == [5, 9]


@pytest.mark.parametrize(
    ("shapes", "expected"),
    [
        ([shape("cat", "point", (80, 30)), RIGHT, shape("cat", "point", (30, 30))], [3, 2, 1, 0]),
        (
            [LEFT, shape("cat", "point", (30, 30)), shape("bg", "line", (5, 90), (60, 90))],
            [1, 0, 0, 0],
        ),
        ([LEFT | {"group_id": 7}, RIGHT | {"label": "cat", "group_id": 7}], [1, 1, 0, 0]),
        ([shape("cat", "line", (x - 4, 30), (x + 4, 30)) for x in (30, 80)], [1, 0, 1, 0]),
    ],
    ids=range(4),
)
def test_which_shapes_make_one_object(run, shapes, expected):
    save("a.json", *shapes)
    run("segment a.png a.json -o mask.png")
    assert labels() == expected


def test_outlines_keep_the_names_and_serve_as_hints(run):
    save("a.json", LEFT, RIGHT)
    run("segment a.png a.json -o a.geojson")
    features = json.loads(Path("a.geojson").read_text())["features"]
    assert [f["properties"]["classification"]["name"] for f in features] == ["cat", "dog"]
    run("segment a.png a.geojson -o in/b.json --object-table t.csv")
    assert json.loads(Path("in/b.json").read_text())["imagePath"] == "../a.png"
    assert pd.read_csv("t.csv")["class"].tolist() == ["cat", "dog"]


def test_a_folder_with_its_shapes(run):
    save("in/a.json", LEFT, RIGHT)
    save("in/b.json", RIGHT)
    run("segment in in -o all.json")
    coco = json.loads(Path("all.json").read_text())
    names = {category["id"]: category["name"] for category in coco["categories"]}
    found = [(a["image_id"], names[a["category_id"]]) for a in coco["annotations"]]
    assert found == [(1, "cat"), (1, "dog"), (2, "dog")]
    assert [image["file_name"] for image in coco["images"]] == ["a.png", "b.png"]
    for options in ("-o masks", "-o outlines --format geojson"):
        for news in ("2 written", "2 up to date"):
            assert news in run(f"segment in in {options} --object-table t.csv")
            assert pd.read_csv("t.csv").image.tolist() == ["a.png", "a.png", "b.png"]
    assert labels("masks/b.png") == [0, 1, 0, 0]
    assert json.loads(Path("outlines/b.geojson").read_text())["features"]


def test_mistakes(run):
    save("a.json", LEFT)
    save("none.json", shape("background", "point", (1, 1)))
    assert "would overwrite" in run("segment a.png a.json -o a.json", 1)
    assert "no shape on an object" in run("segment a.png none.json -o mask.png", 1)
    assert "needs a .json" in run("segment a.png a.json -o mask.png --format coco", 1)
    assert "needs a folder" in run("segment in --box 1 1 9 9 -o all.geojson", 1)
    assert "Leave out --background" in run("segment a.png a.json --background 1 -o mask.png", 1)
