import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_scp as scp
from sklearn_scp import Constraints, SCPPixelClassifier
from sklearn_scp.model_selection import ConstraintKFold, pixel_samples


def fit(X, y, **parameters):
    return SCPPixelClassifier(random_state=0, **parameters).fit(X, y)


def five_steps(*between):
    return make_pipeline(
        scp.PixelFeatures("multiscale"),
        *between,
        scp.KNNAffinity(random_state=0),
        scp.SelectiveConstraintPropagation(),
        scp.L1WeightFusion(),
        scp.ConstrainedNormalizedCut(),
    )


@pytest.fixture(scope="module")
def model(nuclei):
    return fit(*nuclei()[:2])


def test_a_few_strokes_find_them_all(model, nuclei, iou):
    image, _, truth = nuclei()
    assert iou(model.labels_, truth) > 0.9
    assert_array_equal(model.predict(image), model.labels_)
    other, _, truth = nuclei(1, (97, 211))
    proba = pickle.loads(pickle.dumps(model)).predict_proba(other)
    assert iou(model.predict(other), truth) > 0.9
    assert_array_equal(proba.argmax(axis=-1), model.predict(other))
    assert_allclose(proba.sum(axis=-1), 1, atol=1e-5)
    assert proba.min() >= 0


@pytest.mark.parametrize("count", [1, 14, 150])
@pytest.mark.parametrize(
    "expose",
    [lambda x: 0.3 * x, lambda x: 2 * x + 50, lambda x: (200 * x).clip(0).astype(np.uint16)],
)
def test_exposure_and_the_number_of_objects_may_change(model, nuclei, iou, expose, count):
    image, _, truth = nuclei(2, count=count)
    assert iou(model.predict(expose(image)), truth) > 0.85


def test_a_shorter_exposure_with_the_same_noise(model, nuclei, iou):
    clean, _, truth = nuclei(2, noise=0)
    assert (
        iou(model.predict(0.4 * clean + np.random.RandomState(0).normal(0, 8, truth.shape)), truth)
        > 0.8
    )


@pytest.mark.parametrize(("count", "noise"), [(14, 2), (14, 20), (110, 8)])
def test_an_image_of_background_is_background(nuclei, count, noise):
    model, empty = fit(*nuclei(count=count, noise=noise)[:2]), nuclei(3, count=0, noise=noise)[0]
    assert model.predict(empty).mean() < 0.005
    assert not model.predict(np.full((40, 40), 40)).any()
    if count == 14:
        assert model.predict(1.6 * empty + 20).mean() < 0.001


def test_other_content_is_not_taken_for_another_exposure(nuclei):
    def scene(seed, bright, dim):
        (_, strokes, first), (_, more, second) = nuclei(seed), nuclei(seed + 5, noise=0)
        truth = np.where(first & bright, 1, 2 * (second & dim))
        image = nuclei(seed, count=0, noise=3)[0] + np.choose(truth, [0, 150, -30])
        return image, np.where((np.maximum(strokes, more) >= 0), truth, -1), truth

    images, strokes, _ = zip(scene(0, True, False), scene(1, False, True), strict=True)
    image, _, truth = scene(2, True, True)
    matched, plain = (fit(images, strokes, match_exposure=m).predict(image) for m in (True, False))
    assert np.mean(matched == truth) > 0.95
    assert np.mean(matched == plain) > 0.99


def test_calibrated_values_can_be_taken_as_they_are(nuclei):
    image, strokes, _ = nuclei()
    assert fit(image, strokes, match_exposure=False).predict(0.2 * image).mean() < 0.001


def test_a_changed_stain(nuclei, iou):
    def stained(image, color):
        return 250 - image[..., None] * color + np.random.RandomState(0).randn(*image.shape, 3)

    (image, strokes, _), (other, _, truth) = nuclei(), nuclei(4)
    model = fit(stained(image, [0.8, 1.3, 0.5]), strokes)
    assert iou(model.predict(stained(other, [0.7, 0.8, 0.2])), truth) > 0.85


def test_textures_of_equal_brightness():
    def mosaic(truth, at):
        textures = [a[at : at + 160, at : at + 240] for a in (data.brick(), data.grass())]
        return np.choose(truth, [(a - a.mean()) / a.std() for a in textures])

    truth = np.indices((160, 240))[1] // 120
    strokes = np.where(np.indices(truth.shape)[0] % 50 == 25, truth, -1)
    assert np.mean(fit(mosaic(truth, 0), strokes).predict(mosaic(1 - truth, 250)) != truth) > 0.9


def test_large_areas_of_faint_colour_are_told_by_their_slow_features():
    rng, truth = np.random.RandomState(0), np.indices((150, 300))[1] // 100
    mottle = 60 * ndimage.gaussian_filter(rng.randn(150, 300), 2)[..., None]
    image = rng.normal(128, 5, (3, 3))[truth] + mottle + rng.normal(0, 14, (150, 300, 3))
    strokes = np.where(np.indices(truth.shape)[0] % 70 == 5, truth, -1)
    assert np.mean(fit(image, strokes, rgb=True).labels_ == truth) > 0.93


