import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris, make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from sklearn_scp import Constraints, SCPClustering, TableFeatures


def write_table(labels=(), extra="note"):
    """Write three tight groups of ten rows, with the labels given by row."""
    points = np.repeat([[0, 0], [9, 0], [0, -9]], 10, 0) + np.random.default_rng(0).random((30, 2))
    rows = [
        f"p{i},{x:.3f},{y:.2f},{dict(labels).get(i, '')},{i % 2}" for i, (x, y) in enumerate(points)
    ]
    Path("t.csv").write_text("\n".join([f"name,x,y,kind,{extra}", *rows]) + "\n")


def read(name):
    with open(name, newline="") as file:
        return list(csv.reader(file))


def clusters():
    return [row[-1] for row in read("o.csv")[1:]]


def test_result_is_the_library_result(run):
    X = load_iris().data
    np.savetxt("t.csv", X, "%.1f", ",", header="a,b,c,d", comments="")
    Path("p.csv").write_text("i,j,link,weight\n50,70,must,\n70,138,-1,\n0,50,cannot,0.5\n")
    run("cluster t.csv --pairs p.csv -k 3 -o o.csv --seed 4 --scale standard")
    y = Constraints(150, [(50, 70)], [(70, 138), (0, 50)], None, [None, 0.5])
    assert (
        clusters() == SCPClustering(3, random_state=4).fit_predict(scale(X), y).astype(str).tolist()
    )
    assert [row[:-1] for row in read("o.csv")] == read("t.csv")


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ({0: "-1", 10: "0", 20: "NA"}, ["-1", "0", "NA"]),
        ({0: "-1", 10: "5"}, ["-1", "5", "6"]),
        ({0: "oak", 10: "cluster_2"}, ["oak", "cluster_2", "cluster_3"]),
    ],
)
def test_labels_name_the_clusters(run, labels, names):
    write_table(labels)
    message = run("cluster t.csv --labels kind --columns x y -k 3 -o o.csv")
    assert clusters() == np.repeat(names, 10).tolist()
    assert "Columns used, with numbers scaled by standard score and rank: x, y." in message
    assert "Columns skipped: name (not chosen), kind (--labels), note (not chosen)." in message


def test_labels_and_pairs_by_id(run):
    write_table({0: "a", 10: "b", 20: "c"})
    Path("p.csv").write_text("i,j,link\np10,p5,1\n")
    run("cluster t.csv --labels kind --pairs p.csv --id name -o o.csv")
    assert clusters()[5] == "b"


def test_existing_cluster_column_is_kept_and_not_used(run):
    write_table(extra="cluster")
    message = run("cluster t.csv -k 3 -o o.csv --scale none")
    assert read("o.csv")[0] == ["name", "x", "y", "kind", "cluster", "cluster_2"]
    assert "not scaled: x, y." in message
    assert "cluster (an earlier result)" in message


def test_contradiction_speaks_in_ids_and_labels(run):
    write_table({3: "oak", 12: "elm"})
    Path("p.csv").write_text("i,j,link\np3,p7,must\np7,p12,must\n")
    *_, line = run("cluster t.csv --labels kind --pairs p.csv --id name -o o.csv", 1).splitlines()
    for step in ("p3 is labelled oak", "p3-p7 must", "p7-p12 must", "p12 is labelled elm"):
        assert step in line


def test_cannot_links_that_cannot_be_met_are_refused(run):
    write_table()
    Path("p.csv").write_text("i,j,link\np0,p1,-1\np1,p2,-1\np0,p2,-1\n")
    message = run("cluster t.csv --pairs p.csv --id name -k 2 -o o.csv", status=1)
    assert re.search(r"breaks p\d-p\d\. Raise -k", message)
    assert not Path("o.csv").exists()


def test_noise_stays_blank_also_in_the_next_file(run):
    X = np.vstack([make_blobs(90, centers=[[0, 0], [9, 0], [0, 9]], random_state=0)[0], [60, 60]])
    pd.DataFrame(X, columns=["x", "y"]).to_csv("t.csv", index=False)
    pd.DataFrame({"x": [9, -70], "y": [0, 5]}).to_csv("new.csv", index=False)
    assert "no cluster" in run("cluster t.csv -k 3 --noise --scale none -o o.csv --save-model m")
    found = pd.read_csv("o.csv").cluster
    assert (found.nunique(), found.isna()[90], found.isna().sum() < 4) == (3, True, True)
    run("apply m new.csv -o a.csv")
    assert pd.read_csv("a.csv").cluster.isna().tolist() == [False, True]


