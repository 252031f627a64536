"""The strokes here are model-drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

from sklearn_scp._io.scene import read_scene

PHOTO = data.astronaut()[::3, ::3]
DRAWN = np.zeros(PHOTO.shape[:2], np.uint8)
DRAWN[20:26, 10:160] = DRAWN[60:160, 150:156] = 1
DRAWN[100:106, 10:120] = DRAWN[50:90, 40:46] = 2
COLORS = np.array([[0, 0, 0], [237, 28, 36], [34, 177, 76]], np.uint8)


def paint(backdrop, blur=0, opacity=1, colors=COLORS, drawn=DRAWN):
    picture = np.broadcast_to(backdrop, (*drawn.shape, colors.shape[1])).astype(float)
    for label in (1, 2):
        cover = opacity * ndimage.gaussian_filter(1.0 * (drawn == label), blur)[..., None]
        picture = picture + cover * (colors[label] - picture)
    return picture.round().astype(np.uint8)


def with_palette(indices, colors):
    image = Image.fromarray(indices)
    image.putpalette(np.asarray(colors, np.uint8).tobytes())
    return image


@pytest.fixture
def read(tmp_path):
    def read(strokes, name="strokes.png", photo=PHOTO, unlabeled=None, **options):
        np.save(tmp_path / "photo.npy", photo)
        if name.endswith("npy"):
            np.save(tmp_path / name, strokes)
        else:
            image = strokes if isinstance(strokes, Image.Image) else Image.fromarray(strokes)
            image.save(tmp_path / name, **options)
        return read_scene(tmp_path / "photo.npy", tmp_path / name, unlabeled=unlabeled)[1]

    return read


def assert_near(strokes, colors=COLORS, atol=20, drawn=DRAWN):
    """Each label covers most of its stroke, and stays within two pixels of it."""
    assert_allclose(strokes.palette, colors, atol=atol)
    for label in (1, 2):
        found, truth = strokes.labels == label, drawn == label
        assert found[truth].mean() > 0.7
        assert not (found & ~ndimage.maximum_filter(truth, 5)).any()


@pytest.mark.parametrize("values", [(0, 1, 2), (0, 255, 128)])
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_index_image_keeps_its_values(read, mode, values):
    labels = np.array(values, np.uint8)[DRAWN]
    strokes = read(Image.fromarray(labels).convert(mode))
    assert_array_equal(strokes.labels, labels)
    assert strokes.palette is None


def test_index_image_on_a_nearly_black_photo(read):
    assert_array_equal(read(DRAWN, photo=PHOTO[..., 0] // 64).labels, DRAWN)


@pytest.mark.parametrize("options", [{}, {"transparency": 0}])
def test_palette_image_keeps_its_indices(read, options):
    colors = [[255, 255, 255], [0, 0, 0], [0, 0, 200], [0, 0, 0], [9, 99, 9]]
    strokes = read(with_palette(2 * DRAWN, colors), **options)
    assert_array_equal(strokes.labels, 2 * DRAWN)
    assert_array_equal(strokes.palette[:, :3], colors)


@pytest.mark.parametrize("options", [{}, {"transparency": 2}])
def test_palette_whose_blank_is_not_first(read, options):
    image = with_palette((DRAWN + 2) % 3, [*COLORS[1:], [255, 255, 255]])
    assert_array_equal(read(image, **options).labels, DRAWN)


@pytest.mark.parametrize(
    ("backdrop", "kind"),
    [(PHOTO, "painted-over"), (0, "on black"), (255, "on white"), (128, "on grey")],
)
class TestPaint:
    def test_hard_brush_is_exact(self, read, backdrop, kind):
        strokes = read(paint(backdrop))
        assert_array_equal(strokes.labels, DRAWN)
        assert_array_equal(strokes.palette, COLORS)
        assert kind in strokes.kind

    @pytest.mark.parametrize("blur", [0.6, 1.5])
    def test_soft_brush(self, read, backdrop, kind, blur):
        assert_near(read(paint(backdrop, blur)))

    @pytest.mark.parametrize("quality", [50, 75, 95])
    def test_jpeg(self, read, backdrop, kind, quality):
        assert_near(read(paint(backdrop, 0.6), "strokes.jpg", quality=quality))

    def test_crossing_strokes_make_no_third_label(self, read, backdrop, kind):
        drawn = DRAWN.copy()
        drawn[5:60, 40:46] = 2
        assert_near(read(paint(backdrop, 1, drawn=drawn)), drawn=drawn)


def test_translucent_brush(read):
    assert_near(read(paint(PHOTO, 1, opacity=0.5)))


def test_copy_with_slightly_shifted_colors(read):
    shift = np.random.default_rng(0).integers(-3, 4, PHOTO.shape)
    assert_near(read(paint((PHOTO + shift).clip(0, 255))))


def test_copy_of_a_16_bit_scan(read):
    grey = PHOTO[..., :1]
    assert_near(read(paint(grey), photo=1000 + 8 * grey[..., 0].astype(np.uint16)))


def test_copy_of_a_photo_with_transparency(read):
    photo = np.dstack([PHOTO, 255 * (PHOTO[..., 0] > 30)]).astype(np.uint8)
    colors = np.column_stack([COLORS, [255] * 3])
    assert_array_equal(read(paint(photo, colors=colors), photo=photo).labels, DRAWN)


@pytest.mark.parametrize(("blur", "opacity"), [(0, 1), (1.5, 1), (1, 0.4)])
def test_transparent_layer_with_black_paint(read, blur, opacity):
    colors = np.array([[0, 0, 0], [255, 255, 255], [0, 0, 0]], np.uint8)
    alpha = ndimage.gaussian_filter(255.0 * opacity * (DRAWN > 0), blur).astype(np.uint8)
    layer = np.dstack([colors[ndimage.maximum_filter(DRAWN, 15)], alpha])
    assert_near(read(layer), colors)


def test_two_shades_with_soft_edges(read):
    colors = np.array([[0, 0, 0], [255, 0, 0], [128, 0, 0]], np.uint8)
    assert_near(read(paint(0, 0.5, colors=colors)), colors)


def test_labels_in_the_red_channel(read):
    strokes = read(DRAWN[..., None] * np.array([1, 0, 0], np.uint8))
    assert_array_equal(strokes.palette[strokes.labels, 0], DRAWN)


def test_single_pixels_in_many_colors(read):
    picture = PHOTO.copy()
    picture[100, 10:110:5] = [(12 * i, 255, 250 - 12 * i) for i in range(20)]
    strokes = read(picture)
    assert np.count_nonzero(strokes.labels) == strokes.labels.max() == 20
    assert_array_equal(strokes.palette[strokes.labels[100, 10:110:5]], picture[100, 10:110:5])


RADIUS = np.hypot(*np.indices(DRAWN.shape) - 85)
TRIMAPS = {
    "thin band": np.select([RADIUS < 40, RADIUS < 48], [255, 128]).astype(np.uint8),
    "strokes on grey": np.array([127, 255, 0], np.uint8)[DRAWN],
    "strokes on silver": np.array([192, 255, 0], np.uint8)[DRAWN],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trimap", TRIMAPS.values(), ids=TRIMAPS)
class TestTrimap:
    @pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P"])
    def test_grey_is_no_label(self, read, trimap, mode):
        strokes = read(Image.fromarray(trimap).convert(mode))
        assert strokes.classes.tolist() == [0, 255]
        assert_array_equal(strokes.labels, trimap)

    @pytest.mark.parametrize(("dtype", "scale"), [(int, 1), (np.uint16, 257)])
    def test_in_other_types(self, read, trimap, dtype, scale):
        assert read(trimap.astype(dtype) * scale, "a.npy").classes.tolist() == [0, 255 * scale]

    @pytest.mark.parametrize(("name", "blur"), [("a.jpg", 0), ("a.png", 0.7)])
    def test_blurred(self, read, trimap, name, blur):
        strokes = read(ndimage.gaussian_filter(trimap, blur), name)
        assert strokes.classes.tolist() == [0, 255]
        for label in (0, 255):
            found, truth = strokes.labels == label, trimap == label
            assert (found & truth).sum() > 0.9 * (found | truth).sum()

    def test_flag_makes_it_a_label(self, read, trimap):
        assert_array_equal(read(trimap, unlabeled=0).drawn, trimap > 0)


@pytest.mark.filterwarnings("error")
def test_index_image_in_which_grey_covers_the_most(read):
    labels = np.select([RADIUS < 20, RADIUS > 40], [255, 128]).astype(np.uint8)
    assert read(labels).classes.tolist() == [128, 255]


@pytest.mark.parametrize("blur", [1, 4])
def test_soft_white_on_black_is_no_trimap(read, blur):
    strokes = read(ndimage.gaussian_filter(255 * (RADIUS < 20).astype(np.uint8), blur))
    assert len(strokes.classes) == 1
    assert not strokes.drawn[RADIUS > 22].any()


def test_doubtful_grey_names_the_flag(read):
    labels = TRIMAPS["thin band"].copy()
    labels[:85][labels[:85] == 128] = 0
    with pytest.warns(UserWarning, match="is a guess. Pass --unlabeled 128"):
        read(labels)
    assert read(labels, unlabeled=128).classes.tolist() == [0, 255]


@pytest.mark.parametrize(("blank", "name"), [(255, "a.png"), (3, "a.tif"), (-1, "a.npy")])
def test_zero_is_a_label_beside_another_blank(read, blank, name):
    labels = np.array([blank, 0, 1], np.int8 if blank < 0 else np.uint8)[DRAWN]
    strokes = read(labels, name, unlabeled=blank)
    assert_array_equal(strokes.labels, labels)
    assert_array_equal(strokes.drawn, DRAWN > 0)


@pytest.mark.parametrize("values", [(0, 1, 2), (255, 1, 2), (99, 0, 255), (7, 0, 1)])
def test_transparent_grey_is_no_stroke(read, values):
    strokes = read(np.array(values, np.uint8)[DRAWN], transparency=values[0])
    assert_array_equal(strokes.drawn, DRAWN > 0)
    assert strokes.classes.tolist() == list(values[1:])


def test_one_color_in_a_jpeg_may_be_a_loss(read):
    with pytest.warns(UserWarning, match="only one colour"):
        read(paint(0, drawn=DRAWN % 2), "a.jpg")


def test_nan_is_no_stroke(read):
    assert_array_equal(read(np.where(DRAWN, DRAWN, np.nan), "a.npy").labels, DRAWN)


def test_a_label_that_looks_like_the_blank_is_reported(read):
    with pytest.warns(UserWarning, match="255 covers nearly everything"):
        read(np.where(DRAWN == 2, 0, 255).astype(np.uint8))


@pytest.mark.parametrize(
    ("strokes", "name", "message"),
    [
        (PHOTO[::-1], "a.png", "found no strokes"),
        (DRAWN[:100], "a.png", r"shape \(100, 171\), which does not fit"),
        (DRAWN / 2, "a.npy", "whole numbers"),
        (DRAWN.astype(int) - 1, "a.npy", "it holds -1.*--unlabeled=-1"),
        (DRAWN.astype(int) + 1, "a.npy", "labels every pixel"),
    ],
)
def test_refusals(read, strokes, name, message):
    with pytest.raises(ValueError, match=message):
        read(strokes, name)
