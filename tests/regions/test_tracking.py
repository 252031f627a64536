import tracemalloc
from itertools import count, islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from sklearn.exceptions import NotFittedError

from sklearn_scp import PixelFeatures, SCPSegmenter
from sklearn_scp._regions.measure import find_superpixels
from sklearn_scp._regions.motion import find_motion

SHAPE = 60, 90
NOISE = np.random.RandomState(0).normal(0, 5, (*SHAPE, 3))
COLORS = np.array([[60, 110, 70], [180, 90, 60], [180, 90, 60], [60, 70, 200]])


def scene(time, third=False):
    """Return a frame and its truth: two discs of one colour that swap sides, and maybe a third."""
    rows, columns = np.indices(SHAPE)
    truth = 1 * (np.hypot(rows - 16, columns - 15 - 4 * time) < 10)
    truth[np.hypot(rows - 43, columns - 75 + 4 * time) < 10] = 2
    truth[48:58, 72:86] += 3 * third
    return (COLORS[truth] + NOISE).astype(np.uint8), truth


def segmenter(n_clusters=None, **parameters):
    return SCPSegmenter(n_clusters, n_cells=300, **parameters)


def test_look_alikes_keep_their_own_labels():
    frames, truths = zip(*map(scene, range(15)), strict=True)
    strokes = np.zeros(SHAPE, np.uint8)
    strokes[16, 10:20], strokes[43, 70:80], strokes[30, 5:85] = 9, 4, 200
    model = segmenter(unlabeled=0).fit(frames[0], strokes)
    labels = model.labels_.copy()
    for mask, truth in zip(model.track(frames[1:]), truths[1:], strict=True):
        assert mask.dtype == np.uint8
        assert np.mean(mask == np.array([200, 9, 4])[truth]) > 0.995
    assert_array_equal(model.labels_, labels)


def test_a_box_is_followed():
    y = np.zeros(SHAPE, int)
    y[3:29, 2:28] = -1
    *_, last = segmenter(2).fit(scene(0)[0], y).track(scene(t)[0] for t in range(1, 8))
    assert np.mean(last == (scene(7)[1] == 1)) > 0.995


def test_a_whole_mask_needs_no_fit():
    frames, truths = zip(*map(scene, range(5)), strict=True)
    masks = list(segmenter().track(np.stack(frames), {0: truths[0]}))
    assert_array_equal(masks[0], truths[0])
    assert np.mean(np.equal(masks, truths)) > 0.995


def test_corrections_hold_for_the_later_frames():
    frames, truths = zip(*(scene(t, third=t > 8) for t in range(7, 14)), strict=True)
    newcomer, eraser = np.full((2, *SHAPE), -1)
    newcomer[53, 76:82], eraser[16, 56:62] = 3, 0
    masks = list(segmenter().track(frames, {0: truths[0], 2: newcomer, 4: eraser}))
    assert np.mean(masks[3] == truths[3]) > 0.995
    assert np.mean(masks[6] == truths[6] * (truths[6] != 1)) > 0.995


def test_an_endless_video_is_read_lazily_in_constant_memory():
    read = []

    def frames():
        for t in count():
            read.append(t)
            yield scene(abs(t % 8 - 4))[0]

    masks = segmenter().track(frames(), {0: scene(4)[1]})
    assert not read
    assert len([*islice(masks, 3)]) == len(read) == 3
    tracemalloc.start()
    held = [tracemalloc.get_traced_memory()[0] for _ in islice(masks, 14)]
    tracemalloc.stop()
    assert held[-1] - held[3] < 4 * NOISE.size  # The features of one frame are larger.


def test_a_black_frame_and_a_hole_are_survived():
    frames, truths = zip(*map(scene, (0, 0, 0, 1, 2)), strict=True)
    frames = np.stack(frames) / 255
    frames[1], frames[3, :3] = 0, np.nan
    with pytest.warns(UserWarning, match="NaN"):
        masks = list(segmenter().track(frames, {0: truths[0]}))
    assert (masks[3][:3] == -1).all()
    assert np.mean(masks[4] == truths[4]) > 0.99


