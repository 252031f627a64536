import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def files(run, scene):
    plt.switch_backend("agg")
    Image.fromarray(scene[0]).save("a.png")
    Image.fromarray(scene[1]).save("s.png")
    yield
    plt.close("all")


def test_closing_saves_beside_earlier_work(run, scene, monkeypatch):
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    def erase_a_dot():
        canvas = plt.gcf().canvas
        canvas.draw()
        for name in ("button_press_event", "button_release_event"):
            x, y = plt.gca().transData.transform((30, 19))
            canvas.callbacks.process(name, MouseEvent(name, canvas, x, y, button=3))

    monkeypatch.setattr(plt, "show", erase_a_dot)
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    Path("a-mask.png").write_text("earlier")
    assert "Wrote a-strokes-2.png and a-mask-2.png" in run("annotate a.png --strokes s.png")

    scene[1][18:21, 29:32] = 0
    assert_array_equal(Image.open("a-strokes-2.png"), scene[1])
    assert_array_equal(Image.open("a-mask-2.png"), scene[2])
    assert Path("a-mask.png").read_text() == "earlier"


def test_classes_mode_saves_a_model_for_apply(run, scene, monkeypatch):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    place = (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0))
    tifffile.imwrite("map.tif", np.hstack([scene[0]] * 2), extratags=[place])
    Image.fromarray(np.hstack([scene[1], 0 * scene[1]])).save("s.png")
    assert "and map.model." in run("annotate map.tif --strokes s.png --classes")
    with tifffile.TiffFile("map-mask.tif") as mask:
        assert mask.pages[0].tags[33922].value == place[3]
        labels = mask.asarray()
    assert (labels == np.hstack([scene[2]] * 2)).mean() > 0.97  # The square without strokes too.
    run("apply map.model map.tif -o again.tif")
    assert_array_equal(tifffile.imread("again.tif"), labels)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.png", "Cannot open a window"),
        ("a.png --strokes s.png --save-strokes s.png", "overwrite the input"),
        ("a.png -o m.jpg", "JPEG would change"),
        ("v.npy", "is a volume"),
    ],
)
def test_errors(run, arguments, message):
    np.save("v.npy", np.zeros((8, 8, 8)))
    assert message in run(f"annotate {arguments}", 1)


def test_without_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert "pip install matplotlib" in run("annotate a.png", 1)