@pytest.mark.parametrize(("cell", "value"), [("-1", "-1"), ("-1.0", "-1"), ("?", "?"), ("0", "0")])
def test_unlabeled(run, cell, value):
    write_table(dict.fromkeys(range(30), cell) | {0: "1", 10: "2", 20: "3"})
    command = "cluster t.csv --labels kind --columns x y -o o.csv"
    assert f"pass --unlabeled={cell}" in run(command)
    assert clusters().count(cell) == 27
    assert "warning" not in run(f"{command} --unlabeled={value}")
    assert clusters() == np.repeat(["1", "2", "3"], 10).tolist()


def test_number_of_clusters_is_found(run):
    write_table({0: "oak", 10: "elm"})
    message = run("cluster t.csv -k auto --labels kind --columns x y -o o.csv")
    assert "Chose 3 clusters" in message
    assert clusters() == np.repeat(["oak", "elm", "cluster_2"], 10).tolist()


@pytest.mark.parametrize(("counts", "expected"), [("2:6", 3), ("1:3", 3), ("4:4", 4)])
def test_a_range_of_counts_holds_both_its_ends(run, counts, expected):
    write_table({})
    assert f"Chose {expected} clusters" in run(f"cluster t.csv -k {counts} --columns x y -o o.csv")
    assert len(set(clusters())) == expected


def test_too_few_clusters_is_one_warning(run):
    write_table({row: "ab"[row >= 10] for row in range(30)})
    message = run("cluster t.csv -k 3 --labels kind -o o.csv")
    assert message.count("Found only 2 of") == 1


def test_cosine_goes_by_direction(run):
    rng, truth = np.random.default_rng(0), np.arange(60) % 2
    angles = 0.6 + 0.2 * truth + rng.normal(0, 0.01, 60)
    X = np.column_stack([np.cos(angles), np.sin(angles)]) * 10 ** rng.uniform(0, 3, (60, 1))
    np.savetxt("t.csv", X, delimiter=",", header="a,b", comments="")
    assert "not scaled" in run("cluster t.csv -k 2 --metric cosine -o o.csv")
    assert adjusted_rand_score(truth, clusters()) == 1


def test_table_without_header_has_numbered_columns(run):
    write_table({0: "a", 10: "b", 20: "c"})
    Path("t.csv").write_text(Path("t.csv").read_text().partition("\n")[2].replace(",", ":"))
    assert "--header" in run("cluster t.csv --sep : --labels 4 --columns 2 column_3 -o o.csv")
    assert read("o.csv")[0] == ["column_1:column_2:column_3:column_4:column_5:cluster"]
    assert [row[-1] for row in clusters()] == np.repeat(["a", "b", "c"], 10).tolist()


def test_pairs_numbered_from_1(run):
    write_table()
    Path("p.csv").write_text("left,right,same\n1,11,yes\n11,12,no\n")
    command = "cluster t.csv --pairs p.csv -k 3 -o o.csv"
    assert "look numbered from 1" in run(command)
    assert "warning" not in run(f"{command} --first-row 0")
    assert clusters()[1] == clusters()[11] != clusters()[12]
    assert "links from same (1 must, 1 cannot)" in run(f"{command} --first-row 1")
    assert clusters()[0] == clusters()[10] != clusters()[11]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o o.csv", "-k N"),
        ("-k 2 -o t.csv", "overwrite the input"),
        ("-k 2 -o o.xlsx", "delimited text"),
        ("-k 31 -o o.csv", "30 row(s), too few"),
        ("--labels kind -k 2 -o o.csv", "more than -k 2"),
        ("--labels species -o o.csv", "no column 'species'. Its header holds: name, x, y"),
        ("--id note -k 2 -o o.csv", "line 4 (row 2), column 'note': '0' is also the id on line 2"),
        ("-k 2 --unlabeled=-1 -o o.csv", "--unlabeled needs --labels"),
        ("-k 2 --sheet one -o o.csv", "is no workbook"),
        ("-k 2 --metric precomputed -o o.csv", "each of the 30 rows, but found 3"),
        ("-k 2 --ask 3 -o o.csv", "--ask needs --pairs"),
        ("-k 2 --ask 3 --pairs t.csv -o o.csv", "overwrite the input"),
        ("-k 2 --ask 3 --pairs o.csv -o o.csv", "overwrite the input"),
        ("-k 2 --ask 3 --pairs no/p.csv -o o.csv", "does not exist"),
    ],
)
def test_errors_take_one_line(run, arguments, message):
    write_table({0: "a", 10: "b", 20: "c"})
    lines = run(f"cluster t.csv {arguments}", 1).splitlines()
    (line,) = [line for line in lines if not line.startswith("Columns ")]
    assert message in line
    assert not Path("o.csv").exists()


