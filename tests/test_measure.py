import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage.measure import regionprops_table

from sklearn_scp import measure_objects
from sklearn_scp._utils import boxes


def scene(shape, seed=0):
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), 2)
    return 3 * ndimage.label(smooth > smooth.std())[0], rng.uniform(-1, 5, (*shape, 2))


@pytest.mark.filterwarnings("ignore:Failed to get convex hull")
@pytest.mark.parametrize("shape", [(90, 110), (20, 30, 40)])
@pytest.mark.parametrize("side", [1000, 13])
def test_the_measures_are_those_of_scikit_image(shape, side, monkeypatch):
    monkeypatch.setitem(boxes.BLOCK, len(shape), (side,) * len(shape))
    objects, image = scene(shape)
    names = {"label": "object", "area": "area", "axis_major_length": "major_axis"}
    names |= {"solidity": "solidity"} | ({"perimeter": "perimeter"} if len(shape) == 2 else {})
    wanted = [*names, "centroid", "intensity_mean", "intensity_max"]
    theirs = pd.DataFrame(regionprops_table(objects, image, wanted))
    names |= {"intensity_mean-1": "mean_1", "intensity_max-0": "max_0"}
    names[f"centroid-{len(shape) - 1}"] = "centroid_x"
    ours = measure_objects(zarr.array(objects, chunks=(16,) * len(shape)), image)
    is_solid = np.isfinite(theirs.solidity)  # It has none for a flat object in a volume.
    assert is_solid.sum() > 10
    assert_allclose(ours[[*names.values()]][is_solid], theirs[[*names]][is_solid], atol=1e-6)
    assert_allclose(ours.total_1, ours.mean_1 * ours.area)
    rim = np.ones(shape, bool)
    rim[(slice(1, -1),) * len(shape)] = False
    assert set(ours.object[ours.touches_edge]) == set(objects[rim]) - {0}


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (1, 0.4), (0.5, 0.5, 0.5), (1, 0.5, 0.5)])
def test_a_ball_in_physical_units(spacing):
    places = np.moveaxis(np.indices([round(44 / size) for size in spacing]), 0, -1) * spacing
    ball = (np.linalg.norm(places - 22, axis=-1) < 20).astype(int)
    (row,) = measure_objects(ball, spacing=spacing).to_dict("records")
    is_flat = len(spacing) == 2
    assert row["physical_area"] == pytest.approx(np.pi * (400 if is_flat else 32_000 / 3), 0.02)
    outline = row["perimeter" if is_flat else "surface_area"]
    assert outline == pytest.approx(np.pi * (40 if is_flat else 1600), 0.15)
    assert row["minor_axis"] == pytest.approx(40, 0.02)
    assert row["solidity"] > 0.94


def test_no_objects_give_the_same_columns():
    objects, image = scene((40, 40))
    empty = measure_objects(0 * objects, image)
    assert empty.empty
    assert list(empty) == list(measure_objects(objects, image))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((4, 4)),), "must be integers"),
        ((np.ones((4, 4), bool),), "ndimage.label"),
        ((np.ones((4, 4), int), np.ones((3, 4, 5))), "last axis"),
        ((np.ones((4, 4), int), None, (1, 0)), "spacing must be 2 positive"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        measure_objects(*arguments)
