import gzip
import sys

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_scp._io.images import read_image
from sklearn_scp._io.scene import read_alone

nibabel, pydicom = map(pytest.importorskip, ["nibabel", "pydicom"])

VOLUME = np.random.default_rng(0).integers(-900, 900, (5, 6, 7)).astype(np.int16)


@pytest.fixture
def series(tmp_path, write_dicom):
    """Write sagittal slices whose names and numbers are both out of order."""

    def series(places=(0, 3, 6, 9, 12), last=None, **tags):
        (tmp_path / "notes.txt").write_text("not a slice")
        for index, place in enumerate(places):
            own = {
                "ImageOrientationPatient": [0, 1, 0, 0, 0, -1],
                "ImagePositionPatient": [-place, 0, 0],
                "InstanceNumber": index * 3 % 5,
            }
            own |= tags | (last if last and index == 4 else {})
            write_dicom(tmp_path / f"1.2.{index * 2 % 5}", VOLUME[index], **own)
        return read_alone(tmp_path)

    return series


def test_slices_are_sorted_in_space_and_rescaled_each_by_its_own(series):
    scene = series(RescaleSlope=1, RescaleIntercept=-1024, last={"RescaleSlope": 2})
    assert_array_equal(scene.pixels[..., 0], VOLUME * np.c_[[1, 1, 1, 1, 2]][..., None] - 1024)
    assert_allclose(scene.geometry.voxel_size(3), (3, 0.5, 0.8))


def test_padding_is_left_out(series):
    assert_array_equal(
        series(PixelPaddingValue=int(VOLUME[1, 2, 3])).valid, VOLUME[1, 2, 3] != VOLUME
    )


def test_monochrome1_is_read_as_it_looks(series):
    pixels = series(PhotometricInterpretation="MONOCHROME1").pixels[..., 0]
    assert_array_equal(pixels, 32767.0 - VOLUME)


def test_missing_slice_is_reported(series):
    with pytest.warns(UserWarning, match="3 to 6 mm apart"):
        series(places=(0, 3, 6, 12, 15))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ({"SeriesInstanceUID": "1.9"}, "2 DICOM series"),
        ({"ImagePositionPatient": [0, 0, 0]}, "lie in one place"),
        ({"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}, "not parallel"),
        ({"Rows": 20_000, "Columns": 20_000}, "past the limit"),
    ],
)
def test_folder_that_is_not_one_volume(series, last, message):
    with pytest.raises(ValueError, match=message):
        series(last=last)


def test_enhanced_file_keeps_its_geometry_by_frame(tmp_path, write_dicom):
    def group(name, **tags):
        item, holder = pydicom.Dataset(), pydicom.Dataset()
        item.update(tags)
        setattr(holder, name, [item])
        return holder

    frames = [group("PlanePositionSequence", ImagePositionPatient=[0, 0, -4 * z]) for z in range(5)]
    shared = [group("PixelMeasuresSequence", PixelSpacing=[2, 3])]
    groups = {"PerFrameFunctionalGroupsSequence": frames, "SharedFunctionalGroupsSequence": shared}
    write_dicom(tmp_path / "a.dcm", VOLUME, **groups)
    scene = read_alone(tmp_path / "a.dcm")
    assert_array_equal(scene.pixels[..., 0], VOLUME[::-1])
    assert scene.geometry.voxel_size(3) == (4, 2, 3)


def test_lossless_jpeg_with_signed_values(tmp_path, write_dicom):
    dataset = write_dicom(tmp_path / "a.dcm", VOLUME[0], BitsStored=12, HighBit=11)
    stream = imagecodecs.jpeg8_encode(VOLUME[0].view("u2") & 0xFFF, lossless=True, bitspersample=12)
    dataset.PixelData = pydicom.encaps.encapsulate([stream])
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    assert_array_equal(read_image(tmp_path / "a.dcm").pixels, VOLUME[:1])


def test_fourth_axis_of_a_nifti_holds_the_channels(tmp_path):
    scans = np.stack([VOLUME, -VOLUME, VOLUME // 2], axis=-1)
    nibabel.Nifti1Image(scans, np.eye(4)).to_filename(tmp_path / "a.nii")
    scene = read_alone(tmp_path / "a.nii")
    assert_array_equal(scene.pixels, scans)
    assert scene.bands


def test_nifti_past_the_limit_is_not_unpacked(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((900, 900, 900))
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(4)))
    with pytest.raises(ValueError, match="past the limit"):
        read_image(tmp_path / "a.nii.gz")


def test_missing_reader_is_named(tmp_path, write_dicom, monkeypatch):
    nibabel.Nifti1Image(VOLUME, np.eye(4)).to_filename(tmp_path / "nibabel.nii")
    write_dicom(tmp_path / "pydicom.dcm", VOLUME[0])
    for path in tmp_path.iterdir():
        monkeypatch.setitem(sys.modules, path.stem, None)
        with pytest.raises(ImportError, match=f"pip install {path.stem}"):
            read_image(path)


def test_modality_lookup_table(series):
    table = pydicom.Dataset()
    table.LUTDescriptor = [1800, -900, 16]
    table.add_new("LUTData", "US", (np.arange(1800) ** 2 // 64).tolist())
    pixels = series(ModalityLUTSequence=[table]).pixels[..., 0]
    assert_array_equal(pixels, (VOLUME.astype(int) + 900) ** 2 // 64)


@pytest.mark.parametrize("length", [0, 100, 140, 300, -400, -10])
def test_a_last_slice_that_is_cut_short(series, tmp_path, length):
    series()
    (tmp_path / "1.2.3").write_bytes((tmp_path / "1.2.3").read_bytes()[:length])
    with pytest.raises(ValueError, match="Cannot read"):
        read_alone(tmp_path)


def test_frames_at_offsets(tmp_path, write_dicom):
    tags = {"ImagePositionPatient": [1, 2, 3], "GridFrameOffsetVector": [0, -3, -6, -9, -12]}
    write_dicom(tmp_path / "a.dcm", VOLUME, SliceThickness=1, **tags)
    scene = read_alone(tmp_path / "a.dcm")
    assert_array_equal(scene.pixels[..., 0], VOLUME[::-1])
    assert_allclose(scene.geometry.affine @ [4, 0, 0, 1], [-1, -2, 3, 1])
