import shlex

import numpy as np
import pytest
import tifffile

from sklearn_scp import SCPSegmenter
from sklearn_scp._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a scratch folder, check its exit status, and return its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        try:
            code = main(shlex.split(command))
        except SystemExit as stop:
            code = stop.code
        message = capsys.readouterr().err
        assert code == status, message
        return message

    return run


@pytest.fixture
def scene():
    """Return a noisy square on a backdrop, model-drawn strokes, and the right mask."""
    truth = np.full((40, 60), 7, np.uint8)
    truth[10:30, 20:45] = 3
    colors = np.where(truth[..., None] == 3, [200, 160, 40], [40, 70, 90])
    image = (colors + np.random.default_rng(0).integers(-5, 6, colors.shape)).astype(np.uint8)
    strokes = np.zeros_like(truth)
    strokes[18:21, 25:40], strokes[3:6, 5:50] = 3, 7
    return image, strokes, truth


@pytest.fixture
def write_dicom():
    """Return a function that writes a slice or frames, axial unless the tags say otherwise."""
    pydicom = pytest.importorskip("pydicom")

    def write(path, pixels, **tags):
        dataset = pydicom.Dataset()
        dataset.set_pixel_data(pixels, "MONOCHROME2", 8 * pixels.itemsize)
        dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
        dataset.ImageOrientationPatient, dataset.PixelSpacing = [1, 0, 0, 0, 1, 0], [0.5, 0.8]
        dataset.update(tags)
        path.parent.mkdir(exist_ok=True)
        dataset.save_as(path, enforce_file_format=True)
        return dataset

    return write


@pytest.fixture
def fitted(monkeypatch):
    """Collect each segmenter that is fitted."""
    seen, fit = [], SCPSegmenter.fit
    monkeypatch.setattr(
        SCPSegmenter, "fit", lambda self, *a, **k: seen.append(self) or fit(self, *a, **k)
    )
    return seen


@pytest.fixture(scope="session")
def discs():
    """Return a function that draws bright discs: the image, model-drawn strokes and their mask."""

    def draw(centres=((30, 30), (30, 49), (70, 100), (0, 90)), shape=(96, 128), radius=11):
        offsets = np.moveaxis(np.indices(shape), 0, -1)[..., None, :] - centres
        distance = np.linalg.norm(offsets, axis=-1).min(axis=-1)
        image = np.random.default_rng(0).poisson(20 + 100 * (distance < radius)).astype(np.uint8)
        strokes = np.select([distance < radius - 3, distance > radius + 3], [2, 1]).astype(np.uint8)
        return image, strokes * (np.indices(shape)[-2] % 4 == 0), distance < radius

    return draw


@pytest.fixture(scope="session")
def disc_model(discs, tmp_path_factory):
    """The path of a model of those discs, with pixels of 0.5 µm."""
    folder, (image, strokes, _) = tmp_path_factory.mktemp("model"), discs()
    tifffile.imwrite(
        folder / "a.tif", image, imagej=True, resolution=(2, 2), metadata={"unit": "um"}
    )
    np.save(folder / "s.npy", strokes)
    assert not main(
        ["train", str(folder / "a.tif"), str(folder / "s.npy"), "-o", str(folder / "m")]
    )
    return folder / "m"


@pytest.fixture
def apply(run, disc_model):
    return lambda options, status=0: run(f"apply {disc_model} {options}", status)
