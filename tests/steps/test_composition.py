"""The five steps beside other people's: transformers, caches, features and superpixels."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from skimage.segmentation import slic
from sklearn.decomposition import PCA
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, KBinsDiscretizer, StandardScaler

import sklearn_scp as scp
from sklearn_scp.model_selection import ConstraintKFold, pixel_samples

HANDING_ON = [StandardScaler(), PCA(3), FunctionTransformer(lambda X: 1e-9 * X)]
# These return a new kind of array, so that only the strokes tell the grid.
FORGETFUL = [
    FunctionTransformer(np.ndarray.tolist),
    StandardScaler().set_output(transform="pandas"),
    KBinsDiscretizer(3, strategy="uniform"),
]


def steps(after_features=None, after_propagation=None, memory=None, **features):
    return Pipeline(
        [
            ("features", scp.PixelFeatures(**features)),
            ("rows", after_features),
            ("affinity", scp.KNNAffinity(n_cells=400)),
            ("propagation", scp.SelectiveConstraintPropagation()),
            ("weights", after_propagation),
            ("fusion", scp.L1WeightFusion()),
            ("cut", scp.ConstrainedNormalizedCut(random_state=0)),
        ],
        memory=memory,
    )


@pytest.fixture
def twins(disc):
    """Two equal discs, of which only the left is the object. Without a grid that cannot be told."""
    image, strokes, truth = (array[::2, ::2] for array in disc)
    return (
        np.hstack([image, image]),
        np.hstack([strokes, np.where(strokes >= 0, 0, -1)]),
        np.hstack([truth, 0 * truth]),
    )


@pytest.mark.parametrize(
    "transformer", HANDING_ON + FORGETFUL, ids=lambda step: type(step).__name__
)
def test_a_transformer_after_the_features_keeps_the_grid(twins, transformer):
    image, strokes, truth = twins
    model = steps(transformer)
    is_lost = transformer in FORGETFUL
    with pytest.warns(UserWarning, match="spacing .* from y") if is_lost else nullcontext():
        labels = model.fit_predict(image, strokes)
    assert labels.shape == (truth.size,)
    assert np.mean(labels == truth.ravel()) > 0.98
    assert model["affinity"].affinity_matrix_.shape[0] < 500
    with pytest.warns(UserWarning, match="one by one") if is_lost else nullcontext():
        assert_array_equal(model.predict(image), labels)
        left = model.predict(image[5:, :80]).reshape(55, 80)
    assert left[truth[5:, :80] == 0].mean() < 0.05


@pytest.mark.parametrize("transformer", HANDING_ON, ids=lambda step: type(step).__name__)
def test_the_mask_and_the_grid_pass_a_transformer_without_strokes(twins, transformer, draw_pairs):
    image, _, truth = twins
    mask = np.indices(truth.shape)[1] < 80
    labels = steps(transformer, mask=mask).fit_predict(image, draw_pairs(truth, 80))
    assert_array_equal(labels == -1, ~mask.ravel())
    assert abs(np.corrcoef(labels[mask.ravel()], truth[mask])[0, 1]) > 0.95


def test_a_scaler_leaves_no_rim_around_the_object(twins):
    image, strokes, truth = twins
    labels = steps(StandardScaler()).fit_predict(image, strokes)
    assert np.count_nonzero(labels != truth.ravel()) < 20


def test_held_out_strokes_are_scored_through_a_transformer(twins):
    image, strokes, _ = twins
    strokes[22, 30:40] = 1
    X, y = pixel_samples(image, strokes)
    model = steps(StandardScaler())
    assert cross_val_score(model, X, y, cv=ConstraintKFold(2)).min() > 0.7
    assert model.fit(X, y)["affinity"].affinity_matrix_.shape[0] < 500


def test_shuffled_pixels_are_a_plain_table(disc):
    table = scp.PixelFeatures().fit_transform(disc[0][::2, ::2])
    shuffled = table[np.random.RandomState(0).permutation(len(table))]
    with pytest.warns(UserWarning, match="shuffled or dropped"):
        assert scp.KNNAffinity().fit_transform(shuffled).shape[0] == len(table)


@pytest.mark.parametrize("transformer", FORGETFUL[:2], ids=["list", "pandas"])
def test_a_grid_that_is_lost_beside_pairs_is_named(twins, transformer, draw_pairs):
    model = steps(transformer, spacing=(1, 2)).set_params(affinity__n_cells="auto")
    with pytest.warns(UserWarning, match="spacing .* look like pixels"):
        model.fit(twins[0], draw_pairs(twins[2], 20))


@pytest.mark.filterwarnings("error")
def test_ordinary_tables_are_not_taken_for_pixels():
    noise = np.random.default_rng(0).normal(size=(3000, 3))
    for X in (noise, noise.cumsum(axis=0), noise + 9 * (np.arange(3000) // 100)[:, None]):
        assert scp.KNNAffinity().fit_transform(X).shape == (3000, 3000)


def test_clustering_refuses_to_drop_a_mask(disc):
    image, mask = disc[0][::4, ::4], np.indices((30, 40))[0] > 3
    with pytest.raises(ValueError, match="mask would be lost"):
        make_pipeline(scp.PixelFeatures(mask=mask), scp.SCPClustering(2)).fit(image)


def test_clustering_takes_pixels_as_rows(disc):
    image, strokes, _ = (array[::4, ::4] for array in disc)
    model = make_pipeline(scp.PixelFeatures(), scp.SCPClustering(2)).fit(image, strokes)
    assert model[-1].pipeline_["affinity"].affinity_matrix_.shape[0] == strokes.size


@pytest.mark.parametrize(
    ("reweight", "factor"),
    [
        (lambda W: W.copy(), 1),
        (lambda W: W.astype(np.float32), 1),
        (lambda W: W.power(2).sqrt(), 1),
        (lambda W: W.maximum(W.T), 1),
        (lambda W: (W + W.T) / 4, 0.5),
        (lambda W: 3 * W, 3),
        (lambda W: W.multiply(np.full((W.shape[0], 1), 2)), 2),
    ],
)
def test_a_reweighted_graph_keeps_its_nodes_and_constraints(twins, reweight, factor):
    plain = steps().fit(*twins[:2])
    changed = steps(after_propagation=FunctionTransformer(reweight)).fit(*twins[:2])
    expected, fused = (model["fusion"].affinity_matrix_.toarray() for model in (plain, changed))
    assert abs(expected - plain["affinity"].affinity_matrix_).max() > 0.1
    assert_allclose(fused, factor * expected, rtol=1e-5)
    assert np.mean(changed.predict(twins[0]) == twins[2]) > 0.98


@pytest.mark.parametrize(
    "spoil", [lambda W: W.toarray(), sparse.csr_matrix, lambda W: W @ W, lambda W: W[::-1][:, ::-1]]
)
def test_a_graph_that_lost_what_it_knew_is_named(twins, blobs, reveal, spoil):
    model = steps(after_propagation=FunctionTransformer(spoil))
    with pytest.raises(ValueError, match=r"plain matrix .* W\.copy"):
        model.fit(*twins[:2])
    with pytest.warns(UserWarning, match="nothing to fuse"):
        model[2:].fit(blobs[0], reveal(blobs[1], 2))


def test_a_reweighting_is_checked(twins):
    lopsided = FunctionTransformer(lambda W: W.multiply(np.arange(W.shape[0])))
    with pytest.raises(ValueError, match="not symmetric"):
        steps(after_propagation=lopsided).fit(*twins[:2])


@pytest.mark.parametrize("transformer", [None, StandardScaler()])
@pytest.mark.parametrize(
    "change",
    [{"mask": np.indices((40, 60))[0] > 5}, {"spacing": (1, 5)}, {"shape": (60, 40)}],
    ids=lambda change: next(iter(change)),
)
def test_the_cache_sees_what_the_feature_values_do_not_show(tmp_path, change, transformer):
    def run(memory, shape=(40, 60), **features):
        y = np.full(2400, -1)
        y[[500, 1910]] = 0, 1
        return steps(transformer, memory=memory, **features).fit_predict(np.zeros(shape), y)

    first, expected = run(str(tmp_path)), run(None, **change)
    assert not np.array_equal(first.ravel(), expected.ravel())
    for _ in range(2):
        assert_array_equal(run(str(tmp_path), **change), expected)


def test_own_features_at_a_lower_resolution_decide_where_colour_cannot(disc):
    _, strokes, truth = disc
    rng = np.random.RandomState(0)
    image, directions = rng.rand(*truth.shape), rng.randn(2, 40)
    features = directions[truth[2::4, 2::4]] + rng.normal(0, 0.3, (30, 40, 40))
    assert np.mean(scp.SCPSegmenter().fit_predict(image, strokes) == truth) < 0.9
    model = scp.SCPSegmenter(extra_features=features).fit(image, strokes)
    assert np.mean(model.predict(image) == truth) > 0.98
    with pytest.raises(ValueError, match="make it a function"):
        model.predict(image[::-1])


def test_a_feature_function_is_called_once_for_each_image(disc):
    image, strokes, truth = disc
    seen = []

    def redness(image):
        seen.append(image.shape)
        return image[::3, ::3, 0]

    model = scp.SCPSegmenter(extra_features=redness).fit(image, strokes)
    assert np.mean(model.predict(image[10:]) == truth[10:]) > 0.98
    assert seen == [image.shape, image[10:].shape]


def test_own_superpixels_are_the_nodes(disc):
    image, strokes, truth = disc
    superpixels = 3 * slic(image, 150, compactness=30)
    model = scp.SCPSegmenter(superpixels=superpixels).fit(image, strokes)
    assert_array_equal(
        superpixels.flat[model.pipeline_["propagation"].subset_], np.unique(superpixels)
    )
    assert np.mean(model.labels_ == truth) > 0.995


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"superpixels": np.zeros((9, 9), int)}, r"label image of shape \(120, 160\)"),
        ({"superpixels": np.zeros((120, 160))}, "integer label image"),
        ({"extra_features": np.zeros(5)}, "image's 2 axes"),
        ({"extra_features": np.full((4, 4, 2), np.nan)}, "NaN"),
    ],
)
def test_bad_own_input_is_named(disc, parameters, message):
    with pytest.raises(ValueError, match=message):
        scp.SCPSegmenter(**parameters).fit(*disc[:2])