def test_volumes_are_followed_too():
    balls = [
        np.linalg.norm(np.indices((20, 22, 30)).T - [8 + t, 11, 9 + 2 * t], axis=-1).T < 6
        for t in range(4)
    ]
    frames = balls + np.random.RandomState(0).normal(0, 0.1, np.shape(balls))
    *_, last = SCPSegmenter(n_cells=1000).track(frames, {0: balls[0]})
    assert np.mean(last == balls[-1]) > 0.99


def test_the_motion_of_a_shifted_picture_is_found():
    picture = ndimage.gaussian_filter(np.random.RandomState(0).rand(90, 120, 3), (2, 2, 0))
    before, now = (
        find_superpixels(PixelFeatures().fit_transform(frame).raster, 300)
        for frame in (picture, np.roll(picture, (3, -5), (0, 1)))
    )
    motion, _ = find_motion(now, before, np.zeros_like(now.centre))
    assert np.median(motion, axis=0).tolist() == [0, -3, 5]


def test_bad_input_is_named():
    frame, truth = scene(0)
    with pytest.raises(NotFittedError):
        segmenter().track([frame])
    with pytest.raises(ValueError, match="must be a dict"):
        segmenter().track([frame], truth)
    with pytest.raises(ValueError, match="no whole mask"):
        next(segmenter(unlabeled=0).track([frame], {0: truth}))
    with pytest.raises(ValueError, match="Resize the frames"):
        list(segmenter().track([frame, frame[1:]], {0: truth}))
    with pytest.raises(ValueError, match=r"y has shape \(59, 90\)"):
        list(segmenter().track([frame, frame], {0: truth, 1: truth[1:]}))


CORNER, NUCLEUS = np.s_[:34, :34], np.s_[52:68, 52:68]


def overwrite(frame, where, value):
    frame[where] = value
    return frame


@pytest.mark.parametrize(
    "change",
    [
        lambda frame, t: overwrite(frame, NUCLEUS, 6 * frame[NUCLEUS]),
        lambda frame, t: overwrite(frame, np.s_[:10, :10], 900),
        lambda frame, t: overwrite(frame, CORNER, 0),
        lambda frame, t: overwrite(frame, CORNER, 255),
        lambda frame, t: frame * [1, 0.5, 1.4][t % 3] + 9 * t,
        lambda frame, t: frame * 0.7**t,
    ],
    ids=["division", "debris", "dead corner", "saturated corner", "flicker", "bleaching"],
)
@pytest.mark.parametrize("tint", [1, [1, 0.7, 0.5]], ids=["grey", "colour"])
def test_changes_of_brightness_lose_no_object(change, tint):
    truth = np.hypot(*(np.indices((120, 120)) % 40 - 20)) < 10
    noise = np.random.default_rng(0).normal(0, 2, (5, 120, 120, np.size(tint)))
    frames = (70 + 40 * truth)[..., None] * tint + noise
    frames = [frames[0], *(change(frames[t], t) for t in range(1, 5))]
    frames = [frame.clip(0, 255).astype(np.uint8) if tint != 1 else frame for frame in frames]
    for mask in SCPSegmenter(n_cells=900).track(frames, {0: truth * 1}):
        assert np.sum(mask & truth) / np.sum(mask | truth) > 0.8


def test_a_camouflaged_object_is_followed_by_its_motion_alone():
    rng, (rows, columns) = np.random.RandomState(0), np.indices(SHAPE)
    ground, coat = ndimage.gaussian_filter(rng.normal(128, 200, (2, *SHAPE)), (0, 4, 4))
    truths = [(abs(rows - 30) < 14) & (abs(columns - 20 - 4 * t) < 14) for t in range(8)]
    frames = [np.where(on, np.roll(coat, 4 * t, 1), ground) for t, on in enumerate(truths)]
    *_, last = segmenter().track(frames, {0: truths[0].astype(int)})
    assert np.sum((last == 1) & truths[-1]) / np.sum((last == 1) | truths[-1]) > 0.6
