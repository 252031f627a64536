"""``cluster`` and ``apply`` with pictures as rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_scp import TableModel


def draw(folder, n=30, seed=0):
    """Write discs, and stripes in two directions, in turn."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((48, 48))
    kinds = np.hypot(y - 24, x - 24) < 14, y % 12 < 6, x % 12 < 6
    Path(folder).mkdir(parents=True)
    for i in range(n):
        pixels = 60 + 120 * kinds[i % 3] + rng.normal(0, 12, y.shape)
        Image.fromarray(pixels.astype("u1")).save(f"{folder}/{i:02}.png")
    return [f"{i:02}.png" for i in range(n)]


def test_a_folder_is_clustered_and_its_model_labels_more_pictures(run):
    names, later = draw("may"), draw("june", 6, seed=1)
    run("cluster may -k 3 -o may.csv --save-model m")
    may = pd.read_csv("may.csv")
    assert may.image.tolist() == names
    assert ari(np.arange(30) % 3, may.cluster) == 1
    run("apply m june -o june.csv")
    assert pd.read_csv("june.csv").cluster.tolist() == may.cluster[:6].tolist()
    found = TableModel.load("m").predict([f"june/{name}" for name in later])
    assert found.astype(int).tolist() == may.cluster[:6].tolist()

    for name in later:
        Path("june", name).rename(Path("may", f"z{name}"))
    assert "6 new rows and 0 new labels" in run("cluster may --resume m -o both.csv")
    assert pd.read_csv("both.csv").cluster.tolist() == [*may.cluster, *may.cluster[:6]]


def test_a_bad_file_is_named_and_other_formats_and_subfolders_are_read(run):
    draw("in/sub")
    Path("in/bad.jpg").write_bytes(b"\xff\xd8\xff broken")
    tifffile.imwrite("in/deep.tif", 200 * np.asarray(Image.open("in/sub/01.png"), np.uint16))
    assert "in/bad.jpg" in run("cluster in --recursive -k 3 -o out.csv")
    found = pd.read_csv("out.csv").set_index("image").cluster
    assert len(found) == 31
    assert found["deep.tif"] == found["sub/01.png"]


@pytest.mark.parametrize(("prefix", "option"), [("in/", ""), ("", ""), ("", "--pictures in")])
def test_a_column_of_paths_stands_for_its_pictures(run, prefix, option):
    names = [prefix + name for name in draw("in")]
    pd.DataFrame({"file": names, "kind": [*"abc"] + [""] * 27}).to_csv("t.csv", index=False)
    run(f"cluster t.csv --labels kind -o out.csv {option}")
    assert pd.read_csv("out.csv").cluster.tolist() == [*"abc"] * 10
    Path("in/25.png").unlink()
    assert "line 27" in run(f"cluster t.csv --labels kind -o out.csv {option}", 1)


def test_a_table_with_embeddings_is_clustered_by_those(run):
    vectors = np.random.default_rng(0).normal(size=(30, 40)) + 5 * (np.arange(30) < 15)[:, None]
    pd.DataFrame(vectors).add_prefix("e").assign(file=draw("in")).to_csv("t.csv", index=False)
    run("cluster t.csv -k 2 -o out.csv")
    assert ari(np.arange(30) < 15, pd.read_csv("out.csv").cluster) == 1
    assert "No column" in run("cluster t.csv -k 2 -o out.csv --pictures .", 1)