def write_animals():
    rng, kind = np.random.default_rng(0), np.arange(60) % 2
    mass = np.round(np.where(kind, 30, 4) * rng.lognormal(0, 0.1, 60), 1)
    frame = pd.DataFrame(
        {
            "id": np.arange(60) + 100,
            "mass": [f"{value} kg" for value in mass],
            "diet": np.where(kind, "meat", "fish"),
            "age": rng.integers(1, 15, 60).astype(float),
            "born": pd.date_range("2020-01-01", periods=60).strftime("%Y-%m-%d")[
                rng.permutation(60)
            ],
        }
    )
    frame.loc[3, "age"] = frame.loc[8, "diet"] = frame.loc[9, "mass"] = None
    frame.to_csv("t.csv", index=False)
    return frame, kind


def test_a_raw_table_gives_the_result_of_the_pipeline(run):
    frame, kind = write_animals()
    message = run("cluster t.csv -k 2 -o o.csv --seed 0 --confidence")
    assert "mass (1 blank), diet (category), age (1 blank), born (date)." in message
    assert "Columns skipped: id (ids)." in message
    X = TableFeatures().fit_transform(frame.drop(columns="id"))
    model, written = SCPClustering(2, random_state=0).fit(X), pd.read_csv("o.csv")
    assert written.cluster.tolist() == model.labels_.tolist() == kind.tolist()
    confidence = model.predict_proba(X).max(axis=1)
    np.testing.assert_allclose(written.cluster_confidence, confidence, atol=1e-3)
    assert "cluster_confidence (an earlier result)" in run("cluster o.csv -k 2 -o again.csv")


def test_summary_names_what_sets_a_cluster_apart(run):
    frame, kind = write_animals()
    *_, fish, meat = run("cluster t.csv -k 2 -o o.csv").splitlines()
    mass = frame.mass.str.removesuffix(" kg").astype(float).groupby(kind).median()
    assert fish.startswith("  0 (30 rows): ")
    assert f"mass low ({mass[0]:.4g} against {mass[1]:.4g})" in fish
    assert "diet is 'meat' (100% against 0%)" in meat
    assert "age" not in fish + meat


def test_unscaled_numbers_are_not_mixed_with_categories_unasked(run):
    write_animals()
    assert "diet (category: name it in --columns)" in run(
        "cluster t.csv -k 2 --scale none -o o.csv"
    )
    assert "not scaled: id, diet" in run(
        "cluster t.csv -k 2 --scale none --columns id diet -o o.csv"
    )


def test_cells_that_were_not_told_apart(run):
    Path("t.csv").write_text("x:y\n" + "a:1\nb:2\n" * 5)
    assert "--sep" in run("cluster t.csv -k 2 -o o.csv", 1)


def test_pair_file_with_only_a_header(run):
    write_table()
    Path("p.csv").write_text("i,j,link\n")
    assert "no pairs" in run("cluster t.csv -k 2 --pairs p.csv -o o.csv", 1)


def test_categories_that_differ_only_in_case_are_pointed_out(run):
    Path("t.csv").write_text("sex,x\n" + "male,1\nMale,2\nfemale,5\n" * 4)
    assert "'sex' differ only in case" in run("cluster t.csv -k 2 -o o.csv")


def test_objects_are_clustered_by_what_they_are_and_not_by_where(run):
    rng, is_large = np.random.default_rng(0), np.arange(80) % 2
    table = pd.DataFrame({"image": np.repeat([*"abcd"], 20), "object": np.arange(80) % 20 + 1})
    table = table.assign(area=100 + 30 * is_large + rng.integers(9, size=80))
    table.assign(centroid_x=np.arange(80) // 40 * 500 + rng.random(80)).to_csv("t.csv", index=False)
    for options, truth in [("", is_large), ("--columns centroid_x", np.arange(80) // 40)]:
        run(f"cluster t.csv -k 2 -o o.csv {options}")
        assert len({*zip(pd.read_csv("o.csv").cluster, truth, strict=True)}) == 2
