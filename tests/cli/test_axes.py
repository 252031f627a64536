"""One scene gives one result, in whichever format it comes and goes."""

from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_scp import SCPPixelClassifier

SIZES = {"z": 2.0, "y": 0.5, "x": 0.6}  # In millimetres.
FORMATS = ["tif", "ome.tif", "nii", "dicom", "zyx.zarr", "xzy.zarr"]


def volume(seed):
    """Return bars on slices, rows and columns, and model-drawn strokes."""
    rng = np.random.default_rng(seed)
    _, y, x = np.indices((5, 30, rng.integers(33, 44)))
    truth = (x // 3 % 4 == 0) & (abs(y - 15) < 11)
    return rng.poisson(40 + 60 * truth).astype("u2"), ((1 + truth) * (y % 8 == 4)).astype("u2")


@pytest.fixture
def save(run, write_dicom):
    def save(stem, form, values):
        name, (z, y, x) = f"{stem}.{form}", SIZES.values()
        if form == "tif":
            notes = {"axes": "ZYX", "unit": "mm", "spacing": z}
            tifffile.imwrite(name, values, imagej=True, resolution=(1 / x, 1 / y), metadata=notes)
        elif form == "ome.tif":
            notes = {f"PhysicalSize{a.upper()}": 1000 * size for a, size in SIZES.items()}
            tifffile.imwrite(name, values, metadata=notes | {"axes": "ZYX"})
        elif form == "nii":
            nibabel.Nifti1Image(values.T, np.diag([-x, -y, z, 1])).to_filename(name)
        elif form == "dicom":
            for i, plane in enumerate(values):
                place = {"ImagePositionPatient": [0, 0, z * i], "PixelSpacing": [y, x]}
                write_dicom(Path(name, f"{i}.dcm"), plane, **place)
        else:
            group, axes = zarr.open_group(name, mode="w", zarr_format=2), form[:3]
            group["0"] = values.transpose([*map("zyx".index, axes)])
            steps = [{"type": "scale", "scale": [SIZES[a] for a in axes]}]
            listed = [{"name": a, "type": "space", "unit": "millimeter"} for a in axes]
            levels = [{"path": "0", "coordinateTransformations": steps}]
            group.attrs["multiscales"] = [{"axes": listed, "datasets": levels}]
        return name

    return save


def load(name):
    """Return slices, rows and columns, and the voxel's shape, by each format's own library."""
    if name.endswith(".nii"):
        image = nibabel.load(name)
        return np.asarray(image.dataobj).T, image.header.get_zooms()[::-1]
    if name.endswith(".zarr"):
        image = (group := zarr.open_group(name, mode="r")).attrs["multiscales"][0]
        order = [[axis["name"] for axis in image["axes"]].index(a) for a in "zyx"]
        scale = image["datasets"][0]["coordinateTransformations"][0]["scale"]
        return group["0"][:].transpose(order), np.take(scale, order)
    with tifffile.TiffFile(name) as tiff:
        if tiff.is_ome:
            notes = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
            return tiff.asarray(), [notes[f"PhysicalSize{a}"] for a in "ZYX"]
        x, y = tiff.pages.first.resolution
        return tiff.asarray(), (tiff.imagej_metadata["spacing"], 1 / y, 1 / x)


@pytest.mark.parametrize("form", FORMATS[1:])
def test_training_applying_and_segmenting(run, save, form):
    image, strokes = volume(FORMATS.index(form))
    plain, other = (save("a", own, image) for own in ("tif", form))
    marks = save("s", "tif", strokes), save("s", "nii" if form == "dicom" else form, strokes)
    run(f"train {plain} {marks[0]} -o plain.model"), run(f"train {other} {marks[1]} -o other.model")
    run(f"apply plain.model {plain} -o m.tif"), run(f"segment {plain} {marks[0]} -o r.tif")
    for command, expected in [
        (f"apply plain.model {other} -o o.nii", "m.tif"),
        (f"apply other.model {other} -o o.tif", "m.tif"),
        (f"apply other.model {other} -o o.zarr", "m.tif"),
        (f"apply other.model {plain} -o o.nii", "m.tif"),
        (f"segment {other} {marks[0]} -o o.tif", "r.tif"),
        (f"segment {plain} {marks[1]} -o o.zarr", "r.tif"),
    ]:
        assert "warning" not in run(command)
        mask, sizes = load(command.split()[-1])
        assert_array_equal(mask, load(expected)[0], command)
        assert_allclose(np.divide(sizes, sizes[1]), [4, 1, 1.2], 1e-5, err_msg=command)


@pytest.mark.parametrize("form", FORMATS[1:])
def test_a_model_of_slices(apply, save, form):
    tables = []
    for own in "tif", form:
        name = save("a", own, volume(0)[0])
        apply(f"{name} -o m.nii --objects 2 --object-table t.csv --overlay o.tif --no-resample")
        tables.append(pd.read_csv("t.csv")[["frame", "area", "centroid_y", "centroid_x"]])
        assert tifffile.imread("o.tif").shape[0] == 5
    assert tables[0].frame.nunique() == 5
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("source", ["nii", "dicom"])
def test_a_model_that_took_the_files_own_order(run, save, source):
    """Up to 0.3 a model saw a NIfTI as nibabel does, and noted the voxel size in that order."""
    turn = np.transpose if source == "nii" else np.asarray
    (image, strokes), sizes = volume(0), [*SIZES.values()][:: -1 if source == "nii" else 1]
    model = SCPPixelClassifier(channel_axis=None, spacing=sizes, unlabeled=0, random_state=0)
    model.fit(turn(image), turn(strokes)).save("m", {"pixel_size": sizes, "unit": "mm"})
    assert "warning" not in run(f"apply m {save('a', 'nii', image)} -o m.nii")
    assert_array_equal(load("m.nii")[0], turn(model.labels_))


def test_arrays_and_options_keep_nibabels_order(run, save, fitted):
    image, strokes = volume(0)
    np.save("s.npy", strokes.T)
    run(f"segment {save('a', 'nii', image)} s.npy -o m.npy --spacing 1 2 3")
    assert fitted[0].spacing == (3, 2, 1)
    assert_array_equal(np.load("m.npy").T[strokes > 0], strokes[strokes > 0])
