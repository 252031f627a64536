"""Nothing is lost, nothing is guessed, and nothing leaks."""

import json
import stat
import zipfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from PIL import Image
from sklearn.pipeline import make_pipeline

from sklearn_scp import SCPClustering, SCPPixelClassifier, SCPSegmenter, TableFeatures, TableModel


@pytest.fixture
def table(run):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["a", "b"])
    frame.to_csv("t.csv", index=False)
    return frame


@pytest.fixture
def images(run, discs):
    Path("in").mkdir()
    for name in "ab":
        Image.fromarray(discs([(30, 30), (70, 100)])[0]).save(f"in/{name}.png")


def test_a_table_is_replaced_only_while_it_is_unchanged(run, table):
    for k in (2, 3):
        run(f"cluster t.csv -k {k} -o out.csv --save-model m")
    pd.read_csv("out.csv").assign(note="checked").to_csv("out.csv", index=False)
    for command in ("cluster t.csv -k 2", "apply m t.csv"):
        assert "out.csv is kept" in run(f"{command} -o out.csv", 1)
    assert "note" in pd.read_csv("out.csv")
    run("apply m t.csv -o out.csv --overwrite")
    assert "note" not in pd.read_csv("out.csv")


@pytest.mark.parametrize(
    "command",
    [
        "cluster t.csv -k 2 -o out.csv --save-model mine.csv",
        "train in/a.png strokes.png -o mine.csv",
        "apply {model} in --table mine.csv",
        "apply {model} in --objects 2 --object-table mine.csv",
        "segment in --box 15 15 45 45 -o masks --object-table mine.csv",
    ],
)
def test_no_output_replaces_a_file_of_someone_else(run, table, images, discs, disc_model, command):
    Image.fromarray(discs([(30, 30), (70, 100)])[1]).save("strokes.png")
    Path("mine.csv").write_text("work")
    command = command.format(model=disc_model)
    assert "mine.csv is kept" in run(command, 1)
    assert Path("mine.csv").read_text() == "work"
    run(f"{command} --overwrite")
    run(command)


def test_save_replaces_only_a_model(table):
    model = TableModel(SCPClustering(2).fit(table))
    with pytest.raises(ValueError, match=r"t\.csv is kept.*overwrite=True"):
        model.save("t.csv")
    model.save("t.csv", overwrite=True)
    model.save("t.csv")
    assert TableModel.load("t.csv").columns_ == ["a", "b"]


@pytest.mark.parametrize(("source", "target"), [("in", "out"), ("in/a.png", "out/a.png")])
@pytest.mark.parametrize(
    "command",
    ["apply {model} {source} --objects 2 --table c.csv", "segment {source} --box 15 15 45 45"],
)
def test_a_corrected_mask_is_measured_as_it_is(run, images, disc_model, command, source, target):
    Path("out").mkdir()
    command = f"{command.format(model=disc_model, source=source)} -o {target} --object-table t.csv"
    run(command)
    mask = np.array(Image.open("out/a.png"))
    mask[80:90, :7] = 9
    Image.fromarray(mask).save("out/a.png")
    run(command, int(not command.startswith("segment in ")))
    areas = pd.read_csv("t.csv").set_index(["image", "object"]).area
    assert areas["a.png"].to_dict() == {n: np.sum(mask == n) for n in np.unique(mask)[1:]}
    np.testing.assert_array_equal(Image.open("out/a.png"), mask)


def test_masks_hold_or_are_refused(discs):
    image, strokes, _ = discs([(30, 30), (70, 100)])
    model = SCPPixelClassifier(unlabeled=0, random_state=0).fit(image, strokes)
    is_out = np.indices(image.shape)[1] > 110
    lazy = da.ma.masked_array(da.from_array(image, 50), is_out)
    np.testing.assert_array_equal(model.predict(lazy).compute() == 0, is_out)
    with pytest.warns(UserWarning, match="left out"):
        assert not SCPSegmenter(unlabeled=0).fit_predict(lazy, strokes)[is_out].any()
    with pytest.raises(ValueError, match="mask does not fit"):
        model.set_params(mask=~is_out[1:]).predict(image)


SMALL, BIG = np.arange(1, 21), np.arange(2100, 2120)


@pytest.mark.parametrize(
    ("form", "later", "expected"),
    [
        (lambda v: f"{v:,.2f}".translate({44: 46, 46: 44}), ["2.100", "7"], ["big", "small"]),
        ("{:,.2f}".format, ["2,100", "7"], ["big", "small"]),
        (lambda v: f"{v}.25".replace(".", ","), ["2100.5", "7.25"], ["big", "small"]),
        (
            lambda v: f"${v / 1000}K" if v > 99 else f"${v}",
            ["0.002m", "0.000001m"],
            ["big", "small"],
        ),
        ("{} kg".format, ["2100 KG", "3 lb"], ["big", ""]),
        ("{} mW".format, ["2100 mW", "3 MW"], ["big", ""]),
        ("{} MB".format, ["3 mb", "2100 Mb"], ["small", ""]),
        (str, ["2100", "about 7"], ["big", ""]),
    ],
    ids=range(8),
)
def test_a_model_reads_a_column_as_it_did(run, form, later, expected):
    values, labels = np.c_[SMALL, BIG].ravel().tolist(), ["small", "big"] * 4 + [""] * 32
    pd.DataFrame({"v": map(form, values), "y": labels}).to_csv("may.csv", index=False)
    pd.DataFrame({"v": later, "w": 0}).to_csv("june.csv", index=False)
    run("cluster may.csv --labels y -o may-out.csv --save-model m")
    run("apply m june.csv -o out.csv")
    assert pd.read_csv("out.csv").cluster.fillna("").tolist() == expected


