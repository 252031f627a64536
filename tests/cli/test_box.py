"""The strokes here are model-drawn. The scene's square is rows 10 to 30, columns 20 to 45."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

BOX = "--box 6 15 34 50"


@pytest.fixture
def square(run, scene):
    Image.fromarray(scene[0]).save("a.png")
    return scene[2] == 3


def draw(**marks):
    """Save strokes, with a label for each place that is named."""
    places = {"middle": np.s_[19:21, 30:35], "corner": np.s_[7:9, 16:18], "outside": np.s_[2, 5:50]}
    strokes = np.zeros((40, 60), np.uint8)
    for place, label in marks.items():
        strokes[places[place]] = label
    Image.fromarray(strokes).save("s.png")


def test_box_alone_gives_white_on_black(run, square):
    assert "warning" not in run(f"segment a.png {BOX} -o m.png --overlay o.png")
    assert_array_equal(Image.open("m.png"), square)
    assert_array_equal(Image.open("m.png").convert("L"), 255 * square)


@pytest.mark.parametrize(
    ("marks", "flag", "inside", "around", "warning"),
    [
        ({"middle": 2, "outside": 1}, "", 2, 1, ""),
        ({"middle": 255}, "", 255, 0, ""),
        ({"outside": 5}, "", 1, 5, ""),
        ({"outside": 1}, "", 0, 1, ""),
        ({"middle": 1, "corner": 2}, "", 1, 2, "label 2 is taken for the background"),
        ({"middle": 9, "corner": 4}, "", 9, 4, "label 4 is taken for the background"),
        ({"middle": 2, "corner": 1}, "--background 1", 2, 1, ""),
        ({}, "", 1, 0, "only --box counts"),
    ],
)
def test_which_label_the_outside_gets(run, square, marks, flag, inside, around, warning):
    draw(**marks)
    message = run(f"segment a.png s.png {BOX} -o m.png --overlay o.png {flag}")
    assert warning in message if warning else "warning" not in message
    assert_array_equal(Image.open("m.png"), np.where(square, inside, around))


def test_a_stroke_outside_the_box_is_kept(run, square):
    draw(middle=1, outside=2)
    run("segment a.png s.png --box 6 15 34 33 -o m.png")
    mask = np.asarray(Image.open("m.png"))
    assert (mask[19:21, 30:35] == 1).all()
    assert (mask[:, 35:] == 2).all()


def test_one_click(run, square):
    draw(middle=9)
    assert "1 label," in run("segment a.png s.png -o m.png")
    assert_array_equal(Image.open("m.png"), 9 * square)


def test_one_box_for_a_folder(run, square):
    os.renames("a.png", "images/a.png")
    assert "reaches past" in run("segment images --box 6 15 34 70 -o out")
    assert_array_equal(Image.open("out/a.png"), square)


@pytest.mark.parametrize(("flag", "numbers"), [("", [1, 2]), ("--background 2", [1, 0])])
def test_only_a_known_background_reaches_the_library_as_0(run, square, fitted, flag, numbers):
    draw(middle=1, corner=2)
    run(f"segment a.png s.png -o m.png {flag}")
    assert fitted[0].labels_[[19, 7], [30, 16]].tolist() == numbers
    assert fitted[0].background == (0 if flag else "auto")
    assert_array_equal(Image.open("m.png"), 2 - square)
