"""In every format, a marked voxel keeps its place in the world, and the measures add up."""

import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from sklearn_scp._io.scene import read_scene

LPS = np.diag([-1.0, -1, 1, 1])
SEEDS = range(8)


def random_scan(seed):
    """Return a marked volume on the axes column, row and slice, and an affine, tilted or not."""
    rng = np.random.default_rng(seed)
    side = rng.integers(12, 20)
    shape = side, side + seed % 2 * 3, [1, side, 5, 7][seed // 2 % 4]
    affine = np.eye(4)
    affine[:3, :3] = Rotation.random(random_state=seed).as_matrix() * rng.uniform(0.4, 3, 3)
    affine[:3, 2] += (
        (seed > 3) * 0.4 * affine[:3, 1] * np.divide(*np.linalg.norm(affine[:3, [2, 1]], axis=0))
    )
    affine[:3, 3] = rng.uniform(-99, 99, 3)
    marks = np.zeros(shape, np.uint8)
    marks[2, 7, -1], marks[9, 1, 0] = 1, 2
    return marks, affine


def write_scan(kind, volume, affine, write_dicom):
    if kind == "nifti":
        nibabel.Nifti1Image(volume, affine).to_filename("a.nii")
        return "a.nii"
    across, down, step, origin = (LPS @ affine)[:3].T
    sizes = np.linalg.norm([down, across], axis=1)
    for z in range(volume.shape[2]):
        tags = {
            "ImagePositionPatient": [*(origin + z * step).round(6)],
            "ImageOrientationPatient": [*np.append(across / sizes[1], down / sizes[0]).round(8)],
            "PixelSpacing": [*sizes.round(8)],
        }
        write_dicom(Path(f"series/{z}.dcm"), volume[..., z].T.copy(), **tags)
    return "series"


@pytest.mark.parametrize("kind", ["nifti", "dicom"])
@pytest.mark.parametrize("seed", SEEDS)
def test_strokes_and_masks_on_a_scan(run, write_dicom, kind, seed):
    (marks, affine), rng = random_scan(seed), np.random.default_rng(seed)
    image = write_scan(kind, 100 * marks, affine, write_dicom)
    own = affine.copy()
    if marks.shape[2] == 1:  # Another program gives a single slice another depth.
        own[:3, 2] *= 2.5
    turn = np.column_stack([rng.permutation(3), rng.choice([-1, 1], 3)])
    nibabel.Nifti1Image(marks, own).as_reoriented(turn).to_filename("s.nii")
    scene, strokes = read_scene(Path(image), Path("s.nii"))
    assert (scene.pixels[..., 0] == 100 * strokes.labels).all()

    assert "warning" not in run(f"segment {image} s.nii -o m.nii.gz")
    mask = nibabel.load("m.nii.gz")
    index = np.linalg.solve(mask.affine, affine @ [2, 7, marks.shape[2] - 1, 1])[:3]
    assert_allclose(index, index.round(), atol=1e-3)
    assert np.atleast_3d(mask.dataobj)[tuple(index.round().astype(int))] == 1


def test_straightened_strokes_on_a_tilted_series(run, write_dicom):
    marks, affine = random_scan(6)
    write_scan("dicom", 100 * marks, affine, write_dicom)
    normal = np.cross(*affine[:3, :2].T)
    affine[:3, 2] = normal * (normal @ affine[:3, 2]) / (normal @ normal)
    nibabel.Nifti1Image(marks, affine).as_reoriented([[1, -1], [0, 1], [2, -1]]).to_filename(
        "s.nii"
    )
    scene, strokes = read_scene(Path("series"), Path("s.nii"))
    assert (scene.pixels[..., 0] == 100 * strokes.labels).all()


@pytest.mark.parametrize("kind", ["nifti", "dicom"])
@pytest.mark.parametrize("seed", range(2, 8))
def test_measures_add_up_to_the_scan(run, apply, write_dicom, kind, seed):
    marks, affine = random_scan(seed)
    image = write_scan(kind, 100 * marks, affine, write_dicom)
    nibabel.Nifti1Image(marks, affine).to_filename("s.nii")
    run(f"train {image} s.nii -o m.model")
    run(f"apply m.model {image} -o m.nii --table t.csv")
    whole = marks.size * abs(np.linalg.det(affine))
    assert pd.read_csv("t.csv").physical_area.sum() == pytest.approx(whole, rel=1e-4)
    if kind == "dicom":  # A model for planes measures the slices.
        apply("series -o m.nii --table t.csv --no-resample")
        areas = pd.read_csv("t.csv").groupby("frame").physical_area.sum()
        plane = marks[..., 0].size * np.linalg.norm(np.cross(*affine[:3, :2].T))
        assert_allclose(areas, [plane] * marks.shape[2], rtol=1e-4)


def test_a_dicom_without_a_position(run, scene, write_dicom):
    image, strokes, truth = (array[:, 15:55] for array in scene)
    write_dicom(Path("x/a.dcm"), image[..., 0].copy())
    nibabel.Nifti1Image(strokes.T, np.eye(4)).to_filename("s.nii")
    assert "warning" not in run("segment x/a.dcm s.nii -o m.nii")
    assert (truth == nibabel.load("m.nii").get_fdata()[..., 0].T).all()
    assert_allclose(nibabel.load("m.nii").header.get_zooms()[:2], (0.8, 0.5))


def geotiff(name, pixels, matrix, keys=(3072, 0, 1, 32633), tags=()):
    """`matrix` takes a column, a row and 1 to east and north."""
    transformation = np.eye(4)
    transformation[:2, [0, 1, 3]] = matrix
    keys = (1, 1, 1, len(keys) // 4, *keys)
    placed = [(34264, "d", 16, tuple(transformation.ravel())), (34735, "H", len(keys), keys)]
    tifffile.imwrite(name, pixels, extratags=[*placed, *tags])


@pytest.mark.parametrize("seed", SEEDS)
def test_strokes_and_areas_on_a_map(apply, seed):
    rng, marks = np.random.default_rng(seed), random_scan(seed)[0].max(axis=2)
    matrix = np.column_stack([rng.normal(0, 10, (2, 2)), [5e5, 6e6]])
    geotiff("a.tif", 100 * marks, matrix)
    drawn, own = marks, matrix.copy()
    for axis in np.flatnonzero([seed & 1, seed & 2]):
        drawn = np.flip(drawn, axis)
        own[:, 2] += own[:, 1 - axis] * marks.shape[axis]
        own[:, 1 - axis] *= -1
    geotiff("s.tif", drawn.T if seed & 4 else drawn, own[:, [1, 0, 2]] if seed & 4 else own)
    assert (read_scene(Path("a.tif"), Path("s.tif"))[1].labels == marks).all()
    apply("a.tif --table t.csv --no-resample")
    whole = marks.size * abs(np.linalg.det(matrix[:, :2]))
    assert pd.read_csv("t.csv").physical_area.sum() == pytest.approx(whole)


NORTH_UP = np.array([[10, 0, 5e5], [0, -10, 8_399_738]])


@pytest.mark.parametrize(("shift", "code"), [(20, 32633), (1e5, 32633), (0, 32634)])
def test_strokes_from_elsewhere(run, discs, shift, code):
    geotiff("a.tif", discs()[0], NORTH_UP)
    geotiff("s.tif", discs()[1], NORTH_UP + np.array([0, 0, shift]), (3072, 0, 1, code))
    assert "does not lie on a.tif" in run("train a.tif s.tif -o m.model", 1)


@pytest.mark.parametrize(
    ("keys", "corner", "pixel"),
    [
        ((3072, 0, 1, 2154), (7e5, 66e5), 100),
        ((3072, 0, 1, 2263), (1e6, 2e5), 9.2903),  # In feet.
        ((3072, 0, 1, 3857, 3076, 0, 1, 9001), (5e5, 8_399_738), 25),  # At 60 degrees north.
        ((3072, 0, 1, 3832), (5e5, -5_591_296), 50.16),  # Mercator, at 45 degrees south.
        ((3072, 0, 1, 4087), (5e5, 6_679_169), 50),  # Equidistant cylindrical, at 60 degrees.
        ((3072, 0, 1, 6933), (5e5, 6e6), 100),  # Cylindrical, but true to area.
        ((3072, 0, 1, 32767, 3075, 0, 1, 24, 3076, 0, 1, 9001), (5e5, 6e6), 100),  # Sinusoidal.
        ((3072, 0, 1, 32767, 3075, 0, 1, 17, 3076, 0, 1, 9001), (5e5, 6e6), np.nan),
        ((3072, 0, 1, 1, 3076, 0, 1, 9001), (5e5, 6e6), np.nan),
        ((2048, 0, 1, 4326), (5, 50), np.nan),
    ],
)
def test_units_of_maps(apply, discs, keys, corner, pixel):
    geotiff("a.tif", discs()[0], np.column_stack([NORTH_UP[:, :2], corner]), keys)
    assert ("no physical_area" in apply("a.tif --table t.csv --no-resample")) == np.isnan(pixel)
    table = pd.read_csv("t.csv")
    assert_allclose(table.physical_area, pixel * table.area, rtol=5e-3)


def test_no_area_without_pyproj(apply, discs, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    geotiff("a.tif", discs()[0], NORTH_UP)
    assert "pip install pyproj" in apply("a.tif --table t.csv")
    assert pd.read_csv("t.csv").physical_area.isna().all()


def test_an_accent_in_a_citation(apply, discs):
    name = "Réseau géodésique|".encode()
    geotiff("a.tif", discs()[0], NORTH_UP, (1026, 34737, len(name), 0), [(34737, 2, 0, name)])
    apply("a.tif -o m.tif")
    assert name in Path("m.tif").read_bytes()


def test_imagej_escapes_its_unit(apply, discs):
    notes = {"unit": r"\u03BCm"}
    tifffile.imwrite("a.tif", discs()[0], imagej=True, resolution=(2, 2), metadata=notes)
    assert "warning" not in apply("a.tif --table t.csv")
    assert pd.read_csv("t.csv").unit[0] == "µm^2"
