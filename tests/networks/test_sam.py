"""The real SAM 2.1 tiny."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage.data import astronaut, coins
from sklearn.metrics import jaccard_score

from sklearn_scp import SCPSegmenter
from sklearn_scp._cli import main
from sklearn_scp._networks import sam

NAME = "facebook/sam2.1-hiera-tiny"
SUIT, FACE, HAIR = (330, 120), (120, 225), (35, 225)
FLAG, WALL, SHUTTLE = (100, 30), (60, 330), (150, 420)
STROKES = np.full((512, 512), -1)
STROKES[90:420, 215:220], STROKES[20:260, 25:30], STROKES[20:200, 335:340] = 1, 0, 0


def at(labels, *places):
    return labels[tuple(np.transpose(places))].tolist()


@pytest.fixture(scope="module")
def model():
    return SCPSegmenter(network=NAME, random_state=0).fit(astronaut(), STROKES)


def test_strokes_a_click_and_boxes_share_one_embedding(model, monkeypatch):
    monkeypatch.setattr(sam._load(NAME), "get_image_embeddings", None)
    labels = model.update(STROKES).labels_
    assert at(labels, SUIT, FACE, HAIR, FLAG, WALL, SHUTTLE) == [1, 1, 1, 0, 0, 0]
    assert_array_equal(labels[STROKES >= 0], STROKES[STROKES >= 0])

    labels = model.update(box=[(12, 18, 512, 370), (0, 352, 290, 470)]).labels_
    assert at(labels, SUIT, FACE, SHUTTLE, WALL) == [1, 1, 2, 0]

    click = np.full((512, 512), -1)
    click[SUIT] = 1
    labels = model.set_params(background=0).update(click).labels_
    assert at(labels, (400, 200), FLAG, SHUTTLE) == [1, 0, 0]


def test_a_pickle_holds_no_weights_and_goes_on(model):
    before = model.update(STROKES).labels_
    stored = pickle.dumps(model)
    assert len(stored) < 30e6
    assert b"torch" not in stored
    assert_array_equal(pickle.loads(stored).update(STROKES).labels_, before)


def test_the_command_on_16_bit_grey_with_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sam._load(NAME).save_pretrained("sam")
    Image.fromarray(coins().astype(np.uint16) * 9).save("a.png")
    boxes = "--box 30 128 76 182 --box 100 78 148 126"
    assert main(f"segment a.png {boxes} --network sam -o b.png".split()) == 0
    sizes = np.bincount(np.ravel(Image.open("b.png")))[1:]
    assert sizes == pytest.approx([np.pi * 23**2, np.pi * 19**2], rel=0.15)


def test_another_kind_of_network():
    with pytest.raises(ValueError, match="of the type 'bert'"):
        SCPSegmenter(network="sentence-transformers/all-MiniLM-L6-v2").fit(astronaut(), STROKES)


def test_no_connection(tmp_path):
    Image.fromarray(coins()).save(tmp_path / "a.png")
    command = f"-m sklearn_scp segment a.png --box 9 9 70 70 --network {NAME} -o b.png".split()
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, env=offline, capture_output=True, text=True
    )
    assert "cannot be reached. Connect once" in done.stderr


@pytest.mark.parametrize("radius", [1.5, 4])
def test_a_network_does_no_harm_on_a_fibre(radius):
    rows, columns = np.indices((512, 512))
    away = abs(np.hypot(rows - 256, columns - 256) - 150)
    image = 40 + 120 * (away <= radius) + np.random.default_rng(0).normal(0, 10, away.shape)
    y = np.where((away < 0.5) & (columns < 180), 1, -1)
    y[40:43, 40:470] = y[470:473, 40:470] = 0
    plain, helped = (
        jaccard_score(
            away.ravel() <= radius, SCPSegmenter(network=name).fit_predict(image, y).ravel()
        )
        for name in (None, NAME)
    )
    assert helped > plain - 0.02
