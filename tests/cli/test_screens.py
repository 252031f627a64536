"""OME-Zarr's metadata, plates, and the positions of an OME-TIFF."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from ome_zarr_models import v04, v05

MODELS = {2: v04, 3: v05}


def notes_of(path):
    found = dict(zarr.open_group(path, mode="r").attrs)
    return found.get("ome", found)


def group(path, version, **notes):
    notes = notes if version == 2 else {"ome": notes | {"version": "0.5"}}
    return zarr.open_group(path, mode="a", zarr_format=version, attributes=notes)


def space(name, unit="micrometer"):
    return {"name": name, "type": "space", "unit": unit}


def store(path, pixels, axes=None, scale=(0.5, 0.5), shift=None, version=2):
    """Write two levels, of which the second lacks an odd last row or column."""
    axes, datasets = axes or [space("y"), space("x")], []
    for level in 0, 1:
        sizes = [*scale[:-2], *(size * 2**level for size in scale[-2:])]
        steps = [{"type": "scale", "scale": sizes}]
        steps += [{"type": "translation", "translation": shift}] * bool(shift)
        datasets.append({"path": f"s{level}", "coordinateTransformations": steps})
    image = {"axes": axes, "datasets": datasets} | ({"version": "0.4"} if version == 2 else {})
    node = group(path, version, multiscales=[image])
    names = {"dimension_names": [axis["name"] for axis in axes]} if version == 3 else {}
    node.create_array("s0", data=pixels, **names)
    node.create_array("s1", data=pixels[..., 1::2, 1::2].copy(), **names)


def placement(path):
    image = notes_of(path)["multiscales"][0]
    return image["axes"], image["datasets"][0]["coordinateTransformations"]


@pytest.mark.parametrize("version", [2, 3])
def test_types_decide_and_the_mask_keeps_the_place(apply, discs, version):
    image, _, truth = discs()
    axes = [{"name": "z", "type": "time", "unit": "minute"}, *(space(a, "foot") for a in "tcw")]
    frames = np.stack([image, image[::-1]])[:, None]
    store("a.zarr", frames, axes, (30, 2, 0.25, 0.25), [5, 14, 100, 7], version)
    apply("a.zarr -o m.zarr --table t.csv --no-resample")
    assert placement("m.zarr") == placement("a.zarr")
    assert np.mean((zarr.open("m.zarr/0", mode="r")[1, 0] == 2) == truth[::-1]) > 0.99
    table = pd.read_csv("t.csv")
    assert (table.unit[0], table.frame.max(), table.physical_area.sum()) == ("ft^2", 1, 1536)
    MODELS[version].ImageLabel.from_zarr(zarr.open_group("m.zarr", mode="r"))


def test_a_level_alone(apply, discs):
    store("a.zarr", discs()[0])
    apply("a.zarr/s1 --table t.csv -o m.zarr")
    assert pd.read_csv("t.csv").physical_area.sum() == 96 * 128 / 4
    assert placement("m.zarr")[1][0]["scale"] == [1, 1]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda image: image.pop("datasets"), "the entry 'datasets' is missing"),
        (lambda image: image["axes"].pop(), "lists 1 axes for an array that has 2"),
        (lambda image: image.update(axes=[None, None], datasets=7), "wrong kind"),
        (lambda image: image["datasets"][0].update(path="9"), "array '9' is not there"),
        (lambda i: i["datasets"][0]["coordinateTransformations"][0]["scale"].pop(), "scale is not"),
    ],
)
def test_damaged_metadata(apply, discs, damage, words):
    store("a.zarr", discs()[0])
    damage(image := notes_of("a.zarr")["multiscales"][0])
    zarr.open_group("a.zarr", mode="r+").attrs["multiscales"] = [image]
    assert words in apply("a.zarr -o m.tif", 1)


@pytest.mark.parametrize("version", [2, 3])
def test_labels_within_their_image(apply, discs, version):
    image = discs(shape=(97, 129))[0]
    axes = [{"name": "c", "type": "channel"}, space("y"), space("x")]
    store("a.zarr", np.stack([0 * image, image]), axes, (1, 0.5, 0.5), version=version)
    for name in "nuclei", "classes", "nuclei":
        apply(f"a.zarr --channels 1 -o a.zarr/labels/{name} {'--objects 2' * (name == 'nuclei')}")
    assert notes_of("a.zarr/labels")["labels"] == ["nuclei", "classes"]
    labels = zarr.open_group("a.zarr/labels/nuclei", mode="r")
    assert (labels["0"].shape, labels["0"][:].max()) == ((1, 97, 129), 4)
    assert_array_equal(labels["1"][:], labels["0"][:, :-1:2, :-1:2])
    assert MODELS[version].Image.from_zarr(zarr.open_group("a.zarr", mode="r")).labels
    MODELS[version].ImageLabel.from_zarr(labels)
    np.save("b.npy", image[1:])
    assert "labels of another image" in apply("b.npy -o a.zarr/labels/b", 1)


@pytest.mark.parametrize("version", [2, 3])
def test_a_plate(apply, discs, version):
    own = {"version": "0.4" if version == 2 else "0.5"}
    wells = [{"path": f"B/{i + 1}", "rowIndex": 0, "columnIndex": i} for i in range(2)]
    grid = {"rows": [{"name": "B"}], "columns": [{"name": "1"}, {"name": "2"}], "wells": wells}
    group("in/p.zarr", version, plate=grid | own), group("in/p.zarr/B", version)
    for column in 1, 2:
        group(
            f"in/p.zarr/B/{column}", version, well={"images": [{"path": "0"}, {"path": "1"}]} | own
        )
        for field in 0, 1:
            centres = [(30, 15 + 30 * i) for i in range(column + 2 * field)]
            store(f"in/p.zarr/B/{column}/{field}", discs(centres)[0], version=version)
    for options, said in [
        ("in/p.zarr -o masks.zarr --overlay checks", "4 written"),
        ("in/p.zarr -o masks.zarr", "4 up to date"),
        ("in/p.zarr -o in/p.zarr/labels/nuclei", "4 written"),
        ("in -o out", "4 written"),
    ]:
        assert said in apply(f"{options} --objects 2 --object-table t.csv")
        counts = pd.read_csv("t.csv").groupby(["well", "field"]).size().to_dict()
        assert counts == {("B1", 0): 1, ("B2", 0): 2, ("B1", 1): 3, ("B2", 1): 4}
    for path in "masks.zarr/B/2/1", "out/p.zarr/B/2/1", "in/p.zarr/B/2/1/labels/nuclei":
        assert zarr.open(f"{path}/0", mode="r")[:].max() == 4
    assert Path("checks/B/2/1.tif").is_file()
    assert not Path("in/p.zarr/labels").exists()
    assert "is part of one" in apply("in/p.zarr -o in/p.zarr/masks", 1)
    MODELS[version].HCS.from_zarr(zarr.open_group("masks.zarr", mode="r"))


def write_positions(discs, files):
    """Write three positions on a plate, the i-th with i + 1 discs, to those three files."""
    images = "".join(
        f'<Image ID="Image:{i}"><Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="128" SizeY="96" '
        f'SizeC="1" SizeZ="1" SizeT="1" PhysicalSizeX="0.5{i}" PhysicalSizeY="0.5{i}">'
        f'<TiffData IFD="{files[:i].count(name)}" PlaneCount="1"><UUID FileName="{name}">{name}'
        f'</UUID></TiffData><Plane TheZ="0" TheC="0" TheT="0" PositionX="{i}.5" '
        'PositionXUnit="mm"/></Pixels></Image>'
        for i, name in enumerate(files)
    )
    wells = "".join(
        f'<Well Row="{i}" Column="2"><WellSample><ImageRef ID="Image:{i}"/></WellSample></Well>'
        for i in range(3)
    )
    for i, name in enumerate(files):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="{name}"><Plate>{wells}</Plate>{images}</OME>'
        )
        pixels = discs([(30, 15 + 30 * k) for k in range(i + 1)])[0]
        tifffile.imwrite(name, pixels, metadata=None, description=xml, append="force")


def test_all_positions_of_a_file(apply, discs):
    write_positions(discs, ["a.ome.tif"] * 3)
    assert "3 written" in apply("a.ome.tif -o out --objects 2 --object-table t.csv")
    assert pd.read_csv("t.csv").groupby("well").size().to_dict() == {"A3": 1, "B3": 2, "C3": 3}
    assert [tifffile.imread(f"out/{i}.tif").max() for i in range(3)] == [1, 2, 3]
    assert "if -o is a folder" in apply("a.ome.tif -o first.tif")


def test_a_position_whose_neighbour_is_gone_keeps_its_stage(apply, discs):
    write_positions(discs, [f"{i}.ome.tif" for i in range(3)])
    os.remove("0.ome.tif")
    assert "2 objects" in apply("1.ome.tif -o m.ome.tif --objects 2")
    pixels = tifffile.xml2dict(tifffile.tiffcomment("m.ome.tif"))["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["Plane"]["PositionX"]) == (0.51, 1.5)
    apply("1.ome.tif -o m.zarr")
    assert placement("m.zarr")[1][1]["translation"] == pytest.approx([0, 1500])
