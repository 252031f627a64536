"""Programs and files from each release keep working. `record.py` wrote the folders here."""

import gzip
import io
import pickle
import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from packaging.version import Version
from PIL import Image
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

import sklearn_scp
from sklearn_scp import KNNAffinity, SCPClustering, SCPPixelClassifier, TableModel, review
from sklearn_scp._cli import main

HERE = Path(__file__).parent
MODELS = ["pairs", "labels", "distances", "kernel", "photo", "volume", "paper", "scaled", "search"]
SINCE = dict.fromkeys(["linkage", "copies", "markers", "classes"], "0.2")
SINCE |= dict.fromkeys(["masks", "sizes", "box", "raw table"], "0.3")
SINCE |= dict.fromkeys(["records", "sampled"], "0.4")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(params=sorted(HERE.glob("*/interface.txt")), ids=lambda path: path.parent.name)
def release(request):
    return request.param.parent


@pytest.fixture
def stored(release):
    return pickle.loads(gzip.decompress((release / "objects.pickle.gz").read_bytes()))


def test_no_name_parameter_or_flag_is_gone(release):
    today = runpy.run_path(HERE / "record.py")["interface"]()
    assert set((release / "interface.txt").read_text().splitlines()) - today == set()


@pytest.mark.parametrize("name", [*MODELS, *SINCE])
def test_a_pickled_estimator_predicts_as_it_did(release, stored, name):
    if Version(release.name) < Version(SINCE.get(name, "0.1")):
        pytest.skip("That release had no such model.")
    loaded, [(X, labels), (new, predicted)] = stored["models"][name]
    for model in (loaded, pickle.loads(pickle.dumps(loaded))):
        # On another processor some features may round otherwise, so that the data count as new.
        assert model.predict(X).dtype == labels.dtype
        assert np.mean(model.predict(X) == labels) > 0.95
        assert np.mean(model.predict(new) == predicted) > 0.95
        assert model.predict_proba(new).shape == (*predicted.shape, len(model.classes_))
    final = getattr(loaded, "best_estimator_", loaded)
    assert_array_equal((final[-1] if hasattr(final, "steps") else final).labels_, labels)
    assert repr(clone(loaded)) == repr(loaded)


def test_a_pickled_estimator_goes_on_working(release, stored):
    segmenter, clustering = stored["models"]["photo"][0], stored["models"]["pairs"][0]
    before, strokes = segmenter.labels_, stored["samples"][1].reshape(segmenter.labels_.shape)
    assert np.mean(segmenter.update(strokes).labels_ == before) > 0.85
    swapped = np.where(strokes > 0, 3 - strokes, strokes)
    assert np.mean(segmenter.update(swapped).labels_ == np.where(before > 0, 3 - before, -1)) > 0.85
    if Version(release.name) < Version("0.4"):  # Those did not keep the image.
        with pytest.raises(ValueError, match="mask changed since fit"):
            segmenter.set_params(mask=None).update(strokes)
    else:
        assert (segmenter.set_params(mask=None).update(strokes).labels_ > 0).all()
    assert clustering.suggest_pairs(3).shape == (3, 2)
    assert clustering.update([0, *[-1] * 48, 1]).labels_[[0, -1]].tolist() == [0, 1]
    assert clustering.pipeline_["propagation"].propagated_constraints_.nnz


def test_every_pickled_front_estimator_updates_as_a_new_fit_would(stored):
    for name, (model, [(X, before), _]) in stored["models"].items():
        if hasattr(model, "update") and name not in ("box", "markers", "volume", "photo"):
            classes = np.unique(before[before != -1])[:3]
            y = np.full(before.shape, -1)
            for code, label in enumerate(classes[::-1]):
                y.flat[np.flatnonzero(before == label)[::3]] = 5 + code
            expected = clone(model).set_params(random_state=0).fit(X, y).labels_
            assert adjusted_rand_score(expected.ravel(), model.update(y).labels_.ravel()) > 0.6, (
                name
            )
            assert_array_equal(model.classes_[: len(classes)], 5 + np.arange(len(classes)))


def test_a_pickled_classifier_finds_objects_and_saves_them(stored, tmp_path):
    for name in stored["models"].keys() & {"classes", "masks"}:
        model, [(image, labels), _] = stored["models"][name]
        model.save(tmp_path / "m")
        for own in model, SCPPixelClassifier.load(tmp_path / "m"):
            objects = own.predict_objects(image, 1, split=False, min_size=0)
            assert_array_equal(objects > 0, labels == 1)