def test_images_of_several_sizes_each_with_some_of_the_classes(nuclei, iou):
    images, strokes, truths = zip(nuclei(0), nuclei(1, (90, 70)), nuclei(2), strict=True)
    y = [np.where(strokes[0] == 0, "ground", None), np.where(strokes[1] == 1, "cell", None), None]
    model = fit(images, y)
    assert model.classes_.tolist() == ["cell", "ground"]
    for labels, again, truth in zip(model.labels_, model.predict(images), truths, strict=True):
        assert iou(labels == "cell", truth) > 0.85
        assert_array_equal(labels, again)
    assert model.score(images, y) > 0.99


@pytest.mark.parametrize(("n_channels", "axis"), [(2, -1), (3, -1), (6, 0), (20, -1)])
def test_the_class_may_show_in_one_dim_channel(nuclei, iou, n_channels, axis):
    def stack(seed):
        image, strokes, truth = nuclei(seed)
        channels = np.random.RandomState(seed).normal(5000, 300, (n_channels, *truth.shape))
        channels[0] += 100 * nuclei(seed + 9)[0]
        channels[-1] = image
        return np.moveaxis(channels, 0, axis), strokes, truth

    other, _, truth = stack(1)
    assert iou(fit(*stack(0)[:2]).predict(other), truth) > 0.8


@pytest.mark.parametrize("thickness", [1, 4])
def test_a_volume_from_strokes_on_one_slice(nuclei, iou, thickness):
    volume, strokes, truth = (a[::thickness] for a in nuclei(0, (32, 64, 64), count=16))
    best = (strokes == 1).sum(axis=(1, 2)).argmax()
    strokes[:best] = strokes[best + 1 :] = -1
    other, _, truth = (a[::thickness] for a in nuclei(1, (40, 50, 60), count=16))
    assert iou(fit(volume, strokes, spacing=(thickness, 1, 1)).predict(other), truth) > 0.75


def test_masked_and_missing_pixels_are_left_out_alike(nuclei, iou):
    image, strokes, truth = nuclei()
    mask = np.indices(truth.shape)[1] < 120
    strokes = np.where(mask, strokes + 1, 3)
    masked = fit(np.where(mask, image, 1e6), strokes, mask=mask, unlabeled=0)
    missing = fit(np.where(mask, image, np.nan), strokes, unlabeled=0)
    for model in (masked, missing):
        assert model.classes_.tolist() == [1, 2]
        assert_array_equal(model.labels_ > 0, mask)
        assert iou(model.labels_[mask] - 1, truth[mask]) > 0.88
    assert not masked.predict_proba(image)[~mask].any()
    assert not missing.predict(np.full((9, 9), np.nan)).any()
    with pytest.raises(ValueError, match="mask does not fit"):
        masked.predict(image[:50])


def test_pairs_of_pixels(nuclei, iou):
    image, strokes, truth = nuclei()
    rng = np.random.RandomState(0)
    inside, outside = (rng.choice(np.flatnonzero(strokes == c), (20, 2)) for c in (1, 0))
    y = Constraints(truth.size, [*inside, *outside], np.c_[inside[:, 0], outside[:, 0]])
    model = fit([image[::-1], image], [None, y])
    assert not len(model.violations_)
    assert iou(model.labels_[1] == model.labels_[1].flat[inside[0, 0]], truth) > 0.8


def test_update_equals_a_new_fit_and_computes_no_features(nuclei, monkeypatch):
    image, strokes, _ = nuclei()
    model = fit(image, strokes)
    strokes[100, :40] = 2
    expected = fit(image, strokes).labels_
    monkeypatch.delattr("sklearn_scp._classes.features.filter_bank")
    assert_array_equal(model.update(strokes).labels_, expected)
    with pytest.raises(ValueError, match="only one label"):
        model.update(np.minimum(strokes, 0))
    assert_array_equal(model.predict(image), expected)


def test_the_classifier_is_the_five_steps(model, nuclei):
    pipeline, other = five_steps().fit(*nuclei()[:2]), nuclei(1)[0]
    assert_array_equal(pipeline.predict(other), model.predict(other))
    assert_array_equal(pipeline.predict_proba(other), model.predict_proba(other))


@pytest.mark.parametrize("step", [StandardScaler(), PCA(20), FunctionTransformer(lambda X: 2 * X)])
def test_a_transformer_may_follow_the_features(nuclei, iou, step):
    images, strokes, _ = zip(nuclei(0), nuclei(1, (90, 70)), strict=True)
    other, _, truth = nuclei(2, (100, 120))
    assert iou(five_steps(step).fit(images, strokes).predict(other), truth) > 0.8


