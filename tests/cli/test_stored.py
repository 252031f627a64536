"""``cluster`` on a ``.npy`` file and on a folder of Parquet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import SCPClustering, TableModel

X, TRUTH = make_blobs(600, 40, centers=3, cluster_std=4, random_state=0)


def write_parts(frame, folder="parts"):
    Path(folder).mkdir()
    for i in range(12):
        frame[50 * i : 50 * i + 50].to_parquet(f"{folder}/part.{i}.parquet", row_group_size=30)
    Path(folder, "_SUCCESS").touch()


def test_an_array_is_clustered_as_it_is(run):
    np.save("X.npy", X.astype(np.float32))
    Path("pairs.csv").write_text("i,j,link\n5,9,must\n")
    run("cluster X.npy -k 3 --pairs pairs.csv --metric cosine -o out.csv --save-model m")
    out = pd.read_csv("out.csv")
    assert out.columns.tolist() == ["row", "cluster"]
    assert out["cluster"][5] == out["cluster"][9]
    expected = SCPClustering(3, metric="cosine", random_state=0).fit_predict(X)
    assert adjusted_rand_score(expected, out["cluster"]) > 0.98
    assert_array_equal(TableModel.load("m").predict(X).astype(int), out["cluster"])


def test_a_folder_of_embeddings_keeps_its_order_ids_and_labels(run):
    names = np.array(["a", "b", "c"], object)[TRUTH]
    frame = pd.DataFrame({"id": [f"r{i}" for i in range(600)], "vector": [*X.astype("f4")]})
    frame["kind"] = np.where(np.arange(600) % 40, None, names)
    frame["note"] = [f"this is the free text number {i} of a row" for i in range(600)]
    write_parts(frame)
    run("cluster parts --id id --labels kind -o out.csv --save-model m")
    out = pd.read_csv("out.csv")
    assert out.columns.tolist() == ["row", "file", "id", "kind", "cluster"]
    assert out["id"].tolist() == frame["id"].tolist()
    assert out["file"][599] == "part.11.parquet"
    assert_array_equal(out["cluster"], names)
    run("apply m parts/part.3.parquet -o later.csv")
    assert_array_equal(pd.read_csv("later.csv")["cluster"], names[150:200])


def test_a_folder_is_encoded_as_one_file_would_be(run):
    frame = pd.DataFrame({"a": X[:, 0], "b": 1e4 * X[:, 1], "c": [*"xyz"] * 200, "id": range(600)})
    write_parts(frame)
    frame.to_parquet("whole.parquet")
    run("cluster parts -k 4 -o parts.csv")
    run("cluster whole.parquet -k 4 -o whole.csv")
    parts, whole = (pd.read_csv(f"{name}.csv")["cluster"] for name in ("parts", "whole"))
    assert adjusted_rand_score(parts, whole) > 0.98  # The encoding is fitted to a sample.


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("cluster cube.npy -k 2", "Save a row of numbers for each sample"),
        ("cluster cut.npy -k 2", "no whole array"),
        ("cluster X.npy --labels kind", "--labels needs one table with named columns"),
        ("review X.npy", "The review needs one table"),
        ("cluster parts -k 2", "has the column(s) a, b"),
        ("cluster parts/part.0.parquet -k 2 --scheduler here", "--scheduler is for a .npy"),
    ],
)
def test_what_cannot_be_read_in_parts_is_named(run, command, message):
    np.save("X.npy", X)
    np.save("cube.npy", X[None])
    Path("cut.npy").write_bytes(Path("X.npy").read_bytes()[:-9])
    write_parts(pd.DataFrame({"a": X[:, 0]}))
    pd.DataFrame({"b": [1.0]}).to_parquet("parts/other.parquet")
    assert message in run(f"{command} -o out.csv", status=1)
