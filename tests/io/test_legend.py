from pathlib import Path

import numpy as np
import pytest

from sklearn_scp._io.strokes import Strokes, unify

BLACK, WHITE, RED, GREEN, BLUE = (0, 0, 0), (255,) * 3, (255, 0, 0), (0, 255, 0), (0, 0, 255)


def file(labels, *colors, kind="colours on black", unlabeled=0):
    palette = np.array([BLACK, *colors], np.uint8) if colors else None
    return Strokes(np.array([labels], np.uint8), palette, kind, unlabeled)


def indexed(labels, *colors):
    return file(labels, *colors, kind="a palette image")


def unified(*files):
    labels, legend = unify({Path(f"{i}.png"): strokes for i, strokes in enumerate(files)})
    return [row[0].tolist() for row in labels], legend


def test_values_are_classes():
    labels, legend = unified(file([0, 7, 3]), file([0, 9, 7]))
    assert labels == [[0, 7, 3], [0, 9, 7]]
    assert (legend.unlabeled, legend.palette) == (0, None)


def test_files_with_different_blanks():
    labels, legend = unified(file([0, 255]), file([128, 0, 255], unlabeled=128))
    assert (labels, legend.unlabeled) == ([[128, 255], [128, 0, 255]], 128)


def test_palettes_that_agree_keep_their_indices():
    labels, legend = unified(
        indexed([0, 1], BLUE), indexed([0, 3], BLACK, BLACK, RED), file([1, 3])
    )
    assert labels == [[0, 1], [0, 3], [1, 3]]
    assert [legend.name(label) for label in (1, 3)] == ["1 (#0000ff)", "3 (#ff0000)"]


@pytest.mark.parametrize("make", [file, indexed])
def test_a_color_is_one_class_whatever_else_a_file_holds(make):
    files = make([0, 1, 2], GREEN, BLUE), make([0, 1, 2], RED, GREEN), make([1, 0], BLUE)
    labels, legend = unified(*files)
    assert labels == [[0, 2, 3], [0, 1, 2], [3, 0]]
    assert [*map(tuple, legend.palette)] == [BLACK, RED, GREEN, BLUE]


def test_roughly_known_colors_are_matched():
    rough = file([1, 2], (250, 6, 3), (9, 222, 0))
    with pytest.warns(UserWarning, match="#09de00 is taken for the class #00ff00"):
        assert unified(file([1, 2], RED, GREEN), rough)[0] == [[1, 2], [1, 2]]


def test_close_colors_stay_apart_if_any_file_has_both():
    one, two, three = ((red, 0, 0) for red in (1, 2, 3))
    assert unified(file([1], three), file([1, 2], two, one))[0] == [[3], [2, 1]]


def test_white_alone_on_black_is_still_the_color_white():
    assert unified(file([1, 2], WHITE, RED), file([0, 255]))[0] == [[1, 2], [0, 1]]


def test_values_and_colors_do_not_mix():
    with pytest.raises(ValueError, match=r"1\.png holds the values 1, 2, but other"):
        unified(file([1, 2], RED, GREEN), file([1, 2]))