def test_the_model_file_of_a_table_gives_the_labels_that_it_gave(release, stored):
    if Version(release.name) < Version("0.4"):
        pytest.skip("That release had no such file.")
    for name in ("pairs", "raw table", "records", *["sampled"] * (release.name != "0.4")):
        model = TableModel.load(release / f"{name.replace(' ', '-')}.model")
        for X, labels in stored["models"][name][1]:
            assert np.mean(model.predict(X) == labels) > 0.95


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.review")), ids=lambda path: path.parent.name)
def test_a_saved_review_opens_with_its_clusters_and_hints(path, tmp_path):
    rows = load_iris().data[::3]
    page = review(SCPClustering(2).fit(rows), rows, shutil.copy(path, tmp_path))
    assert [*map(str, page.labels)] == path.with_suffix(".txt").read_text().splitlines()
    assert page.hints.labels[49] == "odd"
    assert [20, 21] in page.hints.must_link.tolist()


def test_old_modules_appear_only_when_a_pickle_asks():
    code = "import sys, sklearn_scp; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name for name in loaded if "sklearn_scp." in name} == {"sklearn_scp._compat"}
    with pytest.raises(ModuleNotFoundError):
        import_module("sklearn_scp._core.never_existed")


def test_other_pickled_objects(stored):
    y, (clustering, batch) = stored["constraints"], stored["unfitted"]
    assert (y.must_link.tolist(), y.must_link_weight.tolist()) == ([[0, 1]], [0.5])
    assert (y[1:].cannot_link.tolist(), y[1:].labels.tolist()) == ([[0, 1]], [-1, -1, 8])
    assert len(set(clustering.fit_predict([[0], [1], [5], [9]], y))) == 3
    assert batch.fit(*stored["samples"]).score(*stored["samples"]) == 1
    assert KNNAffinity(n_cells=60).fit_transform(stored["features"]).shape[0] < 70


def test_stroke_files_give_the_mask_that_they_gave(release, tmp_path):
    files = [release / "photo.png", release / "strokes.png", "-o", tmp_path / "mask.png"]
    assert main(["segment", *map(str, files)]) == 0
    with Image.open(release / "mask.png") as before, Image.open(tmp_path / "mask.png") as now:
        assert np.mean(np.array(before) == np.array(now)) > 0.85
        assert now.getpalette()[:9] == before.getpalette()[:9]


@pytest.mark.parametrize("path", sorted(HERE.glob("models/*.model")), ids=lambda path: path.stem)
def test_a_model_file_gives_the_masks_that_it_gave(path):
    """Each file's name starts with its version. Never record one again: add the new version's."""
    model, stored = SCPPixelClassifier.load(path), np.load(path.with_suffix(".npz"))
    assert_allclose(model.predict_proba(stored["image"]), stored["proba"], atol=1e-3)
    assert np.mean(model.predict(stored["image"]) == stored["labels"]) > 0.999
    objects = model.predict_objects(stored["image"], model.classes_[-1])
    assert objects.any()
    if "objects" in stored:
        assert adjusted_rand_score(objects.ravel(), stored["objects"].ravel()) > 0.99


def test_a_pickle_of_today_names_no_private_class(stored):
    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("sklearn_scp"):
                assert name in (*sklearn_scp.__all__, "ConstraintKFold"), (module, name)
            return super().find_class(module, name)

    for name, (model, _) in stored["models"].items():
        assert len(Listing(io.BytesIO(pickle.dumps(model))).load().classes_) > 1, name
    photo, strokes = stored["models"]["photo"][1][0][0], stored["samples"][1].reshape(20, 30)
    for name, model, _, _ in runpy.run_path(HERE / "record.py")["fitted_models"](photo, strokes):
        assert len(Listing(io.BytesIO(pickle.dumps(model))).load().classes_) > 1, name


def test_the_state_of_a_newer_release_is_refused():
    state = KNNAffinity().__getstate__()
    with pytest.raises(ValueError, match="upgrade sklearn-scp"):
        KNNAffinity().__setstate__(state | {"__version__": state["__version__"] + 1})
