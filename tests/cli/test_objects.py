"""Objects, and models that meet other images."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage.measure import label, regionprops_table

from sklearn_scp import SCPPixelClassifier


def iou(found, truth):
    return (found & truth).sum() / (found | truth).sum()


def with_size(name, image, size):
    tifffile.imwrite(name, image, imagej=True, resolution=(1 / size,) * 2, metadata={"unit": "um"})


def with_names(name, planes, names):
    notes = {"axes": "CYX", "Channel": {"Name": names}}
    tifffile.imwrite(name, np.stack(planes), metadata=notes, photometric="minisblack")


def test_the_table_is_that_of_regionprops(apply, discs, disc_model):
    with_size("a.tif", image := discs()[0], 0.5)
    assert "4 objects" in apply("a.tif -o o.tif --objects 2 --object-table t.csv --overlay o.png")
    objects, table = tifffile.imread("o.tif"), pd.read_csv("t.csv")
    assert_array_equal(objects, SCPPixelClassifier.load(disc_model).predict_objects(image, 2))
    names = [
        "area",
        "centroid",
        "axis_major_length",
        "axis_minor_length",
        "eccentricity",
        "intensity_mean",
    ]
    expected = pd.DataFrame(regionprops_table(objects, image, names)) * [1, 1, 1, 0.5, 0.5, 1, 1]
    columns = [
        "area",
        "centroid_y",
        "centroid_x",
        "major_axis",
        "minor_axis",
        "eccentricity",
        "mean_0",
    ]
    assert_allclose(table[columns], expected, rtol=1e-5)
    assert_allclose(table.physical_area, table.area / 4)
    assert table.touches_edge.tolist() == (table.centroid_y < 10).tolist()
    is_colored = np.ptp(np.asarray(Image.open("o.png")), axis=-1) > 0
    assert 0 < is_colored.sum() < 0.4 * is_colored[objects > 0].size == 0.4 * (objects > 0).sum()


@pytest.mark.parametrize(("options", "count"), [("", 4), ("--no-split", 3), ("--min-size 300", 3)])
def test_tables_without_masks(apply, discs, options, count):
    Path("in").mkdir()
    np.save("in/a.npy", discs()[0])
    apply(f"in --objects 2 --object-table o.csv --table t.csv {options}")
    assert sorted(map(str, Path().rglob("*.*"))) == [
        ".o.csv.seal",
        ".t.csv.seal",
        "in/a.npy",
        "o.csv",
        "t.csv",
    ]
    assert len(pd.read_csv("o.csv")) == count
    assert pd.read_csv("t.csv").area.sum() == 96 * 128


def test_a_resumed_run_gives_the_same_objects(apply, discs):
    Path("in").mkdir()
    np.save("in/a.npy", np.stack([discs()[0], discs([(50, 50)])[0]] * 3))
    apply("in -o out --objects 2 --object-table first.csv")
    assert "1 up to date" in apply("in -o out --objects 2 --object-table second.csv")
    assert Path("first.csv").read_text() == Path("second.csv").read_text()
    assert pd.read_csv("first.csv").groupby("frame").object.max().tolist() == [4, 1] * 3


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("", 2, "give -o"),
        ("--object-table t.csv", 2, "need --objects"),
        ("-o o.tif --objects 7", 1, "Its classes are 1, 2"),
        ("-o o.tif --channels GFP", 1, "no channel 'GFP'"),
    ],
)
def test_refusals(apply, discs, options, status, message):
    np.save("a.npy", discs()[0])
    assert message in apply(f"a.npy {options}", status)


@pytest.mark.parametrize("values", [(0, 1), (0, 255), (1, 2)])
def test_whole_masks_train(run, discs, values):
    image, _, truth = discs()
    np.save("a.npy", image)
    Image.fromarray(np.array(values, np.uint8)[truth * 1]).save("m.png")
    assert "whole mask" in run("train a.npy m.png -o m.model")
    run("apply m.model a.npy -o o.npy")
    assert np.mean(np.load("o.npy") == np.array(values)[truth * 1]) > 0.99


def test_channels_go_by_name(run, discs):
    (image, strokes, truth), other = discs(), discs([(70, 40)])[0]
    np.save("s.npy", strokes)
    with_names("a.ome.tif", [image, other], ["DAPI", "GFP"])
    with_names("b.ome.tif", [other, 0 * other, image], ["gfp", "Cy5", "DAPI"])
    with_names("c.ome.tif", [other, image], ["GFP", "Hoechst"])
    run("train a.ome.tif s.npy -o m.model")
    run("apply m.model b.ome.tif -o b.npy --objects 2 --object-table t.csv")
    assert iou(np.load("b.npy") > 0, truth) > 0.9
    assert (pd.read_csv("t.csv").mean_DAPI > 100).all()
    assert "--channels" in run("apply m.model c.ome.tif -o c.npy", 1)
    run("apply m.model c.ome.tif -o c.npy --channels Hoechst 0")
    assert iou(np.load("c.npy") == 2, truth) > 0.9


def test_a_model_remembers_the_channels_that_it_was_given(run, discs):
    image, strokes, truth = discs()
    np.save("s.npy", strokes)
    np.save("a.npy", np.dstack([image[::-1], image]))
    run("train a.npy s.npy -o m.model --channels 1")
    run("apply m.model a.npy -o o.npy")
    assert iou(np.load("o.npy") == 2, truth) > 0.9


@pytest.mark.parametrize("factor", [0.5, 4])
def test_another_pixel_size(apply, discs, factor):
    centres, shape = np.array([(30, 30), (60, 90)]) * factor, (int(96 * factor), int(128 * factor))
    image, _, truth = discs(centres, shape, 11 * factor)
    with_size("a.tif", image, 0.5 / factor)
    assert "classified at the model's size" in apply("a.tif -o o.tif --probabilities p.npy")
    assert iou(tifffile.imread("o.tif") == 2, truth) > 0.85
    assert_allclose(np.load("p.npy").sum(axis=-1), 1, atol=1e-5)
    assert "warning" not in apply("a.tif -o o.tif --no-resample")


@pytest.mark.parametrize(
    ("options", "count"),
    [("--min-size 75um2", 3), ("--min-size '7e-5 mm^2'", None), ("--min-size .000075mm²", 3)]
    + [(f"--diameter {size}", 1) for size in ("60", "60px", "30µm", "30000nm")],
)
def test_sizes_with_units(apply, discs, options, count):
    with_size("a.tif", discs()[0], 0.5)
    said = apply(f"a.tif -o o.tif --objects 2 {options}", 0 if count else 2)
    assert (f"{count} object" if count else "a size such as 20um2") in said


def test_units_that_cannot_be_met(apply, run, discs):
    np.save("a.npy", discs()[0]), np.save("s.npy", discs()[1])
    assert "so give um2" in apply("a.npy -o o.tif --objects 2 --min-size 9um3", 1)
    assert "no known unit" in apply("a.npy -o o.tif --objects 2 --diameter 9cubits", 1)
    run("train a.npy s.npy -o m")
    assert "tells no pixel size" in run("apply m a.npy -o o.tif --objects 2 --diameter 9um", 1)


def test_a_table_has_one_unit(apply, discs):
    Path("in").mkdir()
    with_size("in/a.tif", image := discs()[0], 0.5)
    nanometres = {"resolution": (1 / 500,) * 2, "metadata": {"unit": "nm"}}
    tifffile.imwrite("in/b.tif", image, imagej=True, **nanometres)
    np.save("in/c.npy", image)
    assert "such as c.npy" in apply("in --objects 2 --object-table t.csv")
    a, b, c = (own.drop(columns="image") for _, own in pd.read_csv("t.csv").groupby("image"))
    pd.testing.assert_frame_equal(a, b.set_index(a.index))
    assert c[["unit", "perimeter", "physical_area"]].isna().all(axis=None)
    assert c.area.tolist() == a.area.tolist()


@pytest.mark.parametrize("channels", ["3", "1 3", "0 1 2 3"])
def test_the_overlay_shows_the_models_channels(run, discs, channels):
    image, strokes, truth = discs()
    noise = np.random.default_rng(0).poisson(5, (3, *image.shape)).astype(np.uint8)
    with_names("a.ome.tif", [*noise, image], [*"abcd"]), np.save("s.npy", strokes)
    run(f"train a.ome.tif s.npy -o m --channels {channels}")
    run("apply m a.ome.tif --overlay o.png")
    shown = np.asarray(Image.open("o.png").convert("L"))
    assert np.median(shown[truth]) > np.median(shown[~truth]) + 40


@pytest.mark.parametrize("kind", ["8 bits", "32 bits", "colours"])
def test_numbered_masks(run, discs, kind):
    image, _, truth = discs(12 + 24 * np.argwhere(np.ones((4, 5))), radius=9)
    numbers = label(truth)
    Image.fromarray(image).save("a.png")
    stored = {"8 bits": (12 * numbers).astype("u1"), "32 bits": (10**5 * numbers).astype("u4")}
    colors = (numbers[..., None] * [37, 91, 53] % 256).astype("u1")
    tifffile.imwrite("n.tif", stored.get(kind, colors))
    if kind in stored:
        assert "Pass --objects" in run("train a.png n.tif -o m", 1)
    run("train a.png n.tif --objects -o m")
    assert "20 objects" in run("apply m a.png --objects 1 -o o.tif")


def test_many_classes_with_a_stroke_each_are_no_objects(run):
    bands = np.arange(120) // 15 * np.ones((40, 1), int)
    np.save("a.npy", 30.0 * bands + np.random.default_rng(0).normal(size=bands.shape))
    np.save("s.npy", (bands + 1) * (np.arange(40) == 20)[:, None])
    assert "1, 2, 3, 4, 5, 6, 7, 8" in run("train a.npy s.npy -o m")