def test_propagation_makes_up_for_scant_strokes(iou):
    gains = []
    for rng in map(np.random.RandomState, range(3)):
        field, light = (ndimage.gaussian_filter(rng.randn(160, 200), s) * s for s in (9, 25))
        truth = abs(field) < 1.5 * np.hypot(*np.gradient(field))  # Lines of 3 pixels' width.
        image = (
            8 * light - ndimage.gaussian_filter(truth * 2.0, 1) + rng.normal(0, 0.3, truth.shape)
        )
        strokes = np.full(truth.shape, -1)
        strokes[:40, :40][truth[:40, :40]], strokes[150, 150:][~truth[150, 150:]] = 1, 0
        plain = five_steps().set_params(selectiveconstraintpropagation="passthrough")
        full, without = (iou(m.fit_predict(image, strokes), truth) for m in (five_steps(), plain))
        gains.append(full - without)
    assert min(gains) > 0.1


def test_a_search_holds_out_strokes_across_images(nuclei, iou):
    images, strokes, truths = map(list, zip(nuclei(0), nuclei(1, (90, 70)), strict=True))
    strokes[1][strokes[1] == 1] = -1
    search = GridSearchCV(
        SCPPixelClassifier(random_state=0), {"n_selected": [200, 400]}, cv=ConstraintKFold(2)
    )
    search.fit(*pixel_samples(images, strokes))
    assert search.cv_results_["mean_test_score"].min() > 0.95
    assert iou(search.predict(images[1]), truths[1]) > 0.85


@pytest.mark.parametrize("shape", [(1, 6), (40, 1), (2, 3)])
def test_tiny_images(model, shape):
    truth = (np.arange(np.prod(shape)) >= np.prod(shape) // 2).reshape(shape) * 1
    assert_array_equal(fit(truth * 9.0, truth).labels_, truth)
    assert not model.predict(np.full(shape, 40)).any()


def test_inputs_and_global_state_are_left_alone(nuclei):
    image, strokes, _ = nuclei()
    image.flags.writeable = strokes.flags.writeable = False
    before = pickle.dumps(np.random.mtrand._rand)
    with np.errstate(all="raise"):
        SCPPixelClassifier().fit(image, strokes).predict_proba(image[::-1])
    assert pickle.dumps(np.random.mtrand._rand) == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, None), "needs y"),
        (lambda X, y: (X, np.full_like(y, -1)), "needs y"),
        (lambda X, y: (X, np.minimum(y, 0)), "only one label"),
        (lambda X, y: (X, y[1:]), r"y has shape \(127, 160\)"),
        (lambda X, y: ([X, X], [y]), "2 images and 1 stroke"),
        (lambda X, y: ([X, np.dstack([X] * 3)], [y, y]), "with 1 channel"),
        (lambda X, y: (X * np.nan, y), "no data"),
        (lambda X, y: (["a.png", "b.png"], [y, y]), "Read a file"),
    ],
)
def test_bad_input_is_named(nuclei, spoil, message):
    with pytest.raises(ValueError, match=message):
        fit(*spoil(*nuclei()[:2]))


def test_zero_as_no_stroke_is_noticed(nuclei):
    with pytest.warns(UserWarning, match="unlabeled=0"):
        fit(nuclei()[0], nuclei()[1] + 1)


def test_other_channels_are_refused(model):
    with pytest.raises(
        ValueError, match=r"shape \(9, 9, 3\), but the model is for 2-D images with 1"
    ):
        model.predict(np.zeros((9, 9, 3)))
    assert model.predict(np.zeros((9, 9, 1))).shape == (9, 9)
    with pytest.raises(NotFittedError):
        SCPPixelClassifier().predict(np.zeros((9, 9)))


def test_a_tile_of_the_training_image_keeps_its_labels():
    image, strokes = data.astronaut(), np.full((512, 512), -1)
    strokes[90:170, 225], strokes[20, 20:480], strokes[300:480, 150] = 0, 1, 2
    model = fit(image, strokes)
    for top, left in np.ndindex(3, 3):
        tile = np.s_[176 * top : 176 * top + 160, 176 * left : 176 * left + 160]
        assert np.mean((model.predict(image[tile]) == model.labels_[tile])[32:-32, 32:-32]) > 0.93


def test_whole_masks_teach_what_no_linear_rule_can(tmp_path):
    def scene(seed):
        rng = np.random.default_rng(seed)
        first, second = rng.integers(2, size=(2, 6, 6)).repeat(20, 1).repeat(20, 2)
        return np.dstack([first, second]) + rng.normal(0, 0.05, (120, 120, 2)), first ^ second

    model, (image, truth) = fit(*scene(0), match_exposure=False), scene(1)
    assert np.mean(model.predict(image) == truth) > 0.85  # A line gets 3 corners of 4.
    model.save(tmp_path / "m")
    loaded = SCPPixelClassifier.load(tmp_path / "m")
    np.testing.assert_array_equal(loaded.predict_proba(image), model.predict_proba(image))
