"""Every parameter of every step, on every kind of data, does what the manual's table says."""

import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from skimage.data import coffee
from sklearn.datasets import load_wine
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import scale

import sklearn_scp as scp

PHOTO, STROKES = coffee()[::10, ::10], np.full((40, 60), -1)
PHOTO[35:39, 8:12] = PHOTO[23:27, 13:17]  # An island with the colours of the saucer.
STROKES[4:35, 29], STROKES[25, 11:45], STROKES[2:38, 3], STROKES[2:38, 54] = 1, 1, 0, 0
WINE, LABELS = scale(load_wine().data), np.where(np.arange(178) % 4, -1, load_wine().target)

# The data of each column of the table, and the settings that make it that kind.
KINDS = {
    "Table": (WINE, LABELS, {"features": "passthrough"}),
    "Cells": (PHOTO, STROKES, {}),
    "Single pixels": (PHOTO, STROKES, {"affinity__n_cells": None}),
    "Pixel classes": (PHOTO, STROKES, {"features__kind": "multiscale"}),
}
OTHER_VALUE = {
    "kind": "blobworld",
    "rgb": False,
    "extra_features": PHOTO[::-1, :, :1],
    "spacing": (1, 3),
    "mask": np.indices((40, 60))[1] > 1,
    "match_exposure": False,
    "n_neighbors": 20,
    "metric": "cityblock",
    "metric_params": {"p": 4},
    "learn_metric": True,
    "n_cells": 300,
    "superpixels": np.arange(2400).reshape(40, 60) // 5,
    "normalize": True,
    "n_selected": 20,
    "alpha": 0.2,
    "beta": 0.6,
    "epsilon": 0.5,
    "fit_term": "all",
    "lam": 0.5,
    "relative": False,
    "n_clusters": 4,
    "min_cluster_size": 57,
    "max_cluster_size": 62,
    "noise": True,
    "constraints": "ignore",
    "use_features": False,
    "island_size": 1,
}
NOT_OF_THE_MODEL = {"channel_axis", "unlabeled", "n_jobs", "random_state", "verbose"}


def make_steps():
    return Pipeline(
        [
            ("features", scp.PixelFeatures()),
            ("affinity", scp.KNNAffinity(random_state=0)),
            ("propagation", scp.SelectiveConstraintPropagation(random_state=0)),
            ("fusion", scp.L1WeightFusion()),
            ("cut", scp.ConstrainedNormalizedCut(random_state=0)),
        ]
    )


def read_table():
    page = (Path(__file__).parents[2] / "docs/parameters.md").read_text("utf-8")
    for step, name, cells in re.findall(r"^\| (\w+) \| `(\w+)` \|(.*)$", page, re.MULTILINE):
        for kind, cell in zip(KINDS, cells.split("|"), strict=False):
            yield f"{step}__{name}", kind, cell.strip()


TABLE = [*read_table()]


def run(kind, **parameters):
    """Return the probabilities of the data and of a dimmer copy, and the warnings."""
    X, y, settings = KINDS[kind]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = make_steps().set_params(**settings | parameters).fit(X, y)
    data = [X] if "features__extra_features" in parameters else [X, (0.8 * X).astype(X.dtype)]
    return [*map(model.predict_proba, data)], " ".join(str(w.message) for w in caught)


default = cache(run)


def differ(ours, theirs):
    pairs = zip(ours, theirs, strict=False)
    return any(a.shape != b.shape or abs(a - b).max() > 1e-3 for a, b in pairs)


def test_the_table_lists_every_parameter():
    names = {name for name in make_steps().get_params() if "__" in name}
    expected = {name for name in names if name.split("__")[1] not in NOT_OF_THE_MODEL}
    assert {row[0] for row in TABLE} == expected


@pytest.mark.parametrize(("path", "kind", "effect"), [row for row in TABLE if row[2]])
def test_a_parameter_acts_or_says_that_it_does_not(path, kind, effect):
    name = path.split("__")[1]
    setting = {path: OTHER_VALUE[name]}
    if effect == "raises":
        with pytest.raises(ValueError, match=name):
            run(kind, **setting)
        return
    base = {"affinity__metric": "minkowski"} if name == "metric_params" else {}
    if path == "cut__n_clusters" and kind in ("Cells", "Pixel classes"):
        setting["propagation__n_clusters"] = OTHER_VALUE[name]
    if path == "propagation__n_clusters" and effect == "acts":
        base = {"cut__n_clusters": OTHER_VALUE[name]}
    (before, _), (after, said) = default(kind, **base), run(kind, **base | setting)
    assert (differ(before, after), f"{name}=" in said) == (effect == "acts", effect == "warns")


@pytest.mark.parametrize("kind", KINDS)
def test_the_defaults_warn_of_nothing(kind):
    assert default(kind)[1] == ""


@pytest.mark.parametrize("kind", KINDS)
def test_beta_acts_in_the_published_form(kind):
    published = {"propagation__fit_term": "all", "propagation__n_selected": 400, "fusion__lam": 0}
    after, said = run(kind, **published, propagation__beta=0.6)
    assert differ(run(kind, **published)[0], after)
    assert not said


@pytest.mark.parametrize(
    ("parameters", "y", "name"),
    [
        ({"alpha": 0.5}, None, "alpha"),
        ({"lam": 0.5}, None, "lam"),
        ({"affinity": "precomputed", "n_neighbors": 5}, LABELS, "n_neighbors"),
        ({"metric": "canberra", "learn_metric": OTHER_VALUE["learn_metric"]}, LABELS, "learn"),
    ],
)
def test_a_parameter_that_the_others_or_y_leave_idle_is_named(parameters, y, name):
    X = np.exp(WINE @ WINE.T / 13) if "affinity" in parameters else WINE
    with pytest.warns(UserWarning, match=f"ignores {name}"):
        scp.SCPClustering(3, **parameters).fit(X, y)


def test_alpha_decides_how_far_strokes_spread():
    """A bright bar runs from its stroke to far beyond the nearer stroke on the background."""
    image, strokes = np.random.RandomState(0).normal(50, 2, (60, 200)), np.full((60, 200), -1)
    image[20:40, 10:190] += 100
    strokes[30, 15:25], strokes[8, 10:190] = 1, 0
    reach = []
    for alpha in (0.01, 0.2, 0.9):
        model = make_steps().set_params(propagation__alpha=alpha).fit(image, strokes)
        step = model["propagation"]
        reach.append(np.mean(step.subset_labels_[image.flat[step.subset_] > 100]))
    assert reach[0] < reach[1] < reach[2]
    assert np.mean(model[-1].labels_[20:40, 10:190]) > 0.98
