import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal
from pycocotools.coco import COCO
from scipy import ndimage

from sklearn_scp._io.shapes import Entry, Outlined, read_shapes, write_coco, write_shapes
from sklearn_scp._io.shapes.shape import regions_of

SIZE = 30, 40


def scattered(seed):
    """Return labels with holes, islands in holes, and parts that touch at a corner."""
    noise = np.random.default_rng(seed).normal(size=SIZE)
    labels = np.digitize(ndimage.gaussian_filter(noise, seed % 3), [-0.05, 0.05])
    labels[:4, :6], labels[:3, :3] = 0, 3
    return labels, Outlined(Path("a.png"), SIZE, regions_of(labels, {1: "cat", 2: "dög", 3: "cat"}))


def painted(shapes):
    masks = np.zeros((len(shapes), *SIZE), bool)
    for mask, shape in zip(masks, shapes, strict=True):
        mask[shape.window] = shape.mask
    return masks


@pytest.fixture
def read(tmp_path):
    def read(document):
        (tmp_path / "a.json").write_text(json.dumps(document))
        return read_shapes(tmp_path / "a.json", SIZE)

    return read


@pytest.mark.parametrize("seed", range(6))
def test_geojson_is_valid_and_covers_the_pixels(seed, tmp_path):
    labels, outlined = scattered(seed)
    write_shapes(tmp_path / "a", outlined, "geojson", None)
    y, x = np.indices(SIZE) + 0.5
    for number, feature in enumerate(json.loads((tmp_path / "a").read_text())["features"], 1):
        geometry = shapely.geometry.shape(feature["geometry"])
        assert geometry.is_valid
        assert all(part.exterior.is_ccw for part in shapely.get_parts(geometry))
        assert geometry.area == np.sum(labels == number)
        assert_array_equal(shapely.contains_xy(geometry, x, y), labels == number)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(6))
def test_pycocotools_reads_the_same_pixels(seed, tmp_path):
    labels, outlined = scattered(seed)
    write_coco(tmp_path / "a.json", [Entry.of("sub/a.png", outlined, None, "")])
    coco = COCO(tmp_path / "a.json")
    assert [coco.cats[a["category_id"]]["name"] for a in coco.anns.values()] == [
        "cat",
        "dög",
        "cat",
    ]
    for number, annotation in coco.anns.items():
        assert_array_equal(coco.annToMask(annotation), labels == number)
        assert annotation["area"] == np.sum(labels == number)
    assert coco.anns[3]["bbox"] == [0, 0, 3, 3]


@pytest.mark.parametrize("form", ["geojson", "labelme"])
@pytest.mark.parametrize("seed", range(3))
def test_what_is_written_is_read(form, seed, tmp_path):
    labels, outlined = scattered(seed)
    write_shapes(tmp_path / "a", outlined, form, None)
    shapes = read_shapes(tmp_path / "a", SIZE)
    is_dog = [shape.name == "dög" for shape in shapes]
    assert_array_equal(painted(shapes)[is_dog].any(axis=0), labels == 2)
    assert_array_equal(painted(shapes).sum(axis=0), labels > 0)


def test_the_shapes_of_labelme(read):
    forms = {
        "rectangle": [[12.2, 8.5], [3.9, 2]],
        "circle": [[20, 15], [26, 23]],
        "point": [[40, 7.9]],
        "linestrip": [[1, 1], [9, 1], [9, 5]],
        "polygon": [[0, 0], [10.2, 0], [0, 10.2]],
    }
    shapes = read(
        {"shapes": [{"label": k, "shape_type": k, "points": v} for k, v in forms.items()]}
    )
    assert [shape.kind for shape in shapes] == ["area", "area", "point", "line", "outline"]
    assert (shapes[0].window, shapes[2].start.tolist()) == (np.s_[2:9, 3:13], [7, 39])
    assert painted(shapes).sum(axis=(1, 2)).tolist() == pytest.approx([70, 314, 1, 13, 55], abs=2)


def test_the_forms_of_qupath(read):
    points = {"type": "MultiPoint", "coordinates": [[1, 2], [3, 4]]}
    named = {"classification": {"name": "Tumor", "color": [200, 0, 0]}, "name": "first"}
    feature = {"type": "Feature", "geometry": points, "properties": named}
    for document in (feature, [feature], {"type": "FeatureCollection", "features": [feature]}):
        assert [(s.name, *s.start) for s in read(document)] == [("Tumor", 2, 1), ("Tumor", 4, 3)]
    assert read(points)[0].name == "object"


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"images": []}, "neither a file of labelme nor GeoJSON"),
        ({"shapes": [], "imageHeight": 60, "imageWidth": 80}, "60 x 80 pixels"),
        ({"type": "Point", "coordinates": [500_000, 4e6]}, "holds no pixel"),
        ({"type": "Point", "coordinates": [None, 1]}, "not a number"),
        ({"shapes": [{"shape_type": "cuboid", "points": [[1, 1]]}]}, "is a cuboid"),
    ],
)
def test_bad_files(read, document, message):
    with pytest.raises(ValueError, match=message):
        read(document)


def test_sizes_as_text_and_names_with_spaces(read):
    point = {"label": " background ", "points": [[3, 4]], "shape_type": "point"}
    (shape,) = read({"shapes": [point], "imageHeight": "30", "imageWidth": "40"})
    assert (shape.name, shape.start.tolist()) == ("background", [4, 3])
