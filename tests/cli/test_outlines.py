"""Annotate, correct and export again: finished outlines, COCO, maps and cut-outs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import tifffile
from PIL import Image
from pycocotools import mask as rle
from pycocotools.coco import COCO

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

Y, X = np.indices((96, 128))
LEFT, RIGHT = np.hypot(Y - 40, X - 30) < 15, np.hypot(Y - 60, X - 95) < 15
TRIANGLE = [[60.25, 5], [120, 5], [120, 35.5]]


def shape(label, form, *points, **more):
    return {"label": label, "shape_type": form, "points": points} | more


def save(name, document):
    Path(name).write_text(
        json.dumps(document if isinstance(document, dict) else {"shapes": document})
    )


def load(name):
    return json.loads(Path(name).read_text())


def iou(first, second):
    return np.sum(first & second) / np.sum(first | second)


@pytest.fixture(autouse=True)
def photo(run):
    Path("in").mkdir()
    pixels = (50 + 150 * (LEFT | RIGHT) + np.random.default_rng(0).normal(0, 4, Y.shape)).astype(
        "u1"
    )
    for name in ("a.png", "in/a.png", "in/b.png"):
        Image.fromarray(pixels).save(name)
    return pixels


def test_outlines_keep_their_corners_beside_a_box_also_where_they_overlap(run):
    square = [[100, 0], [125, 0], [125, 20], [100, 20]]
    given = [shape("a", "polygon", *TRIANGLE), shape("b", "polygon", *square)]
    save("a.json", [*given, shape("c", "rectangle", (12, 22), (48, 58))])
    for line in (
        "a.json -o 1.geojson",
        "1.geojson -o 2.json",
        "2.json -o 3.json",
        "3.json -o m.png",
    ):
        run(f"segment a.png {line}")
    assert [each["points"] for each in load("3.json")["shapes"][:2]] == [TRIANGLE, square]
    assert load("2.json")["shapes"] == load("3.json")["shapes"]
    mask = np.array(Image.open("m.png"))
    assert iou(mask == 3, LEFT) > 0.9
    inside = shapely.contains_xy(shapely.Polygon(TRIANGLE), X + 0.5, Y + 0.5)
    np.testing.assert_array_equal(mask == 1, inside & (mask != 2))


def test_an_option_takes_polygons_as_lassos(run):
    save("a.json", [shape("a", "polygon", (5, 15), (60, 15), (55, 70), (5, 65))])
    run("segment a.png a.json --lassos -o m.png")
    assert iou(np.array(Image.open("m.png")) == 1, LEFT) > 0.9


def test_strokes_correct_one_outline_and_leave_the_other(run):
    half = shape("a", "polygon", (14, 40), (17, 30), (30, 24), (43, 30), (46, 40), group_id=1)
    other = shape("b", "polygon", *TRIANGLE)
    save("a.json", [half, other, shape("a", "line", (24, 49), (36, 49), group_id=1)])
    run("segment a.png a.json -o out.json")
    assert load("out.json")["shapes"][-1]["points"] == TRIANGLE
    run("segment a.png out.json -o m.png")
    assert iou(np.array(Image.open("m.png")) == 1, LEFT) > 0.85

    spilled = shape("a", "polygon", (15, 25), (62, 30), (62, 50), (15, 55))
    save("a.json", [spilled, shape("background", "line", (54, 33), (54, 47))])
    run("segment a.png a.json -o m.png")
    mask = np.array(Image.open("m.png"))
    assert mask[30:50, 20:40].all()
    assert not mask[:, 48:].any()


def test_an_object_on_top_of_an_outline_is_found(run):
    table = shape("table", "polygon", (0, 10), (70, 10), (75, 80), (0, 80))
    save("a.json", [table, shape("cup", "rectangle", (12, 22), (48, 58))])
    run("segment a.png a.json -o m.png")
    assert iou(np.array(Image.open("m.png")) == 2, LEFT) > 0.9


def coco_of(*annotations):
    images = [
        {"id": 7 + i, "file_name": f"{name}.png", "license": 2} for i, name in enumerate("ab")
    ]
    categories = [{"id": 47, "name": "cup", "supercategory": "ware"}, {"id": 3, "name": "unused"}]
    listed = [{"id": 90 - i, "category_id": 47} | each for i, each in enumerate(annotations)]
    return {
        "licenses": [{"id": 2}],
        "images": images,
        "categories": categories,
        "annotations": listed,
    }


def test_coco_keeps_all_that_it_had_and_a_rerun_redoes_only_what_changed(run):
    packed = rle.encode(np.asfortranarray(RIGHT, np.uint8))
    crowd = {"segmentation": packed | {"counts": packed["counts"].decode()}, "iscrowd": 1}
    box = {"bbox": [12.5, 22, 36, 36], "segmentation": [], "attributes": {"note": "x"}}
    given = coco_of(box | {"image_id": 7}, box | {"image_id": 8}, crowd | {"image_id": 7})
    save("boxes.json", given)
    assert "2 done" in run("segment in boxes.json -o out.json")
    found = load("out.json")
    assert found["annotations"][2] == given["annotations"][2]
    assert all(found[key] == given[key] for key in ("licenses", "categories"))
    first = found["annotations"][0]
    assert first | {"segmentation": [], "area": 0} == given["annotations"][0] | {
        "area": 0,
        "iscrowd": 0,
    }
    assert iou(COCO("out.json").annToMask(first) > 0, LEFT) > 0.9

    run("segment in out.json -o again.json")
    assert load("again.json")["annotations"] == found["annotations"]
    run("segment in/a.png out.json -o m.png")
    np.testing.assert_array_equal(np.array(Image.open("m.png")) == 2, RIGHT)

    given["annotations"][1]["bbox"] = [77, 42, 36, 36]
    save("boxes.json", given)
    assert "1 done, 1 up to date" in run("segment in boxes.json -o out.json")
    coco = COCO("out.json")
    assert coco.anns[90] == first
    assert iou(coco.annToMask(coco.anns[89]) > 0, RIGHT) > 0.9


def test_a_category_has_one_id_in_every_export(run):
    ids = []
    for output, names in [("1.json", "ab"), ("2.json", "bb"), ("1.json", "b0")]:
        for image, name in zip("ab", names, strict=True):
            save(f"in/{image}.json", [shape(name, "polygon", *TRIANGLE)])
        run(f"segment in in -o {output}")
        coco = COCO(output)
        assert [coco.cats[a["category_id"]]["name"] for a in coco.anns.values()] == [*names]
        ids += coco.getCatIds(catNms=["b"])
    assert ids == ids[:1] * 3


def feature(ring, **properties):
    geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def test_geojson_on_a_map_is_in_degrees_both_ways(run, photo):
    keys = 1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, 32632
    tags = [(33550, "d", 3, (2, 2, 0)), (33922, "d", 6, (0, 0, 0, 690_000, 5_340_000, 0))]
    tifffile.imwrite("map.tif", photo, extratags=[*tags, (34735, "H", 16, keys)])
    run("segment map.tif --box 22 12 58 48 -o out.geojson")
    found = shapely.geometry.shape(load("out.geojson")["features"][0]["geometry"])
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform
    assert found.centroid.coords[0] == pytest.approx(to_degrees(690_061, 5_339_919), abs=1e-5)
    assert found.exterior.is_ccw
    run("segment map.tif --box 22 12 58 48 -o direct.tif")
    run("segment map.tif out.geojson -o back.tif")
    np.testing.assert_array_equal(tifffile.imread("back.tif"), tifffile.imread("direct.tif"))

    assert "no pixel coordinates" in run("segment a.png out.geojson -o m.png", 1)
    save("far.geojson", feature([[20, 40], [21, 40], [21, 41]]))
    assert "do not lie on the map" in run("segment map.tif far.geojson -o m.tif", 1)


def test_ignored_classes_are_no_objects(run):
    features = [
        feature(TRIANGLE, classification={"name": n}) for n in ("Ignore*", "Region*", "Tumor")
    ]
    save("a.geojson", {"type": "FeatureCollection", "features": features})
    run("segment a.png a.geojson -o m.png --object-table t.csv")
    assert pd.read_csv("t.csv")["class"].tolist() == ["Tumor"]


def test_boxes_in_a_volume(run):
    z, y, x = np.indices((30, 50, 80))
    balls = [(z - 15) ** 2 + (y - 25) ** 2 + (x - at) ** 2 < 81 for at in (20, 58)]
    np.save("v.npy", np.any(balls, axis=0) + np.random.default_rng(0).normal(0, 0.1, z.shape))
    run("segment --box 5 15 10 25 35 30 v.npy -o one.npy --channel-axis none")
    assert iou(np.load("one.npy") == 1, balls[0]) > 0.85
    run(
        "segment v.npy --box 5 15 10 25 35 30 --box 5 15 48 25 35 68 -o two.npy --channel-axis none"
    )
    assert iou(np.load("two.npy") == 2, balls[1]) > 0.85
    assert "Z0 Y0 X0" in run("segment v.npy --box 5 15 25 35 -o m.npy --channel-axis none", 1)


def test_a_cutout_has_a_soft_edge_without_the_backgrounds_colour(run):
    pytest.importorskip("pymatting")
    alpha = ((34 - np.hypot(Y - 48, X - 64)) / 8).clip(0, 1)[..., None]
    Image.fromarray((alpha * [220, 60, 40] + (1 - alpha) * [30, 120, 200]).astype("u1")).save(
        "c.png"
    )
    run("segment c.png --box 10 26 86 102 --cutout out.png")
    found, is_soft = np.array(Image.open("out.png")), ((alpha > 0.3) & (alpha < 1))[..., 0]
    assert abs(found[..., 3:] / 255 - alpha).max() < 0.1
    assert abs(found[is_soft][:, :3] - np.array([220, 60, 40])).mean() < 10
    assert not found[0].any()


def test_a_coco_box_of_numbers_in_quotes_is_the_same_box(run):
    annotation = {"id": 1, "image_id": 1, "category_id": 1, "bbox": ["12.5", "22", "36", "36"]}
    images, categories = [{"id": 1, "file_name": "a.png"}], [{"id": 1, "name": "disc"}]
    save("a.json", {"images": images, "categories": categories, "annotations": [annotation]})
    run("segment a.png a.json -o m.png")
    assert iou(np.array(Image.open("m.png")) > 0, LEFT) > 0.9


def test_objects_that_leave_no_background_get_no_warning(run):
    Image.fromarray(np.uint8(50 + 150 * (X >= 64))).save("a.png")
    save("a.json", [shape("a", "line", (3, 2), (3, 93)), shape("b", "line", (124, 2), (124, 93))])
    assert "warning" not in run("segment a.png a.json -o m.png")
    assert np.array_equal(Image.open("m.png"), 1 + (X >= 64))
