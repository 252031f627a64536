"""A mask lies on its image, as each format's own library reads the two."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

KEYS = (1, 1, 0, 2, 3072, 0, 1, 32633, 3073, 34737, 8, 0)
CRS = [(34735, "H", 12, KEYS), (34736, "d", 1, (0.5,)), (34737, "s", 0, "UTM 33N|")]
NORTH_UP = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0))]
ROTATED = [(34264, "d", 16, (8, 6, 0, 5e5, 6, -8, 0, 4e6, 0, 0, 0, 0, 0, 0, 0, 1))]


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("place", [NORTH_UP, ROTATED])
def test_map_with_nodata(run, scene, place, byteorder):
    image, strokes, truth = scene
    heights = image[..., 0].astype(np.int16)
    heights[-5:], truth[-5:] = -9999, 0
    tags = [*place, *CRS, (42113, "s", 0, "-9999")]
    tifffile.imwrite("a.tif", heights, extratags=tags, byteorder=byteorder)
    np.save("s.npy", strokes)
    assert "300 pixels without data" in run("segment a.tif s.npy -o m.tif --overlay o.tif")
    assert_array_equal(tifffile.imread("m.tif"), truth)
    assert np.ptp(tifffile.imread("o.tif")[25, [5, 30], 0]) > 200  # Nodata leaves the contrast.
    with tifffile.TiffFile("a.tif") as source:
        for name in ("o.tif", "m.tif"):
            with tifffile.TiffFile(name) as result:
                assert result.geotiff_metadata == source.geotiff_metadata
                nodata = result.pages[0].tags.valueof(42113)
    assert nodata == "0"
    assert "Write a .tif to keep that" in run("segment a.tif s.npy -o m.png")


def test_folder_keeps_maps_as_tiff(run, scene):
    for folder in ("images", "strokes"):
        os.mkdir(folder)
    for name, tags in (("map", NORTH_UP), ("plain", [])):
        tifffile.imwrite(f"images/{name}.tif", scene[0], extratags=tags)
        Image.fromarray(scene[1]).save(f"strokes/{name}.png")
    run("segment images strokes -o out")
    assert sorted(os.listdir("out")) == ["map.tif", "plain.png"]


@pytest.fixture
def stack(scene):
    """Return a stack on the axes ZCYX, strokes on one slice, and the right mask."""
    strokes = np.zeros((5, 40, 60), np.uint8)
    strokes[2] = scene[1]
    return np.stack([scene[0].transpose(2, 0, 1)[:2]] * 5), strokes, np.stack([scene[2]] * 5)


def test_imagej_hyperstack(run, stack, fitted):
    notes = {"axes": "ZCYX", "unit": "um", "spacing": 2.5, "xorigin": -12.5}
    tifffile.imwrite("a.tif", stack[0], imagej=True, resolution=(4, 2), metadata=notes)
    np.save("s.npy", stack[1])
    run("segment a.tif s.npy -o m.tif")
    run("segment a.tif s.npy -o m.npy --spacing 3 1 1")
    assert [segmenter.spacing for segmenter in fitted] == [(2.5, 0.5, 0.25), (3, 1, 1)]
    with tifffile.TiffFile("m.tif") as mask:
        assert_array_equal(mask.asarray(), stack[2])
        assert mask.series[0].axes == "ZYX"
        assert mask.pages[0].resolution == (4, 2)
        assert (mask.imagej_metadata["spacing"], mask.imagej_metadata["unit"]) == (2.5, "um")
        assert mask.imagej_metadata["xorigin"] == -12.5


def test_ome_hyperstack_over_time(run, stack):
    volumes = np.stack([stack[0], stack[0][..., ::-1], stack[0]])
    strokes = np.stack([stack[1], stack[1][..., ::-1], 0 * stack[1]])
    volumes[2] = volumes[1]
    notes = {"axes": "CZTYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite("a.ome.tif", volumes.swapaxes(0, 2), metadata=notes, photometric="minisblack")
    np.save("s.npy", strokes)
    run("segment a.ome.tif s.npy -o m.tif")
    with tifffile.TiffFile("m.tif") as mask:
        assert mask.series[0].axes == "TZYX"
        assert 'PhysicalSizeZ="2.0"' in mask.ome_metadata
        assert_array_equal(mask.asarray(), [stack[2], *[stack[2][..., ::-1]] * 2])


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
@pytest.mark.parametrize(
    ("image_shape", "stroke_shape"),
    [
        ((1, 1, 40, 60, 3), (40, 60)),
        ((1, 40, 60, 1), (40, 60)),
        ((40, 60), (1, 40, 60)),
        ((40, 60, 3), (40, 60, 1)),
        ((1, 40, 60), (1, 40, 60)),
    ],
)
def test_axes_of_length_one(run, scene, suffix, image_shape, stroke_shape):
    save, load = (np.save, np.load) if suffix == ".npy" else (tifffile.imwrite, tifffile.imread)
    image = scene[0] if image_shape[-1] == 3 else scene[0][..., 0]
    save(f"a{suffix}", image.reshape(image_shape))
    save(f"s{suffix}", scene[1].reshape(stroke_shape))
    run(f"segment a{suffix} s{suffix} -o m{suffix}")
    expected = scene[2] if stroke_shape[-1] == 1 else scene[2].reshape(stroke_shape)
    assert_array_equal(load(f"m{suffix}"), expected, strict=True)


AFFINE = np.array([[0, -0.5, 0, 30], [0.4, 0, 0.6, -20], [-0.3, 0, 0.8, 7], [0, 0, 0, 1]])


@pytest.mark.parametrize(("kind", "suffix"), [("Nifti1Image", ".nii.gz"), ("Nifti2Image", ".nii")])
def test_nifti_with_strokes_in_another_orientation(run, stack, fitted, kind, suffix):
    nibabel = pytest.importorskip("nibabel")
    scan = getattr(nibabel, kind)(stack[0][:, 0].T * 0.01 - 1, AFFINE, dtype=np.int16)
    scan.set_qform(AFFINE, "talairach")
    scan.to_filename(f"a{suffix}")
    strokes = nibabel.Nifti1Image(stack[1].T, AFFINE).as_reoriented([[2, -1], [0, 1], [1, -1]])
    strokes.to_filename("s.nii.gz")
    assert "warning" not in run(f"segment a{suffix} s.nii.gz -o m{suffix}")
    assert_allclose(fitted[0].spacing, (1, 0.5, 0.5), rtol=1e-6)
    scan, mask = nibabel.load(f"a{suffix}"), nibabel.load(f"m{suffix}")
    assert_array_equal(np.asarray(mask.dataobj), stack[2].T, strict=True)
    assert_array_equal(mask.get_sform(), scan.get_sform())
    assert_array_equal(mask.get_qform(), scan.get_qform())
    assert mask.header["qform_code"] == 3

    nibabel.Nifti1Image(stack[1].T, np.eye(4)).to_filename("s.nii.gz")
    assert "matched voxel by voxel" in run(f"segment a{suffix} s.nii.gz -o m.npy")


def test_dicom_series_gives_a_nifti_in_its_place(run, stack, write_dicom):
    nibabel = pytest.importorskip("nibabel")
    stack[0][0, 0, -4:], stack[2][0, -4:] = 0, 0  # Padding tells the first slice from the last.
    for index, name in enumerate("caebd"):
        write_dicom(
            Path("series", name),
            stack[0][index, 0],
            ImagePositionPatient=[5, 6, 7 + 2 * index],
            PixelPaddingValue=0,
        )
    np.save("s.npy", stack[1])
    assert "voxels of 2 x 0.5 x 0.8" in run("segment series s.npy -o m.nii.gz")
    mask = nibabel.load("m.nii.gz")
    assert_array_equal(mask.get_fdata().T, stack[2])
    # Column 10, row 20, slice 3, with DICOM's left and back turned into NIfTI's right and front.
    assert_allclose(mask.affine @ [10, 20, 3, 1], [-(5 + 8), -(6 + 10), 7 + 6, 1], atol=1e-5)

    nibabel.Nifti1Image(stack[1].T, mask.affine).to_filename("s.nii")
    run("segment series s.nii -o m.npy")
    assert_array_equal(np.load("m.npy"), mask.get_fdata().T)
    assert "overwrite the input" in run("segment series s.npy -o series/a", 1)