@pytest.mark.filterwarnings("ignore:The column")
def test_a_pipeline_gives_a_new_row_that_it_cannot_read_no_cluster():
    may = pd.DataFrame(
        {"v": [f"{v} kg" for v in (*SMALL, *BIG)] + ["heavy", None], "w": [*"a" * 40, "b", "a"]}
    )
    pipeline = make_pipeline(TableFeatures(), SCPClustering(2, random_state=0)).fit(may)
    labels = pipeline[-1].labels_
    np.testing.assert_array_equal(pipeline.predict(may), labels)
    for model in pipeline, TableModel(pipeline):
        assert model.predict(pd.DataFrame({"v": ["3 lb", "3.5 kg"], "w": "a"})).tolist() == [
            -1,
            labels[0],
        ]


@pytest.mark.parametrize("options", ["-k 2", "--duplicates"])
def test_a_model_shows_no_cell_and_outputs_are_as_private_as_the_table(run, table, options):
    notes = [f"refund {i} to card 4111111111111111" for i in range(40)]
    emails, phones = (
        [f"person{i // 2}@example.org" for i in range(40)],
        15550100 + np.arange(40) % 7,
    )
    table.assign(email=emails, note=notes, phone=phones).to_csv("t.csv", index=False)
    Path("t.csv").chmod(0o600)
    run(f"cluster t.csv {options} -o out.csv --save-model m")
    with zipfile.ZipFile("m") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert not any(
        text in content for text in (b"person3", b'"per', b"refund", b'"411', b"15550106")
    )
    run("apply m t.csv -o again.csv")
    assert pd.read_csv("again.csv").cluster.equals(pd.read_csv("out.csv").cluster)
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path().iterdir()} == {0o600}


def test_masks_are_as_private_as_their_images(run, images, disc_model):
    Path("in/b.png").chmod(0o640)
    run(f"apply {disc_model} in -o out --jobs 2 --table t.csv")
    assert not (Path("out/b.png").stat().st_mode | Path("t.csv").stat().st_mode) & 0o007


def test_any_damage_to_a_model_is_called_that(table, disc_model):
    TableModel(SCPClustering(2).fit(table)).save("m")
    rng, n_refused = np.random.default_rng(0), 0
    for kind, path in (TableModel, Path("m")), (SCPPixelClassifier, Path(disc_model)):
        whole = np.frombuffer(path.read_bytes(), np.uint8)
        for at in rng.integers(len(whole), size=60):
            Path("bad").write_bytes(np.where(np.arange(len(whole)) == at, ~whole, whole).tobytes())
            try:
                kind.load("bad")
            except ValueError as error:
                n_refused += "damaged" in str(error) or pytest.fail(str(error))
    assert n_refused > 100


def write_image(group, pixels, version):
    group.create_array("0", data=pixels)
    scale = [{"type": "scale", "scale": [1, 1]}]
    axes = [{"name": name, "type": "space"} for name in "yx"]
    notes = {
        "multiscales": [
            {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": scale}]}
        ]
    }
    group.update_attributes({"ome": notes} if version == 3 else notes)


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("series", [["0"], ["3"], ["0", "2"]])
def test_labels_go_to_every_listed_series_and_are_consolidated(
    run, discs, disc_model, version, series
):
    def ome(notes):
        return {"ome": notes} if version == 3 else notes

    root = zarr.open_group(
        "a.zarr", zarr_format=version, attributes=ome({"bioformats2raw.layout": 3})
    )
    root.create_group("OME", attributes=ome({"series": series}))
    for name in series:
        write_image(root.create_group(name), discs([(30, 30)])[0], version)
    zarr.consolidate_metadata("a.zarr")
    run(f"apply {disc_model} a.zarr -o a.zarr/labels/cells")
    root = zarr.open_group("a.zarr", mode="r", use_consolidated=True)
    assert [root[f"{name}/labels/cells/0"][30, 30] for name in series] == [2] * len(series)
    assert not Path("a.zarr/labels").exists()


def test_a_plate_of_masks_lists_the_wells_that_were_added(run, discs, disc_model):
    plate = zarr.open_group("p.zarr", zarr_format=2)
    for wells in (["A/1"], ["A/1", "A/2"]):
        plate.update_attributes({"plate": {"wells": [{"path": well} for well in wells]}})
        well = plate.create_group(wells[-1], attributes={"well": {"images": [{"path": "0"}]}})
        write_image(well.create_group("0"), discs([(30, 30)])[0], 2)
        run(f"apply {disc_model} p.zarr -o masks.zarr")
    assert len(json.loads(Path("masks.zarr/.zattrs").read_text())["plate"]["wells"]) == 2
